"""A list of positions, from JSON or from any table of symbols and amounts."""

import math
import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from volcast import advice
from volcast.errors import Fault, InvalidInput, Notice, TooLarge, invalid_fields
from volcast.files import names, stamps
from volcast.files.formats.unpacking import encoding_warnings
from volcast.files.numbers import CURRENCY, decimal_mark, parse_number
from volcast.files.positions.columns import PositionTable, layout_of
from volcast.files.positions.rows import rows_of
from volcast.files.positions.sides import sign_of
from volcast.files.reader import Options, Source
from volcast.files.sheet import error_at_rows, listed
from volcast.schemas.portfolios import MAX_POSITIONS, Positions

_CURRENCY = re.compile(CURRENCY)
_TOTALS = ("", "total", "totals", "sum", "grand_total", "net", "summe", "gesamt")


@dataclass(frozen=True, slots=True)
class PositionList:
    positions: dict[str, float]
    warnings: list[Notice]


def _checked(positions: Any) -> dict[str, float]:
    try:
        checked = Positions(positions=positions).positions
    except ValidationError as error:
        raise invalid_fields("invalid_positions", error) from None
    if len(checked) > MAX_POSITIONS:
        detail = f"A portfolio has {MAX_POSITIONS:,} positions at most, not {len(checked):,}."
        raise TooLarge("too_large", detail)
    return checked


def read_positions(source: Source, options: Options) -> PositionList:
    """An untrusted `source` should be opened with `rows.LIMITS`."""
    rows, delimiter = rows_of(source)
    layout = layout_of(rows, options.columns)
    warnings = [*source.warnings, *layout.warnings]
    cells = layout.cells(layout.amount)
    _refuse_mixed_units(layout, cells)
    amounts = _amounts(layout, options.decimal_mark or decimal_mark(cells, delimiter))
    if len(amounts) > 1 and _is_total(layout.rows[-1].cell(layout.symbol), amounts):
        message = f"Row {layout.rows.pop().number} is the total of the others, and is left out."
        warnings.append(Notice("rows_passed_over", message))
        amounts.pop()
    symbols = layout.cells(layout.symbol)
    _refuse(layout, layout.symbol, [not s for s in symbols], "is no symbol", "Give it one.")
    lots = defaultdict(list)
    for symbol, amount in zip(symbols, amounts, strict=True):
        lots[symbol].append(amount)
    warnings += _repeat_warnings(layout, symbols)
    cure = advice.option("encoding") + "."
    warnings += encoding_warnings(source.assumed_encoding, "symbol", symbols, cure, 64)
    totals = {symbol: sum(sizes) for symbol, sizes in lots.items()}
    return PositionList(_checked(totals), warnings)


def _refuse(layout: PositionTable, column: int, wrong: list[bool], why: str, cure: str) -> None:
    field = layout.label(column)
    faults = [
        Fault(row=row.number, field=field, message=f"{row.cell(column)[:40]!a} {why}")
        for row, is_wrong in zip(layout.rows, wrong, strict=True)
        if is_wrong
    ]
    if faults:
        raise error_at_rows("invalid_positions", faults, len(faults), cure)


def _amounts(layout: PositionTable, decimal: str) -> list[float]:
    read = [parse_number(cell, decimal, -2) for cell in layout.cells(layout.amount)]
    amounts = [math.nan if amount is None else amount for amount in read]
    wrong = [not math.isfinite(amount) for amount in amounts]
    _refuse(layout, layout.amount, wrong, "is no amount", "Write it in full, or 0 for none.")
    if layout.side is None:
        _refuse_unsigned(layout, amounts, decimal)
        return amounts
    signs = [sign_of(layout.label(layout.side), cell) for cell in layout.cells(layout.side)]
    if _may_be_a_total(layout.rows[-1].cell(layout.symbol)):
        signs[-1] = -1 if amounts[-1] < 0 else 1
    wrong = [not sign or sign > 0 > amount for sign, amount in zip(signs, amounts, strict=True)]
    why, cure = "is no side, or does not suit the amount's sign", "Write long or short."
    _refuse(layout, layout.side, wrong, why, cure)
    return [sign * abs(amount) for sign, amount in zip(signs, amounts, strict=True)]


def _refuse_unsigned(layout: PositionTable, amounts: list[float], decimal: str) -> None:
    for column in layout.counts:
        counts = [parse_number(cell, decimal, -2) or 0 for cell in layout.cells(column)]
        wrong = [count < 0 < amount for count, amount in zip(counts, amounts, strict=True)]
        why = f"is positive, though its {layout.label(column)} is negative"
        _refuse(layout, layout.amount, wrong, why, "Give a short position's amount a minus sign.")


def _may_be_a_total(symbol: str) -> bool:
    return symbol.isascii() and names.slug(symbol) in _TOTALS


def _is_total(symbol: str, amounts: list[float]) -> bool:
    """Whether the last row is a total. A firm may be called Total, or have the symbol NET."""
    *others, last = amounts
    gross = sum(map(abs, others))
    is_a_word = _may_be_a_total(symbol) and symbol not in ("NET", "SUM")
    return is_a_word and min(abs(last - sum(others)), abs(last - gross)) <= 0.005 * gross


def _refuse_mixed_units(layout: PositionTable, cells: list[str]) -> None:
    stated = [[cell.upper() for cell in layout.cells(i)] for i in layout.currencies]
    signs = [mark[0] if (mark := _CURRENCY.search(cell)) else "" for cell in cells]
    for units in (*stated, signs):
        if len(currencies := sorted(set(units) - {""})) > 1:
            columns = f"{layout.symbol + 1}:symbol,{layout.amount + 1}:amount"
            raise InvalidInput(
                "mixed_currencies",
                f"The amounts are in {', '.join(currencies[:5])[:80]}. Convert them to one "
                "currency. If they are in one already, " + advice.option("columns", columns),
            )
    if any("%" in cell for cell in cells):
        wrong = ["%" not in cell and bool(cell.strip("0.,")) for cell in cells]
        _refuse(layout, layout.amount, wrong, "has no % sign, as others have", "Write all alike.")


def _repeat_warnings(layout: PositionTable, symbols: list[str]) -> list[Notice]:
    if not (repeated := [symbol for symbol, count in Counter(symbols).items() if count > 1]):
        return []
    for column in set(range(len(layout.rows[0].cells))) - {layout.symbol, layout.amount}:
        days = set(layout.cells(column))
        is_dated = names.field_of(layout.label(column)) == "date" or not layout.header
        if is_dated and len(days) > 1 and all(map(stamps.looks_like_stamp, days)):
            detail = f"{repeated[0]} has positions on several dates. Send those of one date."
            raise InvalidInput("invalid_positions", detail)
    message = f"{listed(repeated)}: several rows have the symbol, and are added up."
    return [Notice("positions_added", message)]
