"""The settings that say what a series' numbers mean."""

from dataclasses import dataclass, field, replace
from typing import TypedDict

import numpy as np

from volcast.errors import InvalidInput
from volcast.market import calendars
from volcast.market.hours import parse_hours
from volcast.quant.arrays import Dates
from volcast.quant.table import RESERVED
from volcast.schemas.common import Units


class CombinedProxy(TypedDict):
    """A weighted geometric mean of other proxies, as it is stored."""

    of: list[str]
    weights: list[float]
    estimated_until: str | None


SCALES = {"decimal": 1.0, "percent": 100.0}


@dataclass(frozen=True, slots=True)
class DataSettings:
    """The settings of one series. They are versioned with its days."""

    units: Units = "decimal"
    variances: list[str] = field(default_factory=list)
    calendar: str = "weekdays"
    # By name. A part comes before what is made of it.
    combinations: dict[str, CombinedProxy] = field(default_factory=dict)
    # The first version in which the numbers meant what they do now. Older fits cannot serve.
    since: int = 0
    # The series' own trading hours, if they are not its calendar's.
    hours: str | None = None
    # By kind, the ISO dates of known events, in order.
    events: dict[str, list[str]] = field(default_factory=dict)

    @property
    def trading_calendar(self) -> calendars.Calendar:
        return calendars.calendar(self.calendar, self.hours)

    @property
    def event_dates(self) -> dict[str, Dates]:
        return {kind: np.array(dates, dtype="M8[D]") for kind, dates in self.events.items()}

    @property
    def scale(self) -> float:
        return SCALES[self.units]

    def power(self, proxy: str) -> int:
        return 2 if proxy in self.variances else 1


def checked_settings(
    settings: DataSettings,
    units: Units | None,
    variances: list[str] | None,
    calendar: str | None,
    hours: str | None = None,
) -> DataSettings:
    """`settings`, with the settings that are given. Empty `hours` are the calendar's."""
    for name in set(variances or ()) & set(RESERVED):
        detail = f"`variances` lists proxies, and {name} is not one. Take it out."
        raise InvalidInput("invalid_request", detail, [{"field": "variances"}])
    return replace(
        settings,
        units=units or settings.units,
        variances=settings.variances if variances is None else sorted(set(variances)),
        calendar=settings.calendar if calendar is None else calendars.canonical(calendar),
        hours=settings.hours if hours is None else str(parse_hours(hours)) if hours else None,
    )
