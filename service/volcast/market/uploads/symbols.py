"""Which of a file's rows belong to which symbol."""

import unicodedata
from collections import defaultdict

import numpy as np

from volcast import advice
from volcast.errors import Fault, InvalidInput, Notice
from volcast.files.formats.unpacking import encoding_warnings
from volcast.files.limits import refuse_above
from volcast.files.sheet import Sheet, error_at_rows
from volcast.quant.arrays import Ints
from volcast.schemas.common import check_symbol

MAX_SYMBOLS = 20_000


def rows_by_symbol(sheet: Sheet) -> dict[str, Ints]:
    if sheet.symbol_codes is None:
        raise InvalidInput(
            "no_symbols",
            "The rows have no `symbol`, and the columns are not symbols. Add that column, or "
            + advice.call("POST /v1/series/{symbol}/observations", "send them to {}")
            + ".",
        )
    refuse_above(len(sheet.symbols), MAX_SYMBOLS, "symbols")
    order = sheet.symbol_codes.argsort(kind="stable")
    counts = np.bincount(sheet.symbol_codes, minlength=len(sheet.symbols))
    return dict(zip(sheet.symbols, np.split(order, counts.cumsum()[:-1]), strict=True))


def refuse_unreadable(symbol: str, sheet: Sheet, rows: Ints) -> None:
    """Refuse a symbol that has an unreadable row, or a name that no series can have."""
    if symbol in sheet.refusals:
        raise sheet.refusals[symbol]
    try:
        check_symbol(symbol)
    except ValueError as error:
        fault = Fault(row=int(sheet.rows[rows[0]]), field="symbol", message=str(error))
        raise error_at_rows("invalid_symbol", [fault], 1, "Rename it.") from None


def symbol_warnings(symbols: list[str], encoding: str | None) -> list[Notice]:
    """A slip of spelling silently starts another series. `encoding` is one that was assumed."""
    spellings, warnings = defaultdict(list), []
    for symbol in symbols:
        plain = unicodedata.normalize("NFKC", symbol).casefold()
        spellings["".join(filter(str.isalnum, plain))].append(symbol)
    if alike := [" and ".join(map(ascii, s[:3])) for s in spellings.values() if len(s) > 1]:
        message = f"These look alike, and are separate series: {'; '.join(alike[:5])}."
        warnings.append(Notice("similar_symbols", message))
    cure = advice.option("encoding") + ", or save the file as UTF-8."
    return warnings + encoding_warnings(encoding, "symbol", symbols, cure)


def rows_of_one_symbol(sheet: Sheet, select: str | None) -> Ints | slice:
    """A file may name its one symbol as it likes. Of several, `select` picks one."""
    names = [symbol for symbol in sheet.symbols if symbol]
    if select is None and len(names) <= 1:
        return slice(None)
    listed = ", ".join(names[:5]) + (", …" if len(names) > 5 else "")
    if select not in names or sheet.symbol_codes is None:
        cause = f"no symbol {select!r}" if select else "several symbols"
        raise InvalidInput(
            "several_symbols",
            f"The file has {cause} ({listed or 'it has no symbol column'}). "
            + advice.call("POST /v1/observations", "Send daily rows of all of them to {}")
            + ", or to pick one "
            + advice.option("select", names[0] if names else "SYMBOL"),
            [{"field": "symbol"}],
        )
    if select in sheet.refusals:
        raise sheet.refusals[select]
    return np.flatnonzero(sheet.symbol_codes == sheet.symbols.index(select))
