"""The library's answers. They are the service's, less what only a database can say."""

import datetime as dt
from typing import TYPE_CHECKING

from volcast.schemas.common import Answer, Units, Warning
from volcast.schemas.findings import Finding
from volcast.schemas.forecasts import DatedStep, Step
from volcast.schemas.risk import RiskItem
from volcast.schemas.tables import Tabular, frame_of

if TYPE_CHECKING:
    import pandas as pd


class _OfAFit(Answer, Tabular):
    """Days with no dates have no `origin`, and `units` only if they were given."""

    units: Units | None = None
    origin: dt.date | None = None
    warnings: list[Warning]


class Outlook(_OfAFit):
    """A forecast, in the units of the days.

    Attributes:
        level: The coverage of the bands.
        steps: Each day's `variance`, `volatility`, `std_error` and `confidence` band, and in
            `cumulative` those of the return from the origin to that day.
        origin: The last day that it uses, or None if the days have no dates.
        warnings: Each has a `code` and a `message`.
    """

    level: float
    steps: list[DatedStep] | list[Step]

    def to_frame(self) -> "pd.DataFrame":
        """The steps as a pandas DataFrame."""
        return frame_of(self.steps, "step")


class RiskOutlook(_OfAFit):
    """VaR and expected shortfall, as positive log returns in the units of the days.

    Attributes:
        items: For each level: `var`, `expected_shortfall`, and their errors.
        origin: The last day that it uses, or None if the days have no dates.
        warnings: Each has a `code` and a `message`.
    """

    items: list[RiskItem]

    def to_frame(self) -> "pd.DataFrame":
        """The items as a pandas DataFrame."""
        return frame_of(self.items, "level")


class FindingList(list[Finding], Tabular):
    """Suspect days, each with its `date`, `code`, `cause` and `cure`."""

    def to_frame(self) -> "pd.DataFrame":
        """The findings as a pandas DataFrame."""
        return frame_of(self, "date")
