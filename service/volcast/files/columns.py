"""Which of a file's columns becomes which field."""

import re
from dataclasses import dataclass, field

import numpy as np

from volcast.errors import InvalidInput
from volcast.files import names
from volcast.files.dialect import Dialect
from volcast.files.numbers import MISSING, parse_number, trimmed
from volcast.files.stamps import looks_like_stamp
from volcast.quant.arrays import Floats
from volcast.quant.table import BAR, PRICES, RETURN
from volcast.shapes.common import PROXY_NAME

LABELS = ("date", "time", "symbol")
INTRADAY_FIELDS = (*BAR, "price", "bid", "ask", "correction")
_CLOCK = re.compile(r"\d{1,2}:\d\d(:\d\d([.,]\d+)?)?( ?[ap]m)?|\d{6}|\d{4}", re.IGNORECASE)


@dataclass(slots=True)
class Plan:
    labels: list[str]  # each column's header, or its number from 1
    fields: dict[str, int] = field(default_factory=dict)
    ignored: dict[int, str] = field(default_factory=dict)

    @property
    def numeric(self) -> dict[str, int]:
        return {name: column for name, column in self.fields.items() if name not in LABELS}

    def free(self) -> list[int]:
        taken = {*self.fields.values(), *self.ignored}
        return [column for column in range(len(self.labels)) if column not in taken]

    def assign(self, name: str, column: int) -> None:
        if name in self.fields:
            raise _unclear(
                f"Both {self.labels[self.fields[name]]!r} and {self.labels[column]!r} would be "
                f"the field {name}."
            )
        self.fields[name] = column


def _unclear(cause: str) -> InvalidInput:
    return InvalidInput(
        "unclear_columns",
        f"{cause} Name the columns to use, by header or by number from 1, as in "
        "columns=1:date,2:return,3:rv5.",
        [{"field": "columns"}],
    )


class _Sample:
    def __init__(self, dialect: Dialect) -> None:
        self._rows = [row for row in dialect.sample if len(row) > 1][:100]

    def cells(self, column: int) -> list[str]:
        cells = (trimmed(row[column]) for row in self._rows if column < len(row))
        return [cell for cell in cells if cell.lower() not in MISSING]

    def numbers(self, column: int) -> Floats:
        """Roughly: under whichever decimal mark reads more of the cells."""
        cells = self.cells(column)
        readings = [[v for c in cells if (v := parse_number(c, mark)) is not None] for mark in ".,"]
        return np.array(max(readings, key=len))

    def is_stamps(self, column: int) -> bool:
        cells = self.cells(column)[:6]
        return 2 * sum(map(looks_like_stamp, cells)) > len(cells)

    def is_clock(self, column: int, *, named: bool) -> bool:
        cells = self.cells(column)[:6]
        return bool(cells) and all(_CLOCK.fullmatch(c) and (named or ":" in c) for c in cells)


def plan_columns(dialect: Dialect, wanted: str | None, *, intraday: bool | None) -> Plan:
    """With `intraday` None, only as far as the date, time and symbol."""
    header = dialect.header or [""] * dialect.width
    plan, sample = Plan([name or str(i) for i, name in enumerate(header, 1)]), _Sample(dialect)
    if wanted:
        _assign_wanted(plan, header, wanted, bool(intraday))
    _assign_labels(plan, header, sample)
    if intraday is None:
        return plan
    if wanted:
        plan.ignored.update(dict.fromkeys(plan.free(), "not named in `columns`"))
    elif dialect.header:
        _assign_by_name(plan, header, sample, intraday)
    else:
        _assign_by_position(plan, sample, intraday)
    if intraday and not ({"close", "price", "bid", "ask"} & set(plan.fields)):
        raise _unclear("No column of prices was found (close, price, or bid and ask).")
    if not plan.numeric:
        raise _unclear("No column of returns, prices or proxies was found.")
    return plan


def _assign_wanted(plan: Plan, header: list[str], wanted: str, intraday: bool) -> None:
    for pair in wanted.split(","):
        theirs, colon, ours = pair.rpartition(":")
        theirs = (theirs if colon else ours).strip()
        # The file's exact spelling first, then any letter case, then a number.
        spellings = [header, [name.lower() for name in header], list(map(names.slug, header))]
        keys = [theirs, theirs.lower(), names.slug(theirs)]
        column = next(
            (s.index(k) for s, k in zip(spellings, keys, strict=True) if k and k in s), None
        )
        if column is None and re.fullmatch("[0-9]{1,3}", theirs) and 0 < int(theirs) <= len(header):
            column = int(theirs) - 1
        if column is None:
            raise _unclear(f"The file has no column {theirs!r}, only {', '.join(plan.labels)}.")
        name = ours.strip().lower() if colon else names.field_of(ours) or names.slug(ours)
        name = "close" if name == "price" and not intraday else name
        allowed = name in INTRADAY_FIELDS if intraday else _is_proxy_name(name)
        if not (allowed or name in LABELS) or column in plan.fields.values():
            raise _unclear(f"The column {theirs!r} cannot become {name!r} here.")
        plan.assign(name, column)


