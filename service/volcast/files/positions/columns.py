"""Which rows and columns of a table hold the positions."""

import re
from dataclasses import dataclass, field

from volcast import advice
from volcast.errors import InvalidInput, Notice
from volcast.files import names
from volcast.files.dialect import TITLE_ROWS
from volcast.files.numbers import is_number
from volcast.files.positions.rows import EXAMPLE, Row
from volcast.files.positions.sides import side_column
from volcast.files.stamps import looks_like_stamp

_SYMBOLS = ("security", "asset", "code", *names.IDENTIFIERS, "stock", "name", "id")
_ENDING = r"s?(_(in_)?([a-z]{3}|base|base_ccy|base_currency))?"
_AMOUNT = re.compile(
    r"([a-z]{3}_|base_)?(amount|position|(market_?|mkt_|position_|current_)?value|mv|notional"
    rf"|exposure|holding|betrag|wert|marktwert|montant|valeur){_ENDING}"
)
_WEIGHT = re.compile(r"(portfolio_|target_)?(weight|allocation|gewicht|poids|w)s?(_pct|_percent)?")
_COUNT = re.compile(
    r"(.*_)?(quantity|qty|stuck(zahl)?|anzahl|volume|count)s?(_.*)?"
    r"|(.*_)?(share|unit|contract|lot)s?(_held|_owned)?"
)
_AMOUNT_OR_COUNT = ("position", "holding")
_PRICE = re.compile(r"(.*_)?(price|px|close|last|kurs)(_.*)?|(avg|average|unit)_cost")
_CURRENCY = re.compile(r"(.*_)?(currency|ccy|wahrung|devise).*|curr?")


@dataclass(slots=True)
class PositionTable:
    header: list[str]
    rows: list[Row]
    symbol: int = 0
    amount: int = 1
    side: int | None = None
    currencies: list[int] = field(default_factory=list)
    counts: list[int] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)

    def label(self, column: int) -> str:
        return Row(0, self.header).cell(column)[:40] or f"column {column + 1}"

    def cells(self, column: int) -> list[str]:
        return [row.cell(column) for row in self.rows]


def _is_amount(label: str) -> bool:
    return bool(_AMOUNT.fullmatch(names.slug(label)))


def _is_count(word: str) -> bool:
    return bool(_COUNT.fullmatch(word)) or word.removesuffix("s") in _AMOUNT_OR_COUNT


def _is_known(label: str) -> bool:
    word = names.slug(label)
    is_of_size = _is_amount(label) or _WEIGHT.fullmatch(word) or _COUNT.fullmatch(word)
    return bool(is_of_size) or word in _SYMBOLS or names.field_of(label) == "symbol"


def _is_position(row: Row) -> bool:
    return sum(map(bool, row.cells)) > 1 and any(map(is_number, row.cells))


def _table(rows: list[Row]) -> PositionTable:
    """The table without its titles and footers. A header is known by its words or its place."""
    known = [sum(map(_is_known, row.cells)) * (not _is_position(row)) for row in rows[:TITLE_ROWS]]
    first = next((i for i, row in enumerate(rows) if _is_position(row)), len(rows))
    if max(known) > 1:
        first = known.index(max(known)) + 1
    if first == len(rows):
        raise InvalidInput("invalid_positions", f"No row has a symbol and a number. {EXAMPLE}")
    header = rows[first - 1].cells if first and len(rows[first - 1].cells) > 1 else []
    if header and not any(map(_is_known, header)):
        if wide := _on_its_side(header, rows[first:]):
            return wide
        # A first position whose amount is missing or mistyped is no header.
        if _is_a_symbol(header):
            header, first = [], first - 1
    stop = len(rows)
    while stop > first + 1 and _is_a_remark(rows[stop - 1]):
        stop -= 1
    layout = PositionTable(header, rows[first:stop])
    if stop < len(rows):
        message = f"The text from row {rows[stop].number} on holds no position, and is left out."
        layout.warnings.append(Notice("rows_passed_over", message))
    return layout


def _is_a_symbol(cells: list[str]) -> bool:
    return cells[0].isupper() or (bool(cells[0]) and not any(cells[1:]))


def _is_a_remark(row: Row) -> bool:
    text = row.cells[0]
    return not any(row.cells[1:]) and (text.startswith("#") or ":" in text or text.count(" ") > 2)


def _on_its_side(header: list[str], rows: list[Row]) -> PositionTable | None:
    """A column for each symbol, and one row of amounts, perhaps after its date."""
    row, start = rows[0], int(not header[0] or names.field_of(header[0]) == "date")
    if len(rows) > 1 or not all(map(is_number, row.cells[start:] or [""])):
        return None
    pairs = [Row(row.number, [header[i], row.cell(i)]) for i in range(start, len(header))]
    return PositionTable(["symbol", "amount"], pairs) if len(row.cells) <= len(header) else None


