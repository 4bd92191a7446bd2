"""What may be asked of a series' fit. A question can be sent to another process."""

from dataclasses import dataclass

from volcast.core import forecasts
from volcast.core.fitted import Fitted
from volcast.schemas.common import Plain
from volcast.schemas.risk import Side


@dataclass(frozen=True, slots=True)
class ForecastQuestion:
    horizon: int
    level: float
    include: list[str]

    def __call__(self, fitted: Fitted) -> Plain:
        return forecasts.forecast(fitted, self.horizon, self.level, self.include)


@dataclass(frozen=True, slots=True)
class RiskQuestion:
    horizons: list[int]  # shortest first
    levels: list[float]
    side: Side

    def __call__(self, fitted: Fitted) -> Plain:
        return forecasts.risk(fitted, self.horizons, self.levels, self.side)


Question = ForecastQuestion | RiskQuestion
