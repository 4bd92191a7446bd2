"""Which of a file's columns becomes which field."""

import re
from contextlib import suppress

import numpy as np

from volcast import advice
from volcast.errors import InvalidInput
from volcast.files import names
from volcast.files.bar_columns import find_bar, previous_close, rescaled_close
from volcast.files.dialect import Dialect
from volcast.files.numbers import is_number
from volcast.files.sample import Sample
from volcast.quant.arrays import Floats
from volcast.quant.table import ACTIONS, BAR, PREVIOUS_CLOSE, PRICES, RETURN, field_name
from volcast.schemas.common import PROXY_NAME

LABELS = ("date", "time", "symbol")
INTRADAY_FIELDS = (*BAR, "price", "bid", "ask", "correction")
_ACTIONS = {field_name(column): column for column in ACTIONS}


class Plan:
    """A table's first rows, and the field that each of its columns is taken for."""

    def __init__(self, dialect: Dialect, *, intraday: bool = False) -> None:
        self.dialect, self.intraday = dialect, intraday
        self.sample = Sample(dialect)
        self.header = dialect.header or [""] * dialect.width
        self.labels = [name or str(i) for i, name in enumerate(self.header, 1)]
        self.fields: dict[str, int] = {}
        self.ignored: dict[int, str] = {}
        # Fields that are taken for proxies only because their headers name nothing else.
        self.unnamed: list[str] = []
        # Fields whose columns are left out if they hold text.
        self.optional: set[str] = set()

    @property
    def stamp_columns(self) -> tuple[int, ...]:
        """The date's column, and the time's if there is one."""
        return tuple(self.fields[name] for name in ("date", "time") if name in self.fields)

    @property
    def numeric(self) -> dict[str, int]:
        return {name: column for name, column in self.fields.items() if name not in LABELS}

    def free(self) -> list[int]:
        taken = {*self.fields.values(), *self.ignored}
        return [column for column in range(len(self.labels)) if column not in taken]

    def assign(self, name: str, column: int) -> None:
        if name in self.fields:
            raise self.unclear(
                f"Both {self.labels[self.fields[name]]!r} and {self.labels[column]!r} would be "
                f"the field {name}."
            )
        self.fields[name] = column

    def numbered(self) -> str:
        return ", ".join(
            f"{i} {label[:30]}" if label != str(i) else label
            for i, label in enumerate(self.labels[:20], 1)
        )

    def unclear(self, cause: str) -> InvalidInput:
        """No example is given, since one that suits another file would store this one wrongly."""
        return InvalidInput(
            "unclear_columns",
            cause
            + " "
            + advice.option_like("columns", f"{self.fields.get('date', 0) + 1}:date,NUMBER:FIELD")
            + " and so on: each column to use, by its header or number, a colon, and what it is "
            "(date, return, open, high, low, close, or a proxy's name). "
            f"The columns are: {self.numbered()}.",
            [{"field": "columns"}],
        )


def plan_labels(dialect: Dialect, wanted: str | None = None, *, intraday: bool = False) -> Plan:
    """Start a plan with the date, time and symbol, and the columns that are `wanted`."""
    plan = Plan(dialect, intraday=intraday)
    assign_wanted(plan, wanted)
    assign_labels(plan)
    return plan


def assign_numbers(plan: Plan, order: str | None) -> None:
    """Complete a plan. `order` is that of day and month, if the user gave it."""
    if plan.numeric:
        plan.ignored.update(dict.fromkeys(plan.free(), "not named in `columns`"))
    elif plan.dialect.header:
        _assign_by_name(plan, order)
    else:
        _assign_by_position(plan, order)
    if plan.intraday and not ({"close", "price", "bid", "ask"} & set(plan.fields)):
        raise plan.unclear("No column of prices was found (close, price, or bid and ask).")
    if not plan.numeric:
        raise plan.unclear("No column of returns, prices or proxies was found.")


