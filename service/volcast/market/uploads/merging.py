"""Merging changes into a series' days, by date and field, with the checks of what comes of it."""

from dataclasses import dataclass

import numpy as np

from volcast.errors import InvalidInput, Notice
from volcast.files.limits import refuse_above
from volcast.market.fields import MEASURED, UNFINISHED
from volcast.market.history import History, history_of
from volcast.market.series_settings import DataSettings
from volcast.market.uploads import day_checks, readjustment, unit_checks
from volcast.market.uploads.changes import Changes
from volcast.market.whole_days import are_days
from volcast.quant.arrays import Flags, any_of
from volcast.quant.table import ACTIONS, CLEAR, PRICES, SPLIT, DayTable, changed_rows, overlay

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
    was_there = are_days(stored.at(sent.dates))
    edits = _completed(sent, stored, was_there)
    links, warnings = readjustment.relink(stored, edits)
    changed = changed_rows(stored, readjustment.with_links(edits, links) if links else edits)
    merged = overlay([stored, changed])
    refuse_above(len(merged.columns), MAX_FIELDS, "fields in one series", "Send fewer proxies.")
    day_checks.refuse_unusable_prices(changes, merged)
    after, is_changed = history_of(merged, settings), changed.locate(sent.dates)[1]
    if len(changed):
        if not force:
            if changes.rows is not None:
                day_checks.refuse_sparse(changes.symbol, sent.dates[is_changed], merged.dates)
            is_day = after.table.locate(sent.dates)[1]
            unit_checks.UnitCheck(changes, is_changed & is_day, stored, after).run()
        warnings += day_checks.warnings(changed, after)
        if len(changed) >= unit_checks.BLOCK_DAYS:
            warnings += unit_checks.unit_warnings(after, list(sent.columns))
            warnings += _unused_variances(settings, after)
    is_whole = sent.column(UNFINISHED) != 1
    is_whole |= are_days(sent)
    counts = (is_changed & ~was_there, is_changed & was_there, ~is_changed)
    n_inserted, n_updated, n_unchanged = (int(np.count_nonzero(c & is_whole)) for c in counts)
    warnings = changes.warnings + warnings
    return Merged(changed, merged, after, is_whole, n_inserted, n_updated, n_unchanged, warnings)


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
