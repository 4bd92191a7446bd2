"""One sheet of an xlsx or xls workbook, as CSV."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from typing import IO, Any

from volcast.errors import InvalidInput, Notice, VolcastError
from volcast.files.formats.documents import AS_CSV, refuse_large, write_rows
from volcast.files.formats.unpacking import ARCHIVE_ERRORS, blocks, head, unreadable
from volcast.files.limits import MIB, Limits, refuse_above

_PLACE = re.compile(rb"""\br\s*=\s*["']([A-Za-z]*)(\d+)["']""")
# Cells, and then rows, that have only a format.
_EMPTY = [
    re.compile(rb"<(?:\w{1,20}:)?%s\s[^<>]{0,400}(?:/>|>\s*</[\w:]+>)" % tag)
    for tag in (b"c", b"row")
]
# In a number format, text in quotes or after a backslash is only shown.
_LITERAL = re.compile(r'"[^"]*"|\\.')


def workbook_to_csv(
    file: IO[bytes], out: IO[bytes], limits: Limits, wanted: str | None
) -> list[Notice]:
    """By default the visible sheet with the most rows."""
    from python_calamine import CalamineWorkbook

    refuse_large(file, limits, "workbook")
    is_xlsx = head(file, 2) == b"PK"
    if is_xlsx:
        _check_size(file, limits)
    file.seek(0)
    try:
        book = CalamineWorkbook.from_filelike(file)
        sheet = _chosen(book, wanted)
        rows = sheet.to_python(skip_empty_area=False)
        # The fast parser gives no formats, and a percent format changes what a number means.
        find = _percent_cells_of_xlsx if is_xlsx else _percent_cells_of_xls
        percents = set(find(file, sheet.name, len(rows), max(map(len, rows), default=0)))
    except VolcastError:
        raise
    except BaseException as error:
        # A panic in the Rust parser is not an Exception.
        if not (isinstance(error, Exception) or type(error).__name__ == "PanicException"):
            raise
        raise unreadable(
            "The workbook is damaged or encrypted. Save it again, or as CSV."
        ) from None
    cells = (
        [_plain(cell, (i, j) in percents) for j, cell in enumerate(row)]
        for i, row in enumerate(rows)
    )
    write_rows(cells, out)
    if wanted or len(book.sheet_names) == 1:
        return []
    other = next(name for name in book.sheet_names if name != sheet.name)
    message = (
        f"Of the sheets {_listed(book)}, only the longest visible one, {sheet.name!r}, was read. "
        f"Pick another by its name or number, as in sheet={other}"
    )
    return [Notice("one_sheet_read", message)]


def _listed(book: Any) -> str:
    return ", ".join(map(repr, book.sheet_names[:20]))


def _chosen(book: Any, wanted: str | None) -> Any:
    from python_calamine import SheetVisibleEnum

    names = book.sheet_names
    if wanted is None:
        visible = [s.name for s in book.sheets_metadata if s.visible == SheetVisibleEnum.Visible]
        return max(map(book.get_sheet_by_name, visible or names), key=lambda sheet: sheet.height)
    spellings = {str(i): name for i, name in enumerate(names, 1)}
    spellings |= {name.casefold(): name for name in names}
    if wanted.casefold() not in spellings:
        detail = (
            f"The workbook has no sheet {wanted!r}, only {_listed(book)}. Send sheet={names[0]}"
        )
        raise InvalidInput("unknown_sheet", detail, [{"field": "sheet"}])
    return book.get_sheet_by_name(spellings[wanted.casefold()])


def _plain(cell: Any, is_percent: bool) -> Any:
    if is_percent and type(cell) in (int, float):
        return f"{Decimal(repr(cell)).scaleb(2)}%"
    return int(cell) if isinstance(cell, float) and cell.is_integer() and cell < 1e19 else cell


def _is_percent(number_format: str | None) -> bool:
    return "%" in _LITERAL.sub("", number_format or "")


def _percent_cells_of_xlsx(
    file: IO[bytes], name: str, height: int, width: int
) -> Iterator[tuple[int, int]]:
    archive = zipfile.ZipFile(file)
    styles = archive.read("xl/styles.xml") if "xl/styles.xml" in archive.namelist() else b""
    # 9 and 10 are the built-in percent formats. With none, the slow parser is not needed.
    if not (height and re.search(rb"""%|numFmtId\s*=\s*["'](9|10)["']""", styles)):
        return
    import openpyxl

    with warnings.catch_warnings(action="ignore"):
        sheet = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)[name]
        for i, row in enumerate(sheet.iter_rows(1, height, 1, width)):
            yield from ((i, j) for j, cell in enumerate(row) if _is_percent(cell.number_format))


def _percent_cells_of_xls(
    file: IO[bytes], name: str, height: int, width: int
) -> Iterator[tuple[int, int]]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=head(file, -1),
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
        logfile=io.StringIO(),
    )
    formats = (book.format_map.get(style.format_key) for style in book.xf_list)
    percents = {i for i, found in enumerate(formats) if found and _is_percent(found.format_str)}
    sheet = book.sheet_by_name(name)
    for i in range(min(height, sheet.nrows) if percents else 0):
        columns = range(min(width, sheet.row_len(i)))
        yield from ((i, j) for j in columns if sheet.cell_xf_index(i, j) in percents)


def _check_size(file: IO[bytes], limits: Limits) -> None:
    """The parser makes a dense grid, so one far-off value could take all memory."""
    unpacked = 0
    try:
        archive = zipfile.ZipFile(file)
        for member in archive.infolist():
            rows, width = 0, 0
            for text in _whole_rows(archive.open(member)):
                unpacked += len(text)
                refuse_above(unpacked, 4 * limits.document_bytes, "bytes when unpacked", AS_CSV)
                if "worksheets/" in member.filename:
                    places = _PLACE.findall(_EMPTY[1].sub(b"", _EMPTY[0].sub(b"", text)))
                    letters = {column.upper() for column, _ in places}
                    width = max([width, *(_column_number(column[:8]) for column in letters)])
                    rows = max([rows, *(int(row[:12]) for _, row in places)])
            refuse_above(width, limits.wide_columns, "columns")
            refuse_above(rows * width, limits.cells // 8, "cells in a sheet", AS_CSV)
    except ARCHIVE_ERRORS:
        raise unreadable("The workbook is damaged. Save it again, or as CSV.") from None


def _whole_rows(member: IO[bytes]) -> Iterator[bytes]:
    """Its text in blocks that end between rows, or at least between tags."""
    rest = b""
    for block in blocks(member):
        rest += block
        end = rest.rfind(b"<row ")
        if end <= 0 and len(rest) > 2 * MIB:
            end = rest.rfind(b"<") if rest.rfind(b"<") > 0 else len(rest)
        if end > 0:
            yield rest[:end]
            rest = rest[end:]
    yield rest


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
