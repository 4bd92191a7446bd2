"""Runs: a book's forecasts and risk, worked out once and kept."""

import datetime as dt
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, ConfigDict, Field

from volcast.schemas.common import Answer, Day, ModelName, Request, Symbol
from volcast.schemas.forecasts import MAX_HORIZON, FailedSymbol
from volcast.schemas.jobs import Progress
from volcast.schemas.models import Cron, TimeZone
from volcast.schemas.portfolios import MAX_PORTFOLIOS, RunPortfolio
from volcast.schemas.risk import MAX_RISK_HORIZON, RiskLevel, Side, TestedDay

LISTED = 100
_EXAMPLE: dict[str, Any] = {"horizon": 10, "risk_horizons": [1, 10], "levels": [0.99]}
_Distinct = AfterValidator(lambda given: list(dict.fromkeys(given)))


class RunSettings(Request):
    """What a run works out."""

    horizon: int = Field(10, ge=1, le=MAX_HORIZON, description="Of the forecasts.")
    risk_horizons: Annotated[
        list[Annotated[int, Field(ge=1, le=MAX_RISK_HORIZON)]], _Distinct, AfterValidator(sorted)
    ] = Field([1, 10], max_length=8, description="If empty, the run has no risk.")
    levels: Annotated[list[RiskLevel], _Distinct] = Field(
        [0.99], min_length=1, max_length=20, description="Of VaR and expected shortfall."
    )
    side: Side = "long"
    band_level: float = Field(0.95, gt=0, lt=1, description="Of the forecasts' bands.")
    symbols: Annotated[list[Symbol], _Distinct] | None = Field(
        None, min_length=1, max_length=20_000, description="By default all."
    )
    model: ModelName | None = Field(None, description="By default each series' own.")
    portfolios: Annotated[list[ModelName], _Distinct] | None = Field(
        None,
        max_length=MAX_PORTFOLIOS,
        description="By default all, or with `symbols` none. Their members join `symbols`.",
    )


class RunRequest(RunSettings):
    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    as_of: Day | None = Field(None, description="Use no day, and no fit, after this date.")


class Change(Answer):
    """Of tomorrow's volatility, annualised and in decimal units."""

    symbol: str
    before: float
    now: float
    change: float = Field(description="0.25 is a rise by a quarter.")
    model_changed: bool = Field(description="A model of another name answered before.")


class Breach(TestedDay):
    symbol: str


class PortfolioBreach(TestedDay):
    portfolio: str


class Summary(Answer):
    """Each list has its first 100 symbols."""

    origin: dt.date | None = Field(description="The newest of the series' origins.")
    n_failures: int
    failures: list[FailedSymbol]
    n_open_findings: int
    open_findings: list[str] = Field(description="Symbols with a suspect day that can move them.")
    n_stale_data: int
    stale_data: list[str] = Field(
        description="Symbols that lack a day which has closed, or whose newest one is unusable."
    )
    warnings: dict[str, int] = Field(description="By code, how many symbols have it.")
    previous_run: int | None = Field(description="The one that the changes are from.")
    largest_changes: list[Change]
    n_portfolios: int = 0
    n_portfolio_failures: int = 0
    portfolio_failures: list[RunPortfolio] = Field([], description="Each with its error.")
    n_tested: int = Field(0, description="Series whose newest day has a VaR in an earlier run.")
    n_breaches: int = 0
    breaches: list[Breach] = Field([], description="Those that lost more than it, worst first.")
    n_portfolios_tested: int = 0
    n_portfolio_breaches: int = 0
    portfolio_breaches: list[PortfolioBreach] = Field([], description="Likewise.")


class Asked(Answer):
    horizon: int
    risk_horizons: list[int]
    levels: list[float]
    side: Side
    band_level: float
    symbols: list[str] | None
    model: str | None
    portfolios: list[str] | None = None


class Run(Asked, Progress):
    kind: Literal["run"]
    as_of: dt.date | None
    schedule: str | None = Field(description="The name of the one that started it.")
    summary: Summary | None = Field(description="Once it has succeeded.")


class ScheduleRequest(RunSettings):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"cron": "30 18 * * 1-5", "timezone": "America/New_York", **_EXAMPLE}]
        }
    )

    cron: Cron
    timezone: TimeZone = "UTC"


class RunSchedule(Asked):
    name: str
    cron: str
    timezone: str
    next_run_at: dt.datetime
