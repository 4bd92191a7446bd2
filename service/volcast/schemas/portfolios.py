"""Covariances, and portfolios' positions, forecasts and risk."""

import datetime as dt
import math
import os
from collections.abc import Mapping
from typing import IO, TYPE_CHECKING, Annotated, Any, Literal, TypeAlias

import orjson
from pydantic import AfterValidator, Field

from volcast.schemas.common import Answer, Failure, Number, Plain, Request, Symbol, Warning
from volcast.schemas.forecasts import Bounds, FitUsed, Volatility
from volcast.schemas.risk import Losses, TestedDay
from volcast.schemas.tables import Tabular, frame_as_csv, frame_of

if TYPE_CHECKING:
    import pandas as pd

MAX_POSITIONS, MAX_COVARIANCE_SYMBOLS, MAX_PORTFOLIOS = 2000, 1000, 1000
Part = Literal["totals", "contributions"]
# Amounts of money or weights by symbol, or a table or file of them. A short position is negative.
PositionsData: TypeAlias = (
    "Mapping[str, float] | pd.Series | pd.DataFrame | str | os.PathLike[str] | bytes | IO[Any]"
)


def _with_a_size(positions: dict[str, float]) -> dict[str, float]:
    if not 1e-12 <= math.fsum(min(abs(amount), 1e19) for amount in positions.values()) <= 1e18:
        raise ValueError("their sizes must add up to between 1e-12 and 1e18, and not all be 0")
    return positions


class Positions(Request):
    positions: Annotated[dict[Symbol, float], AfterValidator(_with_a_size)]


def positions_as_file(given: Any) -> Any:
    """A mapping or a Series as JSON. Anything else is a file or a table already."""
    if hasattr(given, "iloc") and given.ndim == 2 and list(given) == list(range(given.shape[1])):
        # As a header, the numbers that pandas gives to unnamed columns would be one more position.
        return frame_as_csv(given, header=False)
    if not (isinstance(given, Mapping) or getattr(given, "ndim", 0) == 1):
        return given
    pairs = [{"symbol": str(symbol), "amount": str(amount)} for symbol, amount in given.items()]
    return orjson.dumps({"positions": pairs})


class PortfolioOutline(Answer):
    name: str
    version: int = Field(description="It rises with each change of the positions.")
    n_positions: int
    gross: float = Field(description="The sum of the positions' sizes.")
    net: float
    created_at: dt.datetime = Field(description="Of this version.")


class Portfolio(PortfolioOutline):
    positions: dict[str, float] = Field(description="By symbol. A short one is negative.")
    warnings: list[Warning]


class Member(Answer):
    """The answer of one series that went into this one."""

    symbol: str
    origin: dt.date
    warnings: list[str] = Field(description="Their codes.")
    model: str | None = None
    fit: FitUsed | None = None
    data_version: int | None = None


class JointWarning(Warning):
    symbols: list[str] = Field(description="Those that it is about. Empty if it is of the whole.")
    risk_share: float | None = Field(description="Their share of the contributions' sizes.")


class Joint(Answer, Tabular):
    origin: dt.date = Field(description="The newest of the members' origins.")
    members: list[Member]
    warnings: list[JointWarning]
    replay: str | None = Field(None, description="Send it back for the same numbers.")

    def to_frame(self) -> "pd.DataFrame":
        """The members as a pandas DataFrame."""
        return frame_of(self.members, "symbol")


class Covariance(Joint):
    symbols: list[str] = Field(description="In the order asked, which is that of the matrices.")
    horizon: int
    covariance: list[list[float]] = Field(description="Of decimal log returns over the horizon.")
    correlation: list[list[float]]

    def to_frame(
        self, matrix: Literal["covariance", "correlation"] = "covariance"
    ) -> "pd.DataFrame":
        """One of the matrices as a pandas DataFrame."""
        import pandas as pd

        return pd.DataFrame(self[matrix], index=self.symbols, columns=self.symbols)


class OfPositions(Joint):
    """Every figure is in the positions' units."""

    portfolio: str | None = Field(None, description="Null for positions that are not stored.")
    version: int | None = None
    gross: float
    net: float


class PortfolioStep(Volatility):
    step: int
    cumulative: Volatility = Field(description="Of the gain from the origin to this step.")
    date: dt.date
    annualized: float