def _is_proxy_name(name: str) -> bool:
    return bool(re.fullmatch(PROXY_NAME, name)) and name != "proxies"


def _assign_labels(plan: Plan, header: list[str], sample: _Sample) -> None:
    def named(field: str) -> list[int]:
        return [column for column in plan.free() if names.field_of(header[column]) == field]

    if "date" not in plan.fields:
        by_name = named("date") + named("time")
        by_look = (column for column in [*by_name, *plan.free()] if sample.is_stamps(column))
        column = next(by_look, None)
        # A header is trusted over a column that merely looks like dates, such as a volume.
        column = by_name[0] if by_name and column not in by_name else column
        if column is None:
            raise _unclear("No column of dates was found.")
        plan.fields["date"] = column
    after = plan.fields["date"] + 1
    clocks = [column for column in named("time") if sample.is_clock(column, named=True)]
    if after in plan.free() and not header[after] and sample.is_clock(after, named=False):
        clocks.append(after)
    has_clock = any(":" in cell for cell in sample.cells(after - 1)[:6])
    if clocks and "time" not in plan.fields and not has_clock:
        plan.fields["time"] = clocks[0]
    symbols = named("symbol")
    if not any(header):
        beside = (column for column in plan.free() if column <= after and sample.cells(column))
        symbols = [column for column in beside if not len(sample.numbers(column))]
    if symbols:
        plan.fields.setdefault("symbol", symbols[0])


def _assign_by_name(plan: Plan, header: list[str], sample: _Sample, intraday: bool) -> None:
    fields = names.fields_of(header)
    known = {column: fields[column] for column in plan.free()}
    present = set(known.values())
    for column, name in known.items():
        if name == "price" and "close" not in present and (not intraday or "high" in present):
            name = "close"
        if not intraday and names.slug(header[column]) == "open_to_close":
            name = None if present & {RETURN, "close", "price"} else RETURN
        if name and name in (INTRADAY_FIELDS if intraday else (RETURN, *PRICES)):
            plan.assign(name, column)
        elif intraday or name:
            plan.ignored[column] = "not needed"
        elif why := _why_not_a_proxy(header[column], column, sample):
            plan.ignored[column] = why
        elif _is_proxy_name(proxy := names.slug(header[column])):
            plan.assign(proxy, column)
        else:
            raise _unclear(f"{header[column][:80]!r} does not make a proxy's name.")


def _why_not_a_proxy(name: str, column: int, sample: _Sample) -> str | None:
    cells, numbers = sample.cells(column), sample.numbers(column)
    counts = len(numbers) > 0 and bool((numbers == np.rint(numbers)).all())
    if not name:
        if len(numbers) and not counts:
            raise _unclear(f"Column {column + 1} has numbers but no header.")
        return "it has no header"
    if why := names.why_not_a_proxy(name):
        return why
    # Short for either volume or volatility.
    if names.slug(name) in ("vol", "v") and (counts or not len(numbers) or numbers.max() > 500):
        return "a volume"
    if len(numbers) >= 5 and counts and np.median(numbers) > 100:
        return "a count"
    return "text" if len(cells) >= 5 and not len(numbers) else None


def _assign_by_position(plan: Plan, sample: _Sample, intraday: bool) -> None:
    numbers = {column: sample.numbers(column) for column in plan.free()}
    columns = [c for c, values in numbers.items() if len(values) and c > plan.fields["date"]]
    n = min((len(numbers[column]) for column in columns[:6]), default=0)
    values = [numbers[column][:n] for column in columns[:6]]

    def near(a: Floats, b: Floats, share: float) -> bool:
        return bool(np.mean(np.abs(a - b) <= share * np.abs(b)) > 0.9)

    fields: tuple[str, ...] = ()
    if len(values) >= 4 and near(values[1], np.max(values[:4], axis=0), 1e-4):
        fields = BAR if near(values[2], np.min(values[:4], axis=0), 1e-4) else ()
        if fields and not intraday and len(columns) == 6 and near(values[4], values[3], 0.99):
            fields = PRICES
    elif intraday and 1 <= len(columns) <= 4:
        quotes = len(values) > 1 and near(values[0], values[1], 0.02)
        fields = (("bid", "ask") if quotes else ("price",)) if quotes or len(columns) < 3 else ()
    elif len(columns) == 1 and n >= 5 and (values[0] < 0).any():
        fields = (RETURN,)
    elif len(columns) == 1 and n >= 5 and near(values[0][1:], values[0][:-1], 0.1):
        fields = ("close",)
    if not fields:
        raise _unclear("The file has no header, and its columns are not plainly prices or returns.")
    plan.fields.update(zip(fields, columns, strict=False))
    plan.ignored.update(dict.fromkeys(plan.free(), "it has no header"))
