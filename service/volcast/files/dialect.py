"""The shape of delimited text, from its first rows: delimiter, header, first row of data."""

import csv
import re
from dataclasses import dataclass
from itertools import islice
from typing import IO

from volcast.errors import InvalidInput
from volcast.files import names
from volcast.files.formats.unpacking import head, unreadable
from volcast.files.limits import MIB, Limits, refuse_above
from volcast.files.numbers import is_number, trimmed
from volcast.files.stamps import looks_like_stamp

# A comma comes late, since it also turns up inside numbers.
DELIMITERS = ("\t", ";", "|", ",", " ")
SAMPLE_ROWS = 2000
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
TITLE_ROWS = 60
_LINE_ENDS = "With curl, use --data-binary: -d drops the line ends."


@dataclass(frozen=True, slots=True)
class Dialect:
    delimiter: str
    header: list[str] | None
    header_row: int | None  # from 1
    skipped: int  # the rows before the data
    offset: int  # and their bytes
    sample: list[list[str]]  # the first rows of data, empty ones too
    width: int
    preamble: list[list[str]]  # all rows before the first with a date and a number


def _rows(lines: list[str], delimiter: str, limit: int) -> tuple[list[list[str]], list[int]]:
    """Rows, and the number of lines before each."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows, starts = [], [0]
    try:
        for row in reader:
            rows.append(row)
            starts.append(reader.line_num)
            if len(rows) == limit:
                break
    except csv.Error:
        raise unreadable(
            f"Row {len(rows) + 1} has a quote that is never closed, or a very long cell."
        ) from None
    return rows, starts


def _first_lines(text: IO[bytes]) -> list[str]:
    start = head(text, 2 * MIB)
    pieces = _LINE.finditer(start.decode(errors="ignore"))
    lines = [piece[0] for piece in islice(pieces, 2 * SAMPLE_ROWS)]
    return lines[:-1] if len(start) == 2 * MIB else lines


def is_wrapped(text: IO[bytes]) -> bool:
    """Whether a spreadsheet took each line for one cell, and saved it in quotes."""
    lines = [line for line in _first_lines(text)[:20] if line.strip()]
    if not lines or not all(line.startswith('"') for line in lines[-3:]):
        return False
    last_rows = [_rows(lines, mark, 20)[0][-1] for mark in DELIMITERS[:-1]]
    # A lone date has quotes for its own comma.
    return all(len(row) == 1 for row in last_rows) and not looks_like_stamp(last_rows[0][0])


def _delimiter(lines: list[str], limits: Limits, dates_suffice: bool) -> str:
    splitting: list[str] = []
    for mark in DELIMITERS:
        rows = [row for row in _rows(lines, mark, 2 * TITLE_ROWS)[0] if any(row)]
        split = [row for row in rows if len(row) > 1]
        if split and 3 * len(split) >= len(rows):
            refuse_above(max(map(len, split)), limits.wide_columns, "columns")
            if mark == " " and (splitting or dates_suffice):
                break
            if any(looks_like_stamp(cell) for row in split[-5:] for cell in row):
                return mark
            splitting.append(mark)
    if dates_suffice and not splitting:
        return "\t"
    if not splitting:
        raise unreadable(
            "No columns were found. A file has a date and at least one number on each line, "
            "divided by commas, semicolons or tabs."
        )
    return splitting[0]


def _is_dated(row: list[str]) -> bool:
    return any(map(looks_like_stamp, row))


def _is_data(row: list[str]) -> bool:
    stamp = next((i for i, cell in enumerate(row) if looks_like_stamp(cell)), None)
    is_dated = stamp is not None and names.field_of(row[0]) != "date"
    return is_dated and any(is_number(c) for i, c in enumerate(row) if i != stamp)


def _has_values(row: list[str]) -> bool:
    return any(is_number(cell) or looks_like_stamp(cell) for cell in row)


def _is_header(row: list[str]) -> bool:
    """Symbols may be numbers, as in Tokyo, if the dates' column has its name."""
    return not _has_values(row) or names.field_of(row[0]) == "date"


def _width(row: list[str]) -> int:
    return max((i + 1 for i, cell in enumerate(row) if cell.strip()), default=0)


def sniff(text: IO[bytes], limits: Limits, *, dates_suffice: bool = False) -> Dialect:
    lines = _first_lines(text)
    if not any(line.strip() for line in lines):
        detail = "The upload is empty. With curl, use --data-binary @FILE."
        raise InvalidInput("empty_upload", detail)
    if len(lines) == 1 and len(lines[0]) > 200 and not _has_values(lines[0].split(",")[:1]):
        refuse_above(lines[0].count(","), limits.wide_columns, "columns", _LINE_ENDS)
    delimiter = _delimiter(lines, limits, dates_suffice)
    rows, starts = _rows(lines, delimiter, SAMPLE_ROWS)
    top = rows[:TITLE_ROWS]
    is_data = _is_dated if dates_suffice else _is_data
    first = next((i for i, row in enumerate(top) if is_data(row)), len(top))
    width = _width(rows[first]) if first < len(top) else 2
    candidates = [
        (known, i)
        for i, row in enumerate(top[:first])
        if (known := names.count_known(row)) > 1 or (_width(row) >= width and _is_header(row))
    ]
    header_at = max(candidates)[1] if candidates else None
    if header_at is None:
        full = (i for i, row in enumerate(top) if _width(row) >= width and _has_values(row))
        skipped, header = next(full, 0), None
    else:
        skipped, header = header_at + 1, [trimmed(cell) for cell in rows[header_at]]
        # Under its header yfinance writes a row of tickers, and one with the index's name.
        while skipped < len(top) and names.is_subheader(rows[skipped]):
            skipped += 1
    sample = rows[skipped:]
    if not any(map(_width, sample)):
        raise InvalidInput("empty_upload", f"The file has a header but no rows. {_LINE_ENDS}")
    width = len(header) if header else max(map(_width, sample[:TITLE_ROWS]))
    refuse_above(width, limits.wide_columns, "columns")
    offset = sum(len(line.encode()) for line in lines[: starts[skipped]])
    header_row = None if header_at is None else header_at + 1
    preamble = rows[:first] if first < len(top) else rows[:skipped]
    return Dialect(delimiter, header, header_row, skipped, offset, sample, width, preamble)
