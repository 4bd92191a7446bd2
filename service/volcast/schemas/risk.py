"""Value at risk and expected shortfall."""

import datetime as dt
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from volcast.schemas.common import Answer, Number, Page
from volcast.schemas.forecasts import Bounds, Served
from volcast.schemas.tables import Tabular, frame_of

if TYPE_CHECKING:
    import pandas as pd

MAX_RISK_HORIZON = 250
BAND_LEVEL = 0.95
Side = Literal["long", "short"]
RiskLevel = Annotated[float, Field(ge=0.5, le=0.99999, allow_inf_nan=False)]


class Losses(Answer):
    """Of the log return, positive, in the series' units."""

    var: float
    expected_shortfall: float


class RiskItem(Losses):
    horizon: int
    level: float
    simulation_error: Losses = Field(description="Standard errors. One day needs no simulation.")
    side: Side
    std_error: Number = Field(description="Of `var`, from the volatility and the tail.")
    confidence: Bounds | None = Field(description="The 95% band of `var`.")


class TestedDay(Answer):
    """A day's loss, against the one-day VaR that an earlier run has on record for that day."""

    date: dt.date
    loss: float = Field(
        description="A series' log return in decimal units, or a portfolio's money."
    )
    var: float
    level: float = Field(description="0.99 if that run has it, and else its first.")
    run: int
    has_findings: bool = Field(description="An open finding may be the cause, such as a split.")


class Risk(Served, Page[RiskItem], Tabular):
    def to_frame(self) -> "pd.DataFrame":
        """The items as a pandas DataFrame."""
        return frame_of(self.items, "level")
