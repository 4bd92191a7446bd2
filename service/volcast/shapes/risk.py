"""Value at risk and expected shortfall."""

from typing import Annotated, Any, Literal

from pydantic import Field

from volcast.shapes.common import Answer, Number, Page
from volcast.shapes.forecasts import Bounds, Served
from volcast.shapes.tables import Tabular, frame_of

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


class Risk(Served, Page[RiskItem], Tabular):
    def to_frame(self) -> Any:
        """The items as a pandas DataFrame."""
        return frame_of(self.items, "level")
