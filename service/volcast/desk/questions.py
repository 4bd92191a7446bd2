"""What may be asked of a series' fit. A question can be sent to another process."""

from dataclasses import dataclass

from volcast.answers import forecasts
from volcast.desk.fitting.selected import Selection
from volcast.shapes.common import Plain
from volcast.shapes.risk import Side


@dataclass(frozen=True, slots=True)
class ForecastQuestion:
    horizon: int
    level: float
    include: list[str]

    def __call__(self, selection: Selection) -> Plain:
        return forecasts.forecast(selection, self.horizon, self.level, self.include)


@dataclass(frozen=True, slots=True)
class RiskQuestion:
    horizons: list[int]  # shortest first
    levels: list[float]
    side: Side

    def __call__(self, selection: Selection) -> Plain:
        return forecasts.risk(selection, self.horizons, self.levels, self.side)


Question = ForecastQuestion | RiskQuestion
