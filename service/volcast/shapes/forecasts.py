"""Forecasts and filtered paths."""

import datetime as dt
from typing import Any

from pydantic import Field

from volcast.shapes.common import Answer, Failure, Page, Units, Warning
from volcast.shapes.models import Status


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


def flattened(row: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested fields as columns: `confidence_lower`, `cumulative_variance`."""
    flat = {}
    for name, value in row.items():
        if isinstance(value, dict):
            flat.update(flattened(value, f"{prefix}{name}_"))
        elif value is None and name in ("confidence", "prediction", "proxy"):
            flat.update(dict.fromkeys([f"{prefix}{name}_lower", f"{prefix}{name}_upper"]))
        else:
            flat[prefix + name] = value
    return flat


def frame_of(rows: list[Any], index: str) -> Any:
    import pandas as pd

    flat = [flattened(row.model_dump(exclude_unset=True, by_alias=True)) for row in rows]
    frame = pd.DataFrame(flat, columns=None if flat else [index])
    if "date" in frame:
        frame["date"] = pd.to_datetime(frame["date"])
    return frame.set_index(index)


class Outlook(Answer):
    """A forecast with no dates, from `volcast.fit`."""

    level: float
    steps: list[Step]
    warnings: list[Warning]

    def to_frame(self) -> Any:
        """The steps as a pandas DataFrame."""
        return frame_of(self.steps, "step")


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


class Forecast(Served):
    level: float
    steps: list[DatedStep]

    def to_frame(self) -> Any:
        """The steps as a pandas DataFrame."""
        return frame_of(self.steps, "step")


class FailedSymbol(Answer):
    symbol: str
    error: Failure


class PathDay(Volatility):
    date: dt.date
    annualized: float
    return_: float = Field(alias="return")
    realized: float | None = Field(description="The model's proxy, as a volatility.")


class Path(Served, Page[PathDay]):
    level: float
    proxy: str | None

    def to_frame(self) -> Any:
        """The days as a pandas DataFrame."""
        return frame_of(self.items, "date")
