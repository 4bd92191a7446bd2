"""Value at risk and expected shortfall."""

from typing import Annotated, Any

from pydantic import Field

from volcast.shapes.common import Answer, Page
from volcast.shapes.forecasts import Served
from volcast.shapes.tables import frame_of

MAX_RISK_HORIZON = 250
RiskLevel = Annotated[float, Field(ge=0.5, le=0.99999, allow_inf_nan=False)]


class Losses(Answer):
    """Of the log return, positive, in the series' units."""

    var: float
    expected_shortfall: float


class RiskItem(Losses):
    horizon: int
    level: float
    simulation_error: Losses = Field(description="Standard errors. One day needs no simulation.")


class Risk(Served, Page[RiskItem]):
    def to_frame(self) -> Any:
        """The items as a pandas DataFrame."""
        return frame_of(self.items, "level")