def assign_wanted(plan: Plan, wanted: str | None) -> None:
    """Assign the columns that the user named. `wanted` is the option `columns`."""
    header = plan.header
    for pair in wanted.split(",") if wanted else ():
        label, colon, target = pair.rpartition(":")
        label = (label if colon else target).strip()
        # The file's exact spelling first, then any letter case, then a number.
        spellings = [header, [name.lower() for name in header], list(map(names.slug, header))]
        keys = [label, label.lower(), names.slug(label)]
        column = next(
            (s.index(k) for s, k in zip(spellings, keys, strict=True) if k and k in s), None
        )
        if column is None and re.fullmatch("[0-9]{1,3}", label) and 0 < int(label) <= len(header):
            column = int(label) - 1
        if column is None:
            raise plan.unclear(f"The file has no column {label!r}.")
        name = target.strip().lower() if colon else names.field_of(target) or names.slug(target)
        name = "close" if name == "price" and not plan.intraday else name
        name = _ACTIONS.get(name, name)
        is_daily = name in ACTIONS or _is_proxy_name(name)
        allowed = name in INTRADAY_FIELDS if plan.intraday else is_daily
        if not (allowed or name in LABELS) or column in plan.fields.values():
            raise plan.unclear(f"The column {label!r} cannot become {name!r} here.")
        plan.assign(name, column)


def _is_proxy_name(name: str) -> bool:
    return bool(re.fullmatch(PROXY_NAME, name)) and name != "proxies"


def assign_labels(plan: Plan) -> None:
    header, sample = plan.header, plan.sample

    def named(field: str) -> list[int]:
        return [column for column in plan.free() if names.field_of(header[column]) == field]

    if "date" not in plan.fields:
        by_name = named("date") + named("time")
        rest = sorted(plan.free(), key=lambda column: names.may_be_a_volume(header[column]))
        by_look = (column for column in [*by_name, *rest] if sample.is_stamps(column))
        column = next(by_look, None)
        # A header is trusted over a column that merely looks like dates, such as a volume.
        column = by_name[0] if by_name and column not in by_name else column
        if column is None:
            raise plan.unclear("No column of dates was found.")
        # In blocks side by side, a column goes with the dates on its left.
        blocks = [c for c in plan.free() if header[c] == header[column] and sample.is_stamps(c)]
        date_columns = {
            max((c for c in blocks if c < numeric), default=column)
            for numeric in plan.numeric.values()
        }
        if len(date_columns) > 1:
            raise plan.unclear("These columns have different columns of dates.")
        column = date_columns.pop() if date_columns else column
        plan.fields["date"] = column
    after = plan.fields["date"] + 1
    clocks = [column for column in named("time") if sample.is_clock(column, named=True)]
    if after in plan.free() and not header[after] and sample.is_clock(after, named=False):
        clocks.append(after)
    has_clock = any(":" in cell for cell in sample.cells(after - 1)[:6])
    if clocks and "time" not in plan.fields and not has_clock:
        plan.fields["time"] = clocks[0]
    symbols = named("symbol")
    symbols += [column for column in plan.free() if names.slug(header[column]) in names.IDENTIFIERS]
    if not any(header):
        beside = (column for column in plan.free() if column <= after and sample.cells(column))
        symbols = [column for column in beside if not len(sample.numbers(column))]
    if symbols:
        plan.fields.setdefault("symbol", symbols[0])


