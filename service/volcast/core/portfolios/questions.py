"""What may be asked of positions in a market."""

from volcast.core.portfolios.risk import JointRisk as JointRisk
from volcast.core.portfolios.volatility import JointForecast as JointForecast

JointQuestion = JointForecast | JointRisk
