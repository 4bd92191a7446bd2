"""Tables with columns for each symbol, rewritten with a row for each symbol and day.

There are four layouts: several rows of headers, blocks side by side that have their own dates,
headers that join a symbol to a field, and one column for each symbol.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice, pairwise
from typing import IO

import numpy as np

from volcast import advice
from volcast.errors import InvalidInput
from volcast.files import names
from volcast.files.bar_columns import find_bar
from volcast.files.columns import Plan
from volcast.files.dialect import SAMPLE_ROWS, Dialect
from volcast.files.formats.documents import write_rows
from volcast.files.formats.unpacking import csv_rows
from volcast.files.limits import Limits, refuse_above
from volcast.files.numbers import MISSING, is_number, trimmed
from volcast.files.sample import Sample
from volcast.quant.arrays import Floats
from volcast.quant.table import BAR, RETURN


@dataclass(frozen=True, slots=True)
class Block:
    """One symbol's columns, by the headers that they would have in a file of their own."""

    symbol: str
    dates: tuple[int, ...]  # the date, and the time if it has a column
    columns: dict[str, int]


def blocks_by_headers(plan: Plan) -> list[Block]:
    """The blocks of a layout whose headers give both symbol and field, or none."""
    if "symbol" in plan.fields or not plan.dialect.header:
        return []
    return _side_by_side(plan) or _in_header_rows(plan) or _by_prefix(plan)


def _other_header_rows(dialect: Dialect) -> list[list[str]]:
    """The rows around the header, nearest first, each padded or cut to its width."""
    at = (dialect.header_row or 1) - 1
    near = sorted((abs(i - at), i) for i in range(len(dialect.preamble)) if 0 < abs(i - at) <= 3)
    rows = (dialect.preamble[i] for _, i in near)
    return [[*map(trimmed, row), *[""] * dialect.width][: dialect.width] for row in rows]


def _side_by_side(plan: Plan) -> list[Block]:
    header, sample, first = plan.header, plan.sample, plan.fields["date"]

    def starts_a_block(column: int) -> bool:
        is_like_first = header[column].partition(".")[0] == header[first]
        return (is_like_first or not sample.cells(column - 1)) and sample.is_stamps(column)

    starts = [first, *(c for c in range(first + 2, len(header) - 1) if starts_a_block(c))]
    above = _other_header_rows(plan.dialect)
    blocks: list[Block] = []
    for start, stop in pairwise([*starts, len(header)]) if len(starts) > 1 else ():
        used = [c for c in range(start + 1, stop) if header[c] or sample.cells(c)]
        titles = (
            cell for row in above for cell in row[start:stop] if cell and not names.field_of(cell)
        )
        labels = [
            header[c] for c in (start, *used[:1]) if header[c] and not names.field_of(header[c])
        ]
        # pandas numbers the headers that repeat.
        columns = {header[c].removesuffix(f".{len(blocks)}"): c for c in used}
        if not (symbol := next(titles, labels[-1] if labels else None)) or not used:
            raise plan.unclear("The file has several columns of dates, and no symbol for each.")
        label = header[used[0]]
        if len(used) == 1 and symbol in (label, header[start]) and not names.field_of(label):
            columns = {"": used[0]}
        blocks.append(Block(symbol, (start,), columns))
    return blocks


def _filled(row: list[str], first: int) -> list[str]:
    """A merged cell has its text only in its first column."""
    filled = list(row)
    for column in range(first + 1, len(row)):
        filled[column] = row[column] or filled[column - 1]
    return filled


def _in_header_rows(plan: Plan) -> list[Block]:
    values = [column for column in plan.free() if column > plan.fields["date"]]
    if not values:
        return []
    header = _filled(plan.header, values[0])
    for other in _other_header_rows(plan.dialect):
        is_named = other[0].lower() in ("ticker", "symbol", "symbols")
        fields, symbols = header, _filled(other, values[0])
        if names.count_known(other[values[0] :]) > names.count_known(header[values[0] :]):
            fields, symbols = symbols, fields
        pairs = {(symbols[column], fields[column]): column for column in values}
        repeats = len({fields[column] for column in values}) < len(values)
        has_series = names.names_a_series(names.field_of(field) for _, field in pairs)
        if (
            len(pairs) == len(values)
            and all(s and f for s, f in pairs)
            and (repeats or is_named)
            and (has_series or is_named or len({s for s, _ in pairs}) < len(pairs))
        ):
            return _grouped(pairs, plan)
    return []


def _grouped(pairs: dict[tuple[str, str], int], plan: Plan) -> list[Block]:
    columns: dict[str, dict[str, int]] = defaultdict(dict)
    for (symbol, field), column in pairs.items():
        columns[symbol][field] = column
    return [Block(symbol, plan.stamp_columns, of_symbol) for symbol, of_symbol in columns.items()]


def _by_prefix(plan: Plan) -> list[Block]:
    header = plan.header
    if names.names_a_series(map(names.field_of, header)):
        return []
    parts = (names.split_field(header[column]) for column in plan.free())
    symbols = {s for s, field in filter(None, parts) if names.names_a_series([field])}
    symbols = {s for s in symbols if s.lower() not in names.QUALIFIERS or s.isupper()}
    pairs = {}
    for column in plan.free() if len(symbols) > 1 else ():
        words = header[column].strip("()'")
        for symbol in sorted(symbols, key=len, reverse=True):
            before, match, after = (
                words.partition(symbol) if words.startswith(symbol) else words.rpartition(symbol)
            )
            edge = after[:1] if after else before[-1:]
            if match and not (before and after) and not edge.isalnum():
                pairs[symbol, (before or after).strip(" ._:/|,'-")] = column
                break
    return _grouped(pairs, plan)


