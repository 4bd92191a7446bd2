"""One sheet of an xlsx or xls workbook, as CSV."""

import errno
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from functools import lru_cache
from itertools import chain, repeat
from typing import IO, Any

from volcast import advice
from volcast.errors import InvalidInput, Notice, VolcastError
from volcast.files.formats.documents import refuse_large, write_rows
from volcast.files.formats.unpacking import head, unreadable
from volcast.files.formats.workbook_sizes import check_styles, check_xls, check_xlsx
from volcast.files.limits import Limits

# In a number format, text in quotes or after a backslash is only shown.
_LITERAL = re.compile(r'"[^"]*"|\\.')


def workbook_to_csv(
    file: IO[bytes], out: IO[bytes], limits: Limits, wanted: str | None
) -> list[Notice]:
    """Write the `wanted` sheet, or by default the visible one with the most rows."""
    from python_calamine import CalamineWorkbook

    refuse_large(file, limits, "workbook")
    is_xlsx = head(file, 2) == b"PK"
    try:
        (check_xlsx if is_xlsx else check_xls)(file, limits)
        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)
        sheet = _chosen(book, wanted)
        rows = sheet.to_python(skip_empty_area=False)
        # The fast parser gives no formats, and a percent format changes what a number means.
        find = _percent_cells_of_xlsx if is_xlsx else _percent_cells_of_xls
        percents = find(file, sheet.name, len(rows), max(map(len, rows), default=0), limits)
        cells = (
            [_plain(cell, j in in_percent) for j, cell in enumerate(row)]
            for row, in_percent in zip(rows, chain(percents, repeat(())), strict=False)
        )
        write_rows(cells, out, limits)
    except VolcastError:
        raise
    except BaseException as error:
        if isinstance(error, OSError) and error.errno == errno.ENOSPC:
            raise
        # A panic in the Rust parser is not an Exception.
        if not (isinstance(error, Exception) or type(error).__name__ == "PanicException"):
            raise
        raise unreadable(
            "The workbook is damaged or encrypted. Save it again, or as CSV."
        ) from None
    if wanted or len(book.sheet_names) == 1:
        return []
    other = next(name for name in book.sheet_names if name != sheet.name)
    message = (
        f"Of the sheets {_listed(book)}, only the longest visible one, {sheet.name!r}, was read. "
        "For another, by its name or number, " + advice.option("sheet", other)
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
        cure = advice.option("sheet", names[0], "Send")
        detail = f"The workbook has no sheet {wanted!r}, only {_listed(book)}. " + cure
        raise InvalidInput("unknown_sheet", detail, [{"field": "sheet"}])
    return book.get_sheet_by_name(spellings[wanted.casefold()])


def _plain(cell: Any, is_percent: bool) -> Any:
    if is_percent and type(cell) in (int, float):
        return f"{Decimal(repr(cell)).scaleb(2)}%"
    return int(cell) if isinstance(cell, float) and cell.is_integer() and cell < 1e19 else cell


@lru_cache(maxsize=256)
def _is_percent(number_format: str | None) -> bool:
    return "%" in _LITERAL.sub("", number_format or "")


def _percent_cells_of_xlsx(
    file: IO[bytes], name: str, height: int, width: int, limits: Limits
) -> Iterator[set[int]]:
    """For each row, the columns of the cells that have a percent format."""
    archive = zipfile.ZipFile(file)
    styles = archive.read("xl/styles.xml") if "xl/styles.xml" in archive.namelist() else b""
    # 9 and 10 are the built-in percent formats. With none, the slow parser is not needed.
    if not (height and re.search(rb"""%|numFmtId\s*=\s*["'](9|10)["']""", styles)):
        return
    import openpyxl

    check_styles(archive, limits)
    with warnings.catch_warnings(action="ignore"):
        sheet = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)[name]
        for row in sheet.iter_rows(1, height, 1, width):
            yield {j for j, cell in enumerate(row) if _is_percent(cell.number_format)}


def _percent_cells_of_xls(
    file: IO[bytes], name: str, height: int, width: int, limits: Limits
) -> Iterator[set[int]]:
    """For each row, the columns of the cells that have a percent format."""
    import xlrd

    book = xlrd.open_workbook(
        file_contents=head(file, -1),
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
        logfile=io.StringIO(),
    )
    formats = (book.format_map.get(style.format_key) for style in book.xf_list)
    percents = {i for i, form in enumerate(formats) if form and _is_percent(form.format_str)}
    if not percents:
        return
    sheet = book.sheet_by_name(name)
    for i in range(min(height, sheet.nrows)):
        columns = range(min(width, sheet.row_len(i)))
        yield {j for j in columns if sheet.cell_xf_index(i, j) in percents}
