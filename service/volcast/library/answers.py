"""The library's answers. They are the service's, less what only a database can say."""

import datetime as dt
from typing import Any

from volcast.schemas.common import Answer, Units, Warning
from volcast.schemas.findings import Finding
from volcast.schemas.forecasts import DatedStep, Step
from volcast.schemas.risk import RiskItem
from volcast.schemas.tables import Tabular, frame_of


class _OfAFit(Answer, Tabular):
    """Days with no dates have no `origin`, and `units` only if they were given."""

    units: Units | None = None
    origin: dt.date | None = None
    warnings: list[Warning]


class Outlook(_OfAFit):
    level: float
    steps: list[DatedStep] | list[Step]

    def to_frame(self) -> Any:
        """The steps as a pandas DataFrame."""
        return frame_of(self.steps, "step")


class RiskOutlook(_OfAFit):
    items: list[RiskItem]

    def to_frame(self) -> Any:
        """The items as a pandas DataFrame."""
        return frame_of(self.items, "level")


class FindingList(list[Finding], Tabular):
    def to_frame(self) -> Any:
        """The findings as a pandas DataFrame."""
        return frame_of(self, "date")