def layout_of(rows: list[Row], columns: str | None) -> PositionTable:
    layout = _table(rows)
    for row in layout.rows:
        if layout.header and any(row.cells[len(layout.header) :]):
            detail = (
                f"Row {row.number} has more cells than the header. "
                "Put quotes around a number that has a comma in it."
            )
            raise InvalidInput("invalid_positions", detail)
    width = max(len(row.cells) for row in layout.rows)
    filled = [i for i in range(width) if any(layout.cells(i))]
    given, words = _given(layout, columns, width), list(map(names.slug, layout.header))
    cells = {i: layout.cells(i) for i in filled if i not in given.values()}
    layout.side = given["side"] if "side" in given else side_column(words, cells, len(filled))
    rest = [i for i in filled if i != layout.side and i not in given.values()]
    layout.symbol = given["symbol"] if "symbol" in given else _symbol_column(layout, rest)
    if "amount" in given:
        layout.amount = given["amount"]
    else:
        layout.amount = _amount_column(layout, [i for i in rest if i != layout.symbol])
        layout.currencies = [i for i, word in enumerate(words) if _CURRENCY.fullmatch(word)]
    layout.counts = [i for i, word in enumerate(words) if _is_count(word) and i != layout.amount]
    return layout


def _given(layout: PositionTable, columns: str | None, width: int) -> dict[str, int]:
    places = {label.casefold(): i for i, label in enumerate(layout.header)}
    places |= {str(i + 1): i for i in range(width)}
    given = {}
    for pair in columns.split(",") if columns else ():
        label, _, role = (part.strip() for part in pair.rpartition(":"))
        if role not in ("symbol", "amount", "side") or label.casefold() not in places:
            detail = (
                f"{pair[:60]!r} is not a column's header or number, a colon, and one of symbol, "
                "amount and side. For example, " + advice.option("columns", "1:symbol,2:amount")
            )
            raise InvalidInput("invalid_request", detail, [{"field": "columns"}])
        given[role] = places[label.casefold()]
    return given


def _symbol_column(layout: PositionTable, columns: list[int]) -> int:
    words = ["symbol" if names.field_of(h) == "symbol" else names.slug(h) for h in layout.header]
    for word in ("symbol", *_SYMBOLS):
        if word in words:
            return words.index(word)
    cells = {i: layout.cells(i) for i in columns}
    texts = [i for i in columns if not any(is_number(c) or looks_like_stamp(c) for c in cells[i])]
    if len(texts) == 1 or len(columns) == 2:
        return (texts or columns)[0]
    cure = advice.option("columns", "1:symbol")
    detail = "Which column has the symbols? Name it symbol, or with its number " + cure
    raise InvalidInput("ambiguous_columns", detail)


def _amount_column(layout: PositionTable, columns: list[int]) -> int:
    words = {i: names.slug(layout.label(i)) for i in columns}
    prices = [i for i in columns if _PRICE.fullmatch(words[i]) and not _is_amount(words[i])]
    # Beside a price or a value, a broker's "position" is a number of shares.
    amounts = [i for i in columns if _is_amount(words[i])]
    counts = [i for i in columns if _COUNT.fullmatch(words[i])]
    if prices or len(amounts) > 1:
        counts += [i for i in amounts if words[i].removesuffix("s") in _AMOUNT_OR_COUNT]
    weights = [i for i in columns if _WEIGHT.fullmatch(words[i])]
    numbers = [i for i in columns if any(map(is_number, layout.cells(i)))]
    candidates = [i for i in amounts if i not in counts] or weights
    if counts and not candidates:
        raise InvalidInput(
            "share_counts",
            f"{layout.label(counts[0])} looks like numbers of shares, and positions are amounts of "
            "money or weights. Multiply them by the prices. If they are money already, "
            + advice.option("columns", f"{counts[0] + 1}:amount"),
        )
    candidates = candidates or [i for i in numbers or columns if i not in prices]
    if len(candidates) != 1:
        last = (candidates or prices or [1])[-1]
        labels = ", ".join(map(layout.label, candidates[:8])) or "none"
        raise InvalidInput(
            "ambiguous_columns",
            f"Which column has the amounts: {labels}? With its number, "
            + advice.option("columns", f"{last + 1}:amount"),
        )
    if len(numbers) > 1:
        cure = "For another, " + advice.option("columns") + "."
        message = f"The amounts are from {layout.label(candidates[0])}. " + cure
        layout.warnings.append(Notice("column_chosen", message))
    return candidates[0]