def _assign_by_name(plan: Plan, order: str | None) -> None:
    header, intraday = plan.header, plan.intraday
    fields = names.fields_of(header)
    known = {column: fields[column] for column in plan.free()}
    present = set(known.values())
    # A column with the field's own name comes before one with another name for it.
    for column in sorted(known, key=lambda column: names.slug(header[column]) != known[column]):
        name = known[column]
        if name == "price" and "close" not in present and (not intraday or "high" in present):
            name = "close"
        if not intraday and names.slug(header[column]) == "open_to_close":
            name = None if present & {RETURN, "close", "price"} else RETURN
        if name in plan.fields and _is_second_choice(name, column, plan):
            plan.ignored[column] = f"{plan.labels[plan.fields[name]]!r} is the {field_name(name)}"
        elif name and name in (INTRADAY_FIELDS if intraday else (RETURN, *PRICES, *ACTIONS)):
            plan.assign(name, column)
    in_order = sorted(plan.fields.items(), key=lambda item: (item[0] not in LABELS, item[1]))
    plan.fields = dict(in_order)
    if not ({"high", "low", "close"} <= plan.fields.keys() or present & {RETURN, "bid", "ask"}):
        _assign_bar(plan, order)
    if "close" in plan.fields and "adj_close" not in plan.fields and not intraday:
        _assign_rescaled_close(plan, order, [c for c in plan.free() if not known[c]])
    has_prices = "close" in plan.fields or "adj_close" in plan.fields
    for column in plan.free():
        proxy = names.slug(header[column])
        if intraday or known[column]:
            plan.ignored[column] = "not needed"
        elif has_prices and not (_is_proxy_name(proxy) and proxy not in plan.fields):
            plan.ignored[column] = names.why_not_a_proxy(header[column]) or "not needed"
        elif why := _why_not_a_proxy(plan, column):
            plan.ignored[column] = why
        elif _is_proxy_name(proxy) or len(header) == 2:
            plan.assign(proxy := proxy if _is_proxy_name(proxy) else "value", column)
            plan.unnamed.append(proxy)
        else:
            raise plan.unclear(
                f"{header[column][:80]!r} does not make a proxy's name. If each column is a "
                "symbol, " + advice.call("POST /v1/observations") + "."
            )
    extras = (name for name in plan.unnamed if has_prices and not names.has_a_proxys_name(name))
    plan.optional = {*extras, *ACTIONS}


def _assign_rescaled_close(plan: Plan, order: str | None, free: list[int]) -> None:
    """Take a rescaled close for `adj_close`. `uploads.roles` checks that later, on all days."""
    labels = {column: plan.labels[column] for column in free}
    free = [
        c for c, n in labels.items() if not (names.may_be_a_volume(n) or names.is_market_value(n))
    ]
    columns = _oldest_first(plan, order) if free else {}
    if (close := columns.get(plan.fields["close"])) is not None:
        column = rescaled_close({c: columns[c] for c in free if c in columns}, close)
        if column is not None:
            plan.assign("adj_close", column)
            plan.unnamed.append("adj_close")


def _is_second_choice(name: str, column: int, plan: Plan) -> bool:
    chosen, other = (names.slug(plan.labels[c]) for c in (plan.fields[name], column))
    return chosen != other and (chosen == name or name in ACTIONS)


def _oldest_first(plan: Plan, order: str | None) -> dict[int, Floats]:
    """The sampled numbers of each column that may hold prices, oldest first."""
    columns = plan.free() + [plan.fields[name] for name in BAR if name in plan.fields]
    rows = plan.sample.in_order_of_time(plan.fields["date"], plan.fields.get("symbol"), order)
    return {column: plan.sample.by_row(column)[rows] for column in columns[:40]} if rows else {}


def _assign_bar(plan: Plan, order: str | None) -> bool:
    named = {name: plan.fields[name] for name in BAR if name in plan.fields}
    if len(plan.free()) + len(named) < len(BAR):
        return False
    columns = _oldest_first(plan, order)
    bar = find_bar(columns, named)
    if bar is None:
        return False
    if not bar.is_certain:
        open_, close = sorted((bar.open, bar.close))
        in_order = f"{open_ + 1}:open,{bar.high + 1}:high,{bar.low + 1}:low,{close + 1}:close"
        raise InvalidInput(
            "unclear_columns",
            f"By their numbers the columns {open_ + 1} and {close + 1} are the open and the close, "
            "but not which is which. If the open comes first, "
            + advice.option("columns", in_order)
            + " and otherwise swap the two. If one is neither, such as an average price, leave it "
            "out and name the other close.",
            [{"field": "columns"}],
        )
    plan.fields.update(zip(BAR, bar, strict=False))
    free = {column: columns[column] for column in plan.free() if column in columns}
    if not plan.intraday and (column := previous_close(free, columns[bar.close])) is not None:
        plan.fields.setdefault(PREVIOUS_CLOSE, column)
    return True


