"""A suspect day, and the list that the screens add theirs to."""

import datetime as dt
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from volcast import advice
from volcast.market.fields import confirmation
from volcast.quant.arrays import Flags, any_of
from volcast.quant.table import DayTable

# A confirmation holds while the finding's size stays this near, as it does if prices are rescaled.
SAME_SIZE = 0.01
CONFIRM_ROUTE = "POST /v1/series/{symbol}/findings/{date}/confirm"
CONFIRM_IT = advice.call(CONFIRM_ROUTE, "confirm it") + "."
CONFIRM = "If it is real, " + CONFIRM_IT


@lru_cache(maxsize=64)
def correct_or_clear(field: str) -> str:
    clear = advice.field(field, None, "clear it with null")
    return f"Give the right {field}, or " + clear + ". " + CONFIRM


@dataclass(frozen=True, slots=True)
class Finding:
    code: str
    field: str
    date: dt.date
    last_date: dt.date
    cause: str
    cure: str
    # Whether the models are kept from the suspect values.
    set_aside: bool
    # Whether it bears on estimates for as long as it is in a window, and not only while it is new.
    lasting: bool
    confirmed: bool
    # The stored day that holds a confirmation, and the size that it confirms.
    anchor: dt.date
    size: float
    of_whole_series: bool
    split: float | None = None

    @property
    def cures(self) -> list[advice.Cure]:
        return advice.cures_of(self.cure)


class Findings:
    def __init__(self, days: DayTable) -> None:
        self.days = days
        self.items: list[Finding] = []

    def date(self, row: int) -> dt.date:
        return self.days.date(row)

    def add(
        self,
        code: str,
        field: str,
        row: int,
        cause: str,
        cure: str,
        *,
        size: float = 0.0,
        span: tuple[dt.date, dt.date] | None = None,
        set_aside: bool = False,
        even_if_confirmed: bool = False,
        lasting: bool = True,
        of_whole_series: bool = False,
        split: float | None = None,
    ) -> bool:
        """Add a finding, and say whether to set its values aside. Confirming may put them back.

        A finding `of_whole_series` is confirmed on any of its days, since its first may change.
        """
        marks = self.days.columns.get(confirmation(code, field))
        marks = marks if marks is None or of_whole_series else marks[row : row + 1]
        confirmed = marks is not None and bool((np.abs(marks - size) < SAME_SIZE).any())
        set_aside, lasting = bool(set_aside) and (even_if_confirmed or not confirmed), bool(lasting)
        anchor = self.date(row)
        first, last = span or (anchor, anchor)
        self.items.append(
            Finding(
                code,
                field,
                first,
                last,
                cause,
                cure,
                set_aside,
                lasting,
                confirmed,
                anchor,
                size,
                of_whole_series,
                split,
            )
        )
        return set_aside

    def dates_of(self, field: str) -> set[dt.date]:
        return {finding.anchor for finding in self.items if finding.field == field}


def runs(flags: Flags) -> list[tuple[int, int]]:
    """The first row of each run of true flags, and the row after its last."""
    if not any_of(flags):
        return []
    padded = np.zeros(len(flags) + 2, dtype=bool)
    padded[1:-1] = flags
    edges = (padded[1:] != padded[:-1]).nonzero()[0].tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def period(first: dt.date, last: dt.date) -> str:
    return f"On {first}" if first == last else f"From {first} to {last}"
