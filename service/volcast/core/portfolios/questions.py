"""What may be asked of positions in a market."""

from collections.abc import Mapping
from dataclasses import dataclass

from volcast.core.portfolios import risk, volatility
from volcast.core.portfolios.market import Market
from volcast.core.portfolios.stress import Period
from volcast.schemas.common import Plain


@dataclass(frozen=True, slots=True)
class JointForecast:
    horizon: int
    level: float

    def __call__(self, market: Market, positions: Mapping[str, float]) -> Plain:
        return volatility.forecast(market, positions, self.horizon, self.level)


@dataclass(frozen=True, slots=True)
class JointRisk:
    horizons: list[int]  # shortest first
    levels: list[float]
    period: Period | None = None

    @property
    def horizon(self) -> int:
        return self.horizons[-1]

    def __call__(self, market: Market, positions: Mapping[str, float]) -> Plain:
        levels = list(dict.fromkeys(self.levels))
        return risk.risk(market, positions, self.horizons, levels, self.period)


JointQuestion = JointForecast | JointRisk
