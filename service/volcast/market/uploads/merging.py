"""Merging changes into a series' days, by date and field, with the checks of what comes of it."""

from dataclasses import dataclass

import numpy as np

from volcast.errors import InvalidInput, Notice
from volcast.files.limits import refuse_above
from volcast.market.fields import MEASURED, NOTE, UNFINISHED
from volcast.market.history import History, history_of
from volcast.market.series_settings import DataSettings
from volcast.market.uploads import day_checks, readjustment, unit_checks
from volcast.market.uploads.changes import Changes
from volcast.market.whole_days import are_days
from volcast.quant.arrays import Flags, any_of
from volcast.quant.table import (
    ACTIONS,
    CLEAR,
    PRICES,
    SPLIT,
    DayTable,
    changed_rows,
    end_to_end,
    overlay,
)

MAX_FIELDS = 300


@dataclass(frozen=True, slots=True)
class Merged:
    changed: DayTable  # the whole new row of each day that changed
    stored: DayTable  # all the days, as they are to be stored
    history: History
    is_whole: Flags  # for each day that was sent, whether it had closed
    n_inserted: int
    n_updated: int
    n_unchanged: int
    warnings: list[Notice]


def merge(stored: DayTable, settings: DataSettings, changes: Changes, *, force: bool) -> Merged:
    """`force` skips the checks of size and spacing."""
    sent = changes.table
    for name in sent.columns.keys() & settings.combinations.keys():
        detail = f"{name} is a combination that the service computes. Leave that column out."
        raise InvalidInput("computed_proxy", detail, [{"field": name}])
    warnings: list[Notice] = []
    if _are_plain_new_days(sent, stored):
        changed = DayTable(sent.dates, {n: sent.column(n) for n in stored.columns | sent.columns})
        merged = end_to_end([stored, changed])
        was_there = np.zeros(len(sent), dtype=bool)
        is_changed = is_whole = ~was_there
    else:
        was_there = are_days(stored.at(sent.dates))
        edits = _completed(sent, stored, was_there)
        links, warnings = readjustment.relink(stored, edits)
        changed = changed_rows(stored, readjustment.with_links(edits, links) if links else edits)
        merged = overlay([stored, changed])
        is_changed = changed.locate(sent.dates)[1]
        is_whole = (sent.column(UNFINISHED) != 1) | are_days(sent)
    refuse_above(len(merged.columns), MAX_FIELDS, "fields in one series", "Send fewer proxies.")
    day_checks.refuse_unusable_prices(changes, merged)
    after = history_of(merged, settings)
    if len(changed):
        if not force:
            if changes.rows is not None:
                day_checks.refuse_sparse(changes.symbol, sent.dates[is_changed], merged.dates)
            if any(map(unit_checks.has_units, sent.columns)):
                is_day = after.table.locate(sent.dates)[1]
                unit_checks.UnitCheck(changes, is_changed & is_day, stored, after).run()
        warnings += day_checks.warnings(changed, after)
        if len(changed) >= unit_checks.BLOCK_DAYS:
            warnings += unit_checks.unit_warnings(after, list(sent.columns))
            warnings += _unused_variances(settings, after)
    counted = is_changed & is_whole
    n_changed, n_updated = (
        int(np.count_nonzero(counted)),
        int(np.count_nonzero(counted & was_there)),
    )
    n_inserted, n_unchanged = n_changed - n_updated, int(np.count_nonzero(is_whole)) - n_changed
    warnings = changes.warnings + warnings
    return Merged(changed, merged, after, is_whole, n_inserted, n_updated, n_unchanged, warnings)


def _are_plain_new_days(sent: DayTable, stored: DayTable) -> bool:
    """Whether they follow the stored days and hold only numbers, so that they need no editing."""
    if not (len(sent) and len(stored) and sent.columns) or sent.date(0) <= stored.date(-1):
        return False
    if any(name.startswith(NOTE) or name in ACTIONS for name in sent.columns):
        return False
    return not any_of(~np.isfinite(np.concatenate(list(sent.columns.values()))))


def _completed(sent: DayTable, stored: DayTable, was_there: Flags) -> DayTable:
    """What else follows from the values that were sent."""
    columns = dict(sent.columns)
    for name, values in sent.columns.items():
        # Null clears a field whether it was sent or measured.
        if MEASURED + name in stored.columns and MEASURED + name not in columns:
            columns[MEASURED + name] = np.where(values == CLEAR, CLEAR, np.nan)
        # A price of 0 is a missing one, and so leaves what is stored.
        if name in PRICES and any_of(zero := values == 0):
            has_price = stored.at(sent.dates).column(name) > 0
            columns[name] = np.where(zero & has_price, np.nan, values)
        elif name in ACTIONS:
            is_no_action = (values == 0) | ((values == 1) & (name == SPLIT))
            columns[name] = np.where(is_no_action, CLEAR, values)
    if UNFINISHED in sent.columns or UNFINISHED in stored.columns:
        columns[UNFINISHED] = np.where(was_there | are_days(sent), CLEAR, sent.column(UNFINISHED))
    return DayTable(sent.dates, columns)


def _unused_variances(settings: DataSettings, history: History) -> list[Notice]:
    unused = ", ".join(name for name in settings.variances if name not in history.days.proxies)
    message = f"`variances` names what the series does not have: {unused}. Check the spelling."
    return [Notice("unknown_variance", message)] if unused else []
