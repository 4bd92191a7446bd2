"""Merging changes into a series' days, by date and field, with the checks of what comes of it."""

from dataclasses import dataclass

import numpy as np

from volcast.errors import InvalidInput, Notice
from volcast.files.limits import refuse_above
from volcast.market import calendars, day_checks, unit_checks
from volcast.market.basis import Basis
from volcast.market.changes import Changes
from volcast.market.fields import MEASURED
from volcast.market.history import History, history_of
from volcast.quant.table import CLEAR, DayTable, changed_rows, overlay

MAX_FIELDS = 300


@dataclass(frozen=True, slots=True)
class Merged:
    changed: DayTable  # the whole new row of each day that changed
    stored: DayTable  # all the days, as they are to be stored
    history: History
    n_updated: int  # of the changed days, those that were there before
    notices: list[Notice]


def merge(stored: DayTable, basis: Basis, changes: Changes, *, force: bool) -> Merged:
    """`force` skips the checks of size and spacing."""
    sent = changes.table
    for name in sent.columns.keys() & basis.combinations.keys():
        detail = f"{name} is a combination that the service computes. Leave that column out."
        raise InvalidInput("computed_proxy", detail, [{"field": name}])
    changed = changed_rows(stored, _with_measured_cleared(sent, stored))
    merged = overlay([stored, changed])
    refuse_above(len(merged.columns), MAX_FIELDS, "fields in one series", "Send fewer proxies.")
    after, notices = history_of(merged, basis), []
    if len(changed):
        if not force:
            if changes.rows is not None:
                day_checks.refuse_sparse(changes.symbol, changed.dates, merged.dates)
            is_changed = changed.locate(sent.dates)[1]
            before = history_of(stored, basis)
            unit_checks.UnitCheck(changes, is_changed, before, after, basis).run()
        calendar = calendars.calendar(basis.calendar)
        notices = day_checks.notices(changed, stored, after, calendar, basis.scale)
        if len(changed) >= unit_checks.BLOCK_DAYS:
            notices += unit_checks.unit_notices(after, basis, list(sent.columns))
            notices += _unused_variances(basis, after)
    return Merged(changed, merged, after, int(stored.locate(changed.dates)[1].sum()), notices)


def _with_measured_cleared(changes: DayTable, stored: DayTable) -> DayTable:
    """Null clears a field whether it was sent or measured."""
    columns = dict(changes.columns)
    for name, values in changes.columns.items():
        if MEASURED + name in stored.columns and MEASURED + name not in columns:
            columns[MEASURED + name] = np.where(values == CLEAR, CLEAR, np.nan)
    return DayTable(changes.dates, columns)


def _unused_variances(basis: Basis, history: History) -> list[Notice]:
    unused = ", ".join(name for name in basis.variances if name not in history.days.proxies)
    message = f"`variances` names what the series does not have: {unused}. Check the spelling."
    return [Notice("unknown_variance", message)] if unused else []
