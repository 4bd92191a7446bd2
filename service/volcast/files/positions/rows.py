"""The cells of a list of positions."""

import csv
import io
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from volcast.errors import InvalidInput
from volcast.files.dialect import DELIMITERS
from volcast.files.formats.json_tables import json_to_csv
from volcast.files.formats.unpacking import head, not_a_table, size_of
from volcast.files.limits import LEAST_MEMORY, MIB, Limits, refuse_above
from volcast.files.numbers import is_number, trimmed
from volcast.files.reader import Source
from volcast.schemas.portfolios import Portfolio

MAX_ROWS, TITLES_AND_FOOTERS = 50_000, 100
# A read key may send positions, so they have far less room than days.
LIMITS = Limits(
    upload_bytes=8 * MIB,
    unpacked_bytes=8 * MIB,
    document_bytes=8 * MIB,
    cells=1_000_000,
    memory_bytes=LEAST_MEMORY,
)
LARGEST_BYTES = 4 * MIB
FEWER = "Add up each symbol's lots, and leave out the columns that are not needed."
EXAMPLE = 'Send {"positions": {"AAPL": 1000000}}, or a table with the columns symbol and amount.'


class Row(NamedTuple):
    number: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def rows_of(source: Source) -> tuple[list[Row], str]:
    """The rows that are not empty, and their delimiter."""
    if source.format == "json":
        rows, delimiter = _of_json(source), ","
    else:
        refuse_above(size_of(source.text), LARGEST_BYTES, "bytes of positions", FEWER)
        text = head(source.text, -1).decode(errors="replace")
        marks = (mark for mark in DELIMITERS if mark in text and _is_a_table(_split(text, mark)))
        rows = list(_split(text, delimiter := next(marks, DELIMITERS[0])))
    if not rows:
        raise InvalidInput("empty_upload", f"There are no positions. {EXAMPLE}")
    return rows, delimiter


def _split(text: str, delimiter: str, first: int = 1) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    n_rows = n_cells = 0
    try:
        for number, cells in enumerate(reader, first):
            refuse_above(n_cells := n_cells + len(cells), LIMITS.cells, "cells of positions", FEWER)
            if any(cells) and any(row := list(map(trimmed, cells))):
                n_rows += 1
                refuse_above(n_rows - TITLES_AND_FOOTERS, MAX_ROWS, "rows of positions", FEWER)
                yield Row(number, row)
    except csv.Error:
        raise not_a_table() from None


def _is_a_table(rows: Iterable[Row]) -> bool:
    """Titles and footers may outnumber the positions, so one row with a number will do."""
    return any(len(row.cells) > 1 and any(map(is_number, row.cells)) for row in rows)


def _of_json(source: Source) -> list[Row]:
    document = source.document
    if isinstance(document, dict) and "positions" in document:
        # What GET gave may be sent back.
        if extra := [key for key in document if key not in Portfolio.model_fields]:
            detail = f"The body holds `positions` alone. Put {extra[0][:40]!r} in the query string."
            raise InvalidInput("invalid_request", detail, [{"field": extra[0][:40]}])
        document = document["positions"]
    if not document:
        return []
    is_map = isinstance(document, dict)
    if is_map and not any(isinstance(value, dict | list) for value in document.values()):
        refuse_above(len(document), MAX_ROWS, "rows of positions", FEWER)
        pairs = enumerate(document.items(), 1)
        return [Row(0, ["symbol", "amount"]), *(Row(n, [s, str(v)]) for n, (s, v) in pairs)]
    try:
        json_to_csv(document, out := io.BytesIO(), source.limits)
    except InvalidInput:
        raise InvalidInput("invalid_json", f"The JSON holds no positions. {EXAMPLE}") from None
    refuse_above(out.tell(), LARGEST_BYTES, "bytes of positions", FEWER)
    return list(_split(out.getvalue().decode(), "\t", first=0))
