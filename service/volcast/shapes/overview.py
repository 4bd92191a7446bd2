"""The book at a glance, and what needs attention."""

import datetime as dt

from pydantic import Field

from volcast.shapes.common import Answer, Failure, Page, Units, Warning
from volcast.shapes.forecasts import Bounds


class Glance(Answer):
    """Volatilities are annualised."""

    model: str
    date: dt.date
    annualized: float
    confidence: Bounds | None = Field(description="At 95%.")
    change: float = Field(description="From the same fit's forecast for the day before.")
    var: float = Field(description="Over one day, at 99%.")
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


class Attention(Answer):
    symbol: str
    model: str
    reasons: list[Warning]
