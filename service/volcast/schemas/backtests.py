"""Backtests. A figure that does not apply, or is not finite, is null."""

import datetime as dt
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Literal, TypedDict

from pydantic import ConfigDict, Field

from volcast.schemas.common import (
    Answer,
    Day,
    ModelName,
    Number,
    ProxyName,
    Request,
    Units,
    Warning,
)
from volcast.schemas.diagnostics import ChiSquareTest, Test
from volcast.schemas.jobs import Job
from volcast.schemas.risk import MAX_RISK_HORIZON, RiskLevel, Side
from volcast.schemas.tables import Tabular, frame_of

if TYPE_CHECKING:
    import pandas as pd

RISKMETRICS = "riskmetrics"
MAX_BACKTEST_POSITIONS = 500
Zone = Literal["green", "yellow", "red"]


class BacktestOptions(TypedDict, total=False):
    """The keywords of every backtest, in the library and the client.

    Attributes:
        start: The first day to forecast. By default the first after a full window.
        end: The last day to use.
        refit_every: Days between refits. By default 1, and for a portfolio 50.
        horizons: In trading days, up to 250. By default [1].
        levels: Of VaR. By default [0.99].
    """

    start: dt.date | str | None
    end: dt.date | str | None
    refit_every: int
    horizons: Sequence[int]
    levels: Sequence[float]


class SeriesBacktestOptions(BacktestOptions, total=False):
    """`BacktestOptions`, and those that only the backtest of one series has.

    Attributes:
        proxy: The proxy to score against. By default the best.
        side: Of the position whose VaR is tested. By default "long".
    """

    proxy: str | None
    side: Side


class BacktestSettings(Request):
    models: list[ModelName] = Field(min_length=1, max_length=20)
    start: Day | None = Field(
        None, description="The first day to forecast. By default the first after a full window."
    )
    end: Day | None = Field(None, description="The last day to use.")
    refit_every: int = Field(1, ge=1, le=100_000)
    horizons: list[Annotated[int, Field(ge=1, le=MAX_RISK_HORIZON)]] = Field(
        [1], min_length=1, max_length=8
    )
    levels: list[RiskLevel] = Field([0.99], min_length=1, max_length=5, description="Of VaR.")


class BacktestRequest(BacktestSettings):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [{"models": ["auto", "garch"], "refit_every": 20, "horizons": [1, 10]}]
        }
    )

    proxy: ProxyName | None = Field(None, description="To score against. By default the best.")
    side: Side = Field("long", description="Of the position whose VaR is tested.")


class PortfolioBacktestRequest(BacktestSettings):
    model_config = ConfigDict(json_schema_extra={"examples": [{"horizons": [1, 10]}]})

    models: list[ModelName] = Field(
        ["auto", RISKMETRICS],
        min_length=1,
        max_length=20,
        description=f"Names of models that every member has, or `{RISKMETRICS}`.",
    )
    refit_every: int = Field(50, ge=1, le=100_000)


class Regression(Answer):
    of: Literal["log_proxy", "squared_return"]
    intercept: Number
    slope: Number
    intercept_t: Number = Field(description="Against 0, with Newey-West errors.")
    slope_t: Number = Field(description="Against 1.")
    r_squared: Number


class Score(Answer):
    model: str
    horizon: int
    n: int
    qlike: Number = Field(description="The mean of log h + r²/h. Lower is better.")
    proxy_scale: Number = Field(description="Σ r² / Σ H², by which the proxy's square is scaled.")
    qlike_proxy: Number
    rmse_log: Number
    mincer_zarnowitz: Regression | None
    proxy_coverage: Number = Field(description="Of the model's own 95% `proxy` interval.")
    newey_west_lags: int
    fits: int
    failed_fits: int


class PairTest(Test):
    horizon: int
    model: str
    against: str
    mean_difference: Number = Field(description="In QLIKE. Negative if `model` is better.")


class Membership(Answer):
    horizon: int
    model: str
    p_value: float
    included: bool = Field(description="In the 90% set.")


class Comparisons(Answer):
    diebold_mariano: list[PairTest]
    model_confidence_set: list[Membership]


class TrafficLight(Answer):
    zone: Zone
    n: int = Field(description="The last 250 outcomes, or all if there are fewer.")
    breaches: int


class ShortfallTest(Test):
    mean_ratio: Number = Field(description="Of the loss to its forecast, on breaches.")


class RiskScore(Answer):
    model: str
    horizon: int
    level: float
    n: int
    breaches: int
    breach_rate: float
    kupiec: ChiSquareTest
    independence: ChiSquareTest
    christoffersen: ChiSquareTest = Field(description="Rate and independence together.")
    traffic_light: TrafficLight
    expected_shortfall: ShortfallTest


class Report(Answer):
    scores: list[Score]
    comparisons: Comparisons
    risk: list[RiskScore]


class Terms(Answer):
    """What a backtest does, once its request has met the days."""

    units: Units
    start: dt.date
    end: dt.date
    refit_every: int
    horizons: list[int]
    levels: list[float]
    proxy: str | None
    warnings: list[Warning]
    side: Side = "long"


class Backtest(Job, Tabular):
    symbol: str
    units: Units
    data_version: int
    models: list[str]
    start: dt.date
    end: dt.date
    refit_every: int
    horizons: list[int]
    levels: list[float]
    proxy: str | None
    scores: list[Score] | None
    comparisons: Comparisons | None
    risk: list[RiskScore] | None
    warnings: list[Warning]
    side: Side
    is_portfolio: bool = Field(
        False,
        description="If so, `symbol` and `data_version` are the portfolio's name and version, and "
        "figures are fractions of its gross.",
    )

    def to_frame(self) -> "pd.DataFrame":
        """The scores as a pandas DataFrame."""
        return frame_of(self.scores or [], "model")


class BacktestRow(Answer):
    """The fields from `return` on come with `include=outcomes`, and span the whole horizon."""

    model: str
    origin: dt.date
    horizon: int
    date: dt.date
    variance: float
    cumulative_variance: float
    return_: Number = Field(None, alias="return")
    qlike: Number = None
    var: Number = Field(None, description="At the first of `levels`.")
    expected_shortfall: Number = None
    breach: bool | None = Field(None, description="Null where VaR is not tested.")
    recent_breaches: int | None = Field(None, description="In the 250 tests that end with this.")
    zone: Zone | None = Field(None, description="Basel's, of those 250. Null before there are 250.")
