"""Which columns of a list of events are its dates, kinds and symbols.

A list of earnings often has several columns of dates, and the first is the quarter's end.
"""

import re

import numpy as np

from volcast import advice
from volcast.errors import InvalidInput
from volcast.files import names, stamps
from volcast.files.columns import Plan, assign_labels, assign_wanted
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


def event_columns(
    dialect: Dialect, wanted: str | None, *, has_kind: bool
) -> tuple[dict[str, int], bool]:
    """The column of each field that has one, and whether that of the kinds is only a guess.

    `wanted` is the option `columns`, and `has_kind` says whether `kind` was given too.
    """
    plan = Plan(dialect)
    try:
        assign_wanted(plan, wanted)
    except InvalidInput as error:
        raise _unclear(plan, error.cause) from None
    if other := plan.fields.keys() - set(_FIELDS):
        raise _unclear(plan, f"An event has no field {min(other)!r}.")
    if "date" not in plan.fields:
        plan.fields["date"] = _dates_column(plan)
    slugs = {names.slug(plan.header[column]): column for column in plan.free()[::-1]}
    kind, guessed = plan.fields.get("kind", slugs.get("kind")), None
    if kind is None and not (wanted and has_kind):
        after = plan.fields["date"] + 1
        is_next = not dialect.header and after in plan.free() and not plan.sample.is_stamps(after)
        like_kinds = (slugs[word] for word in _LIKE_KINDS if word in slugs)
        kind = guessed = after if is_next else next(like_kinds, None)
    if kind is not None:
        plan.fields["kind"] = kind
    assign_labels(plan)
    columns = {name: column for name, column in plan.fields.items() if name in _FIELDS}
    # With no header, any text before the dates is taken for symbols, and other dates are text.
    if "symbol" in columns and not dialect.header and plan.sample.is_stamps(columns["symbol"]):
        del columns["symbol"]
    return columns, guessed is not None


def _words(label: str) -> str:
    return names.slug(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label[:200])).replace("_", " ")


def _dates_column(plan: Plan) -> int:
    header, sample = plan.header, plan.sample
    words = {column: _words(header[column]) for column in plan.free()}
    headed_date = {column for column in words if names.field_of(header[column]) == "date"}

    def holds_dates(column: int) -> bool:
        """A revenue of nine digits would pass for seconds since 1970."""
        cells = sample.cells(column)[:6]
        may_be_amounts = all(is_number(cell) and len(cell) != 8 for cell in cells)
        is_amounts = may_be_amounts and not _OF_ANY_DATE.search(words[column])
        return sample.is_stamps(column) and not is_amounts

    # A column that is only headed as dates may hold a spreadsheet's serial numbers.
    by_header = [c for c in words if c in headed_date or "date" in words[c].split()]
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
    named = [column for column in likely if column in headed_date]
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