def blocks_by_column(plan: Plan) -> list[Block]:
    """One column for each symbol, unless the headers name the fields of one series."""
    header = plan.dialect.header
    if "symbol" in plan.fields or not header:
        return []
    text = text_columns(plan)
    columns = [column for column in plan.free() if header[column] and column not in text]
    if _are_fields([header[column] for column in columns]):
        return []
    return [Block(header[column], plan.stamp_columns, {"": column}) for column in columns]


def text_columns(plan: Plan) -> list[int]:
    return [
        column
        for column in plan.free()
        if len(cells := plan.sample.cells(column)) >= 5
        and not any(cell[:1].isdigit() or is_number(cell) for cell in cells)
    ]


def _are_fields(headers: list[str]) -> bool:
    """Whether the headers name fields. Among tickers, R, LOW and OPEN are tickers too."""
    if not names.names_a_series(names.fields_of(headers)):
        return False
    tickers = [
        header
        for header in headers
        if header.isupper()
        and not (names.field_of(header) or names.why_not_a_proxy(header))
        and not names.has_a_proxys_name(names.slug(header))
    ]
    return len(tickers) < 0.6 * len(headers) and (
        len(headers) <= 8 or names.names_a_series(names.field_of(h) for h in headers if len(h) > 2)
    )


def field_by_numbers(blocks: list[Block], sample: Sample) -> str | None:
    """What the columns that have no field's name hold: closes, returns, or neither."""
    numbers = [sample.numbers(block.columns[""]) for block in blocks[:50] if "" in block.columns]
    numbers = [values for values in numbers if len(values)]
    if np.mean(np.concatenate([[0.0], *numbers]) < 0) > 0.1:
        return RETURN
    return "close" if 2 * sum(map(_are_prices, numbers)) > len(numbers) else None


def _are_prices(values: Floats) -> bool:
    """In a day or two, only a size that no volatility or return has can tell."""
    if len(values) < 5:
        return bool(values.min() > 5)
    return bool(values.min() >= 0 and np.median(np.abs(np.diff(values))) < 0.07 * np.median(values))


def named(blocks: list[Block], sample: Sample, values: str | None) -> list[Block]:
    """Give the columns that name no field the field `values`, or the one their numbers show."""
    if not any("" in block.columns for block in blocks):
        return blocks
    if not (field := values or field_by_numbers(blocks, sample)):
        raise InvalidInput(
            "unclear_values",
            "The file has a column for each symbol, but its numbers are not plainly closes or "
            "returns. Say what they are: close, return, or a proxy's name. For five-minute "
            "realized volatility, " + advice.option("values", "rv5"),
            [{"field": "values"}],
        )
    return [
        Block(b.symbol, b.dates, {header or field: c for header, c in b.columns.items()})
        for b in blocks
    ]


def holds_a_bar(plan: Plan) -> bool:
    """Whether a few columns are the prices of one series, under headers in another language."""
    sample, columns = plan.sample, plan.free()
    if not (len(BAR) <= len(columns) <= 20 and len(sample.rows) >= 10):
        return False
    return find_bar({column: sample.by_row(column) for column in columns}, {}) is not None


def rewritten(
    text: IO[bytes], dialect: Dialect, blocks: list[Block], out: IO[bytes], limits: Limits
) -> Dialect:
    """Writes a line for each of the file's rows and each block, empty if it has no value."""
    fields = list(dict.fromkeys(header for block in blocks for header in block.columns))
    refuse_above(len(fields), limits.columns, "columns")
    places = [[block.columns.get(field, dialect.width) for field in fields] for block in blocks]
    n_headers = max(len(dialect.preamble) - dialect.skipped, 0)

    def long_rows(rows: Iterator[list[str]]) -> Iterator[list[str]]:
        yield from [[]] * (len(list(islice(rows, n_headers))) * len(blocks))
        for number, row in enumerate(rows, dialect.skipped + n_headers + 1):
            if any(cell.strip() for cell in row[dialect.width :]):
                detail = f"Row {number} has more cells than the header. Mend it."
                raise InvalidInput("ragged_row", detail, [{"row": number}])
            refuse_above(number * len(blocks), limits.rows, "rows of symbols and days")
            row = [*row, *[""] * (dialect.width + 1 - len(row))]
            for block, columns in zip(blocks, places, strict=True):
                cells = [row[column] for column in columns]
                if all(cell.strip().lower() in MISSING for cell in cells):
                    yield []
                else:
                    yield [block.symbol, " ".join(row[c] for c in block.dates), *cells]

    with csv_rows(text, dialect.offset, delimiter=dialect.delimiter, skipinitialspace=True) as wide:
        rows = long_rows(wide)
        first = list(islice(rows, 50 * len(blocks) + SAMPLE_ROWS))
        sample = [row for row in first if row][:SAMPLE_ROWS]
        write_rows(chain(first, rows), out, limits)
    header = ["symbol", "date", *fields]
    return Dialect("\t", header, 1, 0, 0, sample, len(header), [])