def _why_not_a_proxy(plan: Plan, column: int) -> str | None:
    name, numbers = plan.header[column], plan.sample.numbers(column)
    are_counts = len(numbers) > 0 and bool((numbers == np.rint(numbers)).all())
    if not name:
        if len(numbers) and not are_counts:
            raise plan.unclear(f"Column {column + 1} has numbers but no header.")
        return "it has no header"
    if why := names.why_not_a_proxy(name):
        return why
    # Short for either volume or volatility.
    if names.slug(name) in ("vol", "v") and (are_counts or not len(numbers) or numbers.max() > 500):
        return "a volume"
    if len(numbers) >= 5 and are_counts and np.median(numbers) > 100:
        return "a count"
    return "text" if len(plan.sample.cells(column)) >= 5 and not len(numbers) else None


def _assign_by_position(plan: Plan, order: str | None) -> None:
    numbers = {column: plan.sample.numbers(column) for column in plan.free()}
    columns = [c for c, values in numbers.items() if len(values) and c > plan.fields["date"]]
    n = min((len(numbers[column]) for column in columns[:6]), default=0)
    values = [numbers[column][:n] for column in columns[:6]]

    def near(a: Floats, b: Floats, share: float) -> bool:
        return bool(np.mean(np.abs(a - b) <= share * np.abs(b)) > 0.9)

    fields: tuple[str, ...] = ()
    if len(values) >= 4 and near(values[1], np.max(values[:4], axis=0), 1e-4):
        fields = BAR if near(values[2], np.min(values[:4], axis=0), 1e-4) else ()
        if fields and not plan.intraday and len(columns) == 6 and near(values[4], values[3], 0.99):
            fields = PRICES
    elif plan.intraday and 1 <= len(columns) <= 4:
        quotes = len(values) > 1 and near(values[0], values[1], 0.02)
        fields = (("bid", "ask") if quotes else ("price",)) if quotes or len(columns) < 3 else ()
    elif len(columns) == 1 and n >= 5 and (values[0] < 0).any():
        fields = (RETURN,)
    elif len(columns) == 1 and n >= 5 and near(values[0][1:], values[0][:-1], 0.1):
        fields = ("close",)
    if len(fields) >= len(BAR) and not plan.intraday:
        # The usual order is believed unless the numbers say that the close comes first.
        with suppress(InvalidInput):
            named = {"high": columns[1], "low": columns[2]}
            ordered = _oldest_first(plan, order)
            bar = find_bar({column: ordered[column] for column in columns[:4]}, named)
            if bar and bar.is_certain and bar.close < bar.open:
                fields = ("close", "high", "low", "open")
    if not fields and not _assign_bar(plan, order):
        raise plan.unclear(
            "The file has no header, and its columns are not plainly prices or returns."
        )
    plan.fields.update(zip(fields, columns, strict=False))
    plan.ignored.update(dict.fromkeys(plan.free(), "it has no header"))


def assign_symbol_by_repeats(plan: Plan) -> None:
    """Where dates repeat, the column that tells their rows apart, whatever it is called."""
    dialect, date = plan.dialect, plan.fields["date"]
    rows = [row for row in dialect.sample if len(row) >= dialect.width and row[date]]
    n_dates = len({row[date] for row in rows})
    if "symbol" in plan.fields or n_dates >= 0.6 * len(rows):
        return
    for column in plan.free():
        cells = {row[column] for row in rows}
        is_label = not any(is_number(cell) and "." in cell for cell in cells)
        n_pairs = len({(row[date], row[column]) for row in rows})
        if is_label and 2 * len(cells) <= len(rows) == n_pairs:
            plan.fields["symbol"] = column
            return