class Holding(Answer):
    symbol: str
    position: float
    share: float = Field(description="Of the volatility over the horizon. The shares add up to 1.")


class VolatilityContribution(Holding):
    volatility: float = Field(description="These add up to the portfolio's over the horizon.")
    marginal_volatility: float = Field(description="What one more unit of it would add.")


class PortfolioForecast(OfPositions):
    level: float
    steps: list[PortfolioStep]
    contributions: list[VolatilityContribution]
    undiversified_volatility: float = Field(description="The sum of each position's alone.")
    diversification_benefit: float = Field(description="That, less the portfolio's.")

    def to_frame(self, part: Part = "totals") -> "pd.DataFrame":
        """The steps, or the "contributions", as a pandas DataFrame."""
        if part == "contributions":
            return frame_of(self.contributions, "symbol")
        return frame_of(self.steps, "step")


class RiskContribution(Holding):
    var: float = Field(description="These add up to the portfolio's. A hedge's is negative.")
    expected_shortfall: float
    marginal_var: float = Field(description="What one more unit of it would add.")
    marginal_expected_shortfall: float


class StressedShortfall(Answer):
    """Of today's positions, had they been held over each stretch of a past period."""

    expected_shortfall: float
    start: dt.date
    end: dt.date
    n_outcomes: int


class PortfolioRiskItem(Answer):
    horizon: int
    level: float
    var: float = Field(description="A loss of money is positive.")
    expected_shortfall: float
    std_error: Number = Field(description="Of `var`, from the volatility and the tail.")
    confidence: Bounds | None = Field(description="The 95% band of `var`.")
    simulation_error: Losses
    volatility: Volatility = Field(description="Over the horizon, with its 95% band.")
    undiversified: Losses = Field(description="If every position had such a loss at once.")
    diversification_benefit: Losses = Field(description="That, less the portfolio's.")
    stressed: StressedShortfall | None = Field(description="Null if the record is too short.")
    contributions: list[RiskContribution]


class PortfolioRisk(OfPositions):
    items: list[PortfolioRiskItem]

    def to_frame(self, part: Part = "totals") -> "pd.DataFrame":
        """A pandas DataFrame with a row for each level, or with "contributions" each position."""
        rows = [row for item in self.items for row in _risk_rows(item.model_dump())]
        if part == "contributions":
            return frame_of((row for row in rows if "symbol" in row), "symbol")
        return frame_of((row for row in rows if "symbol" not in row), "level")


class RunPortfolio(Answer):
    """It has its answers, or else an error."""

    portfolio: str
    version: int | None
    forecast: PortfolioForecast | None = None
    risk: PortfolioRisk | None = None
    error: Failure | None = None
    last_day: TestedDay | None = Field(None, description="Of the earlier run's positions.")


def _risk_rows(item: Plain) -> list[Plain]:
    key = {"horizon": item["horizon"], "level": item["level"]}
    left_out = ("contributions", *["stressed"] * (item["stressed"] is None))
    total = key | {name: value for name, value in item.items() if name not in left_out}
    return [total, *(key | contribution for contribution in item["contributions"])]


def portfolio_rows(answer: Plain) -> list[Plain]:
    """CSV rows: a forecast's steps, or the total risk (with no symbol) and each position's."""
    about = {name: answer.get(name) for name in ("portfolio", "version", "origin")}
    codes = {"": [warning["code"] for warning in answer["warnings"]]}
    if "steps" in answer:
        rows = [{"step": step["step"], "date": step["date"], **step} for step in answer["steps"]]
    else:
        rows = [{"symbol": "", **row} for item in answer["items"] for row in _risk_rows(item)]
        codes |= {member["symbol"]: member["warnings"] for member in answer["members"]}
    return [about | row | {"warnings": " ".join(codes[row.get("symbol", "")])} for row in rows]


def run_portfolio_rows(items: list[Plain]) -> list[Plain]:
    """CSV rows of a run's portfolios: their risk, or their forecasts if the run has no risk."""
    answers = [(item, item.get("risk") or item.get("forecast")) for item in items]
    return [
        row for item, answer in answers for row in (portfolio_rows(answer) if answer else [item])
    ]
