"""Workbooks, Parquet and JSON, rewritten as CSV so that one reader serves every format."""

import csv
import io
import json
import re
import zipfile
from collections.abc import Iterable, Sequence
from typing import IO, Any

import numpy as np

from volcast.errors import InvalidInput, Notice
from volcast.files.limits import Limits, refuse_above
from volcast.files.unpacking import ARCHIVE_ERRORS, blocks, head, size_of, unreadable

_AS_CSV = "Send it as CSV, which may be larger."
_CELL = re.compile(rb"""\br\s*=\s*["']([A-Za-z]*)(\d+)["']""")


def refuse_large(file: IO[bytes], limits: Limits, kind: str) -> None:
    refuse_above(size_of(file), limits.document_bytes, f"bytes of {kind}", _AS_CSV)


def write_rows(rows: Iterable[Sequence[Any]], out: IO[bytes]) -> None:
    text = io.TextIOWrapper(out, encoding="utf-8", errors="replace", newline="")
    try:
        # Tabs, so that a decimal comma in a text cell needs no quotes.
        csv.writer(text, delimiter="\t", lineterminator="\n").writerows(rows)
    finally:
        text.detach()


def workbook_to_csv(file: IO[bytes], out: IO[bytes], limits: Limits) -> list[Notice]:
    """The sheet with the most rows."""
    from python_calamine import CalamineWorkbook

    refuse_large(file, limits, "workbook")
    if head(file, 2) == b"PK":
        _check_workbook_size(file, limits)
    file.seek(0)
    try:
        book = CalamineWorkbook.from_filelike(file)
        sheet = max(map(book.get_sheet_by_name, book.sheet_names), key=lambda sheet: sheet.height)
        rows = sheet.to_python(skip_empty_area=False)
    except BaseException as error:
        # A panic in the Rust parser is not an Exception.
        if not (isinstance(error, Exception) or type(error).__name__ == "PanicException"):
            raise
        raise unreadable(
            "The workbook is damaged or encrypted. Save it again, or as CSV."
        ) from None
    write_rows(([_plain(cell) for cell in row] for row in rows), out)
    message = f"Of the workbook's sheets only the longest, {sheet.name!r}, was read."
    return [Notice("one_sheet_read", message)] if len(book.sheet_names) > 1 else []


def _plain(cell: Any) -> Any:
    return int(cell) if isinstance(cell, float) and cell.is_integer() and cell < 1e19 else cell


def _check_workbook_size(file: IO[bytes], limits: Limits) -> None:
    """The parser makes a dense grid, so one far-off cell could take all memory."""
    unpacked = 0
    try:
        archive = zipfile.ZipFile(file)
        for member in archive.infolist():
            rows, width, tail = 0, 0, b""
            for block in blocks(archive.open(member)):
                unpacked += len(block)
                refuse_above(unpacked, 4 * limits.document_bytes, "bytes when unpacked", _AS_CSV)
                if "worksheets/" in member.filename and (cells := _CELL.findall(tail + block)):
                    letters = {column.upper() for column, _ in cells}
                    width = max(width, *(_column_number(column[:8]) for column in letters))
                    rows = max(rows, max(int(row[:12]) for _, row in cells))
                tail = block[-32:]
            refuse_above(width, limits.columns, "columns")
            refuse_above(rows * width, limits.cells // 8, "cells in a sheet", _AS_CSV)
    except ARCHIVE_ERRORS:
        raise unreadable("The workbook is damaged. Save it again, or as CSV.") from None


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def parquet_to_csv(file: IO[bytes], out: IO[bytes], limits: Limits) -> None:
    try:
        import pyarrow as pa
        from pyarrow import csv as arrow_csv
        from pyarrow import parquet
    except ImportError:
        raise unreadable(
            "Reading Parquet needs volcast's `parquet` extra. Install it, or send CSV."
        ) from None
    try:
        table = parquet.ParquetFile(file)
        about = table.metadata
        refuse_above(about.num_rows, limits.rows, "rows")
        refuse_above(about.num_columns, limits.columns, "columns")
        unpacked = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
        refuse_above(unpacked, limits.unpacked_bytes, "bytes when unpacked")
        for batch in table.iter_batches(batch_size=4096):
            arrow_csv.write_csv(batch, out, arrow_csv.WriteOptions(include_header=not out.tell()))
            refuse_above(out.tell(), limits.unpacked_bytes, "bytes when unpacked")
    except (pa.ArrowException, OSError, ValueError):
        raise unreadable("The Parquet file is damaged, or has nested columns.") from None


def load_json(text: bytes, limits: Limits) -> Any:
    check_depth(text, limits.json_depth)
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        if error.msg == "Extra data":
            return _json_lines(text)
        where = f"line {error.lineno}, column {error.colno}"
        raise InvalidInput("invalid_json", f"This is not JSON: {error.msg} at {where}.") from None
    except InvalidInput:
        raise
    except ValueError:
        raise InvalidInput("invalid_json", "The JSON holds a number that is too long.") from None


def _json_lines(text: bytes) -> list[Any]:
    try:
        return [json.loads(line) for line in text.splitlines() if line.strip()]
    except ValueError:
        raise InvalidInput("invalid_json", "The JSON is followed by other text.") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        raise InvalidInput("invalid_json", "A JSON object has the same key twice. Remove one.")
    return fields


def check_depth(text: bytes, limit: int) -> None:
    unescaped = text.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE), dtype=np.uint8)
    outside = ~np.logical_xor.accumulate(marks == ord('"')) & (marks != ord('"'))
    opens = (marks[outside] == ord("[")) | (marks[outside] == ord("{"))
    # The sum may wrap round, but only after it has passed the limit.
    depth = (2 * opens.astype(np.int8) - 1).cumsum(dtype=np.int8)
    if depth.max(initial=0) > limit:
        raise InvalidInput("invalid_json", f"The JSON is nested more than {limit} levels deep.")


_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))


def json_to_csv(document: Any, out: IO[bytes], limits: Limits) -> None:
    """A list of records, perhaps under one key, or an object of equally long lists."""
    if isinstance(document, dict):
        lists = {key: value for key, value in document.items() if isinstance(value, list)}
        if "columns" in lists and "data" in lists:
            index = [["date", *lists["index"]]] if "index" in lists else []
            rows = [lists["columns"], *lists["data"]]
            if all(isinstance(row, list) for row in rows) and all(
                len(i) == len(rows) for i in index
            ):
                document = [[*(i[n] for i in index), *row] for n, row in enumerate(rows)]
        elif len(lists) == 1:
            (document,) = lists.values()
        elif len({len(column) for column in lists.values()}) == 1:
            document = [list(lists), *map(list, zip(*lists.values(), strict=True))]
    if isinstance(document, list) and document and all(isinstance(r, dict) for r in document):
        records = [_flat(record) for record in document]
        names = list(dict.fromkeys(name for record in records for name in record))
        refuse_above(len(names), limits.columns, "columns")
        document = [names, *([record.get(name) for name in names] for record in records)]
    if not (isinstance(document, list) and all(isinstance(row, list) for row in document)):
        raise InvalidInput(
            "invalid_json",
            'The JSON is not a table. Send {"observations": [...]}, or a list of records.',
        )
    write_rows(document, out)


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    nested = record.get("proxies")
    if not isinstance(nested, dict):
        return record
    return {**{key: value for key, value in record.items() if key != "proxies"}, **nested}
