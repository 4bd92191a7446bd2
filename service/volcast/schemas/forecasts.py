"""Forecasts and filtered paths."""

import datetime as dt
from typing import TYPE_CHECKING

from pydantic import Field

from volcast.schemas.common import Answer, Failure, Number, Page, Units, Warning
from volcast.schemas.models import Status
from volcast.schemas.tables import Tabular, frame_of

if TYPE_CHECKING:
    import pandas as pd

MAX_HORIZON = 504


class Bounds(Answer):
    lower: float
    upper: float


class ProxyBounds(Bounds):
    name: str
    median: float


class Volatility(Answer):
    variance: float
    volatility: float
    std_error: float | None
    confidence: Bounds | None = Field(description="How well this volatility is known.")


class Step(Volatility):
    step: int
    cumulative: Volatility = Field(description="Of the return from the origin to this step.")
    prediction: Bounds | None = Field(None, description="Where the day's volatility may lie.")
    proxy: ProxyBounds | None = Field(None, description="Where the realized proxy may lie.")


class DatedStep(Step):
    date: dt.date
    annualized: float
    events: list[str] = Field([], description="The kinds on this day, if the series has events.")
    day_after_events: list[str] = Field(
        [], description="Those of the trading day before, which may have come after its close."
    )


class FitUsed(Answer):
    id: int | None = Field(description="Null if it was made for this answer and not stored.")
    as_of: dt.date
    status: Status


class Served(Answer):
    """Send back `origin` (as `as_of`), `fit.id` and `data_version` for the same numbers."""

    symbol: str
    model: str
    units: Units
    origin: dt.date
    fit: FitUsed
    data_version: int
    warnings: list[Warning]


class Forecast(Served, Tabular):
    level: float
    steps: list[DatedStep]

    def to_frame(self) -> "pd.DataFrame":
        """The steps as a pandas DataFrame."""
        return frame_of(self.steps, "step")


class FailedSymbol(Answer):
    symbol: str
    error: Failure


class PathDay(Volatility):
    date: dt.date
    annualized: float
    return_: float = Field(alias="return")
    realized: Number = Field(description="The model's proxy, as a volatility.")


class Path(Served, Page[PathDay]):
    level: float
    proxy: str | None
