"""Which columns of a list of events are its dates, kinds and symbols.

A list of earnings often has several columns of dates, and the first is the quarter's end.
"""

import re
from typing import NamedTuple

import numpy as np

from volcast import advice
from volcast.errors import InvalidInput
from volcast.files import names, stamps
from volcast.files.columns import Plan, assign_wanted, plan_labels
from volcast.files.dialect import Dialect
from volcast.files.numbers import is_number
from volcast.files.sample import Sample
from volcast.quant.arrays import Dates

_FIELDS = ("date", "kind", "symbol")
# These may hold the kinds, but also a quarter's name or a title.
_LIKE_KINDS = ("event", "event_type", "type")
# Words of a header. The short ones are Compustat's, IBES's and Tushare's.
_OF_ANY_DATE = re.compile(r"date|time|day|datum|\bdt\b")
_OF_THE_EVENT = re.compile(r"reported|announce|earning|\b(rdq|anndats)\b")
_OF_ANOTHER_DAY = re.compile(
    r"fiscal|period|updat|creat|modif|download|retriev|previous|prior|last ?year"
    r"|\b(end|ending|ended|datadate|pends|fpedats)\b|^(quarter|qtr)$"
)
# If another column is a start, "end" means the end of the event, not of a fiscal period.
_OF_A_START = re.compile(r"\b(start|begin)")
# A report comes this many days after its period has ended.
_LAG = 7, 130


class EventColumns(NamedTuple):
    date: int
    kind: int | None
    symbol: int | None
    # The column of kinds was neither headed nor named `kind`.
    is_kind_guessed: bool


def event_columns(dialect: Dialect, wanted: str | None, *, has_kind: bool) -> EventColumns:
    """`wanted` is the option `columns`, and `has_kind` says whether `kind` was given too."""
    header = dialect.header or [""] * dialect.width
    plan = Plan([name or str(i) for i, name in enumerate(header, 1)])
    try:
        if wanted:
            assign_wanted(plan, header, wanted, intraday=False)
    except InvalidInput as error:
        raise _unclear(plan, error.cause) from None
    if other := plan.fields.keys() - set(_FIELDS):
        raise _unclear(plan, f"An event has no field {min(other)!r}.")
    if "date" not in plan.fields:
        plan.fields["date"] = _dates_column(plan, header, Sample(dialect))
    date, slugs = plan.fields["date"], {names.slug(header[c]): c for c in plan.free()[::-1]}
    kind, guessed = plan.fields.get("kind", slugs.get("kind")), None
    if kind is None and not (wanted and has_kind):
        guessed = next((slugs[word] for word in _LIKE_KINDS if word in slugs), None)
        is_next = dialect.header is None and date + 1 in plan.free()
        guessed = date + 1 if is_next and not Sample(dialect).is_stamps(date + 1) else guessed
    kind = guessed if kind is None else kind
    named = plan.fields | ({} if kind is None else {"kind": kind})
    labels = plan_labels(dialect, ",".join(f"{c + 1}:{name}" for name, c in named.items()))
    symbol = labels.fields.get("symbol")
    # With no header, any text before the dates is taken for symbols, and other dates are text.
    is_dates = symbol is not None and not dialect.header and Sample(dialect).is_stamps(symbol)
    return EventColumns(date, kind, None if is_dates else symbol, guessed is not None)


def _words(label: str) -> str:
    return names.slug(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label[:200])).replace("_", " ")


def _dates_column(plan: Plan, header: list[str], sample: Sample) -> int:
    words = {column: _words(header[column]) for column in plan.free()}

    def is_named(column: int) -> bool:
        return names.field_of(header[column]) == "date"

    def holds_dates(column: int) -> bool:
        """A revenue of nine digits would pass for seconds since 1970."""
        cells = sample.cells(column)[:6]
        may_be_amounts = all(is_number(cell) and len(cell) != 8 for cell in cells)
        is_amounts = may_be_amounts and not _OF_ANY_DATE.search(words[column])
        return sample.is_stamps(column) and not is_amounts

    # A column that is only headed as dates may hold a spreadsheet's serial numbers.
    by_header = [c for c in words if is_named(c) or "date" in words[c].split()]
    candidates = [column for column in words if holds_dates(column)] or by_header
    candidates = candidates or [column for column in words if sample.is_stamps(column)]
    if not candidates:
        raise _unclear(plan, "No column of dates was found.")
    has_start = any(_OF_A_START.search(words[column]) for column in candidates)
    meaning = {c: re.sub(r"\bend\b", "", words[c]) if has_start else words[c] for c in candidates}
    likely = [column for column in candidates if not _OF_ANOTHER_DAY.search(meaning[column])]
    if not likely:
        cause = (
            f"{plan.labels[candidates[0]]!r} seems not to hold the days of the events themselves."
        )
        raise _unclear(plan, cause)
    dates = {column: _dates_of(sample, column) for column in likely}
    likely = [column for column in likely if not are_period_ends(dates[column])] or likely
    of_event = [column for column in likely if _OF_THE_EVENT.search(words[column])]
    named = [column for column in likely if is_named(column)]
    # Many a vendor's plain `date` is the period's end.
    if not any(_precedes(dates[end], dates[report]) for end in named for report in likely):
        likely = sorted({*of_event, *named}) or likely
    if len({dates[column].tobytes() for column in likely}) > 1:
        labels = " and ".join(repr(plan.labels[column][:40]) for column in likely[:5])
        raise _unclear(plan, f"The columns {labels} could each hold the days of the events.")
    return likely[0]


def plain_stamp(cell: str) -> str:
    """With ordinary spaces: a date copied from a web page often has non-breaking ones."""
    return " ".join(cell.split())


def _dates_of(sample: Sample, column: int) -> Dates:
    """A column's sampled dates. The order of day and month is only guessed."""
    parts = stamps.split_cells(map(plain_stamp, sample.cells(column)))
    parts = parts[parts["order"] != stamps.UNREADABLE]
    order = "dmy" if (parts["a"] > 12).any() else "mdy"
    return (stamps.resolve(parts, order, lambda *_: None).local // stamps.DAY).astype("M8[D]")


def are_period_ends(dates: Dates) -> bool:
    """Fiscal periods end with a month, or in a year of whole weeks on a weekend."""
    is_last = (dates + 1).astype("M8[M]") != dates.astype("M8[M]")
    return len(dates) > 0 and bool(max(is_last.mean(), (~np.is_busday(dates)).mean()) > 0.8)


def _precedes(ends: Dates, reports: Dates) -> bool:
    if len(ends) != len(reports) or not len(ends):
        return False
    lags = (reports - ends).view(np.int64)
    return bool(np.mean((_LAG[0] <= lags) & (lags <= _LAG[1])) > 0.8)


def _unclear(plan: Plan, cause: str) -> InvalidInput:
    return InvalidInput(
        "unclear_columns",
        f"{cause} "
        + advice.option_like("columns", "NUMBER:date")
        + ", with the header or number of the column of the events' days, and perhaps add "
        f"NUMBER:kind and NUMBER:symbol after commas. The columns are: {plan.numbered()}.",
        [{"field": "columns"}],
    )
