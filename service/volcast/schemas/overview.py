"""The book at a glance, and what needs attention."""

import datetime as dt
from typing import Literal

from pydantic import Field

from volcast.schemas.common import Answer, Failure, Page, Units, Warning
from volcast.schemas.forecasts import Bounds

Order = Literal["symbol", "date", "annualized", "change", "var", "expected_shortfall"]
Only = Literal["attention", "failed", "old", "findings"]


class Glance(Answer):
    """Volatilities are annualised."""

    model: str
    date: dt.date
    annualized: float
    confidence: Bounds | None = Field(description="At 95%.")
    change: float = Field(description="From the same fit's forecast for the day before.")
    var: float = Field(description="Of a long position, at the horizon and level asked for.")
    expected_shortfall: float | None = None
    sparkline: list[float] = Field(description="The last 60 forecasts, this one last.")


class OverviewRow(Answer):
    symbol: str
    description: str
    units: Units
    last_date: dt.date | None
    forecast: Glance | None
    error: Failure | None
    attention: list[Warning]


class Overview(Page[OverviewRow]):
    total: int = Field(description="The series that match, on all pages.")
    pending: int = Field(
        0, description="Series left out, since the time to work them out has run out. Ask again."
    )


class Attention(Answer):
    symbol: str
    model: str
    reasons: list[Warning]
