"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable

from volcast import advice
from volcast.errors import InvalidInput

_SIGNS = "- -- --- – — . ? \\n"
_WORDS = "na n/a n.a. n.a #n/a #na #nv <na> nan -nan null none nil missing nd n/d"
MISSING = frozenset(["", "#n/a n/a", *_SIGNS.split(), *_WORDS.split()])
CURRENCY = r"(?:[A-Z]{0,2}[$€£¥₹₩]|USD|EUR|GBP|JPY|CHF|zł|kr)"
_DECORATED = re.compile(
    rf"(?P<open>\()?\s*(?P<sign>[-+−–])?\s*{CURRENCY}?\s*(?P<inner>[-+−–])?\s*"
    r"(?P<digits>[0-9.,](?:[0-9.,'’\s]*[0-9.,])?)(?:[eE](?P<power>[-+]?[0-9]{1,3}))?"
    rf"\s*(?P<percent>%)?\s*{CURRENCY}?\s*(?P<after>-)?(?(open)\))"
)
_GROUPED = r"[1-9]\d{{0,2}}(?:[{0}'’\s]\d{{3}})+|[1-9]\d?(?:{0}\d\d)+{0}\d{{3}}"
_STYLES = {
    mark: re.compile(rf"(?P<whole>\d*|{_GROUPED.format(other)})(?:[{mark}](?P<fraction>\d*))?")
    for mark, other in ((".", ","), (",", r"\."))
}
LONGEST_CELL = 80


def trimmed(cell: str) -> str:
    """Without spaces, and without the wrapping that makes a spreadsheet keep a cell as text."""
    cell = cell.strip().strip("\ufeff\u200b")
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return cell.strip("'\"").strip()


def parse_number(cell: str, decimal: str, percent_shift: int = 0) -> float | None:
    """NaN for a missing value, None for text. A % sign moves the point by `percent_shift`."""
    cell = trimmed(cell)
    if cell.lower() in MISSING:
        return math.nan
    outer = _DECORATED.fullmatch(cell) if len(cell) <= LONGEST_CELL else None
    inner = outer and _STYLES[decimal].fullmatch(outer["digits"])
    if not (outer and inner and (inner["whole"] or inner["fraction"])):
        return None
    signs = [sign for sign in outer.group("open", "sign", "inner", "after") if sign]
    if len(signs) > 1:
        return None
    power = int(outer["power"] or 0) + (percent_shift if outer["percent"] else 0)
    whole = re.sub(r"\D", "", inner["whole"])
    value = float(f"{whole or 0}.{inner['fraction'] or 0}e{power}")
    return -value if signs and signs != ["+"] else value


def is_number(cell: str) -> bool:
    values = (parse_number(cell, mark) for mark in ".,")
    return any(value is not None and not math.isnan(value) for value in values)


def decimal_mark(cells: Iterable[str], delimiter: str) -> str:
    """The mark under which more cells are numbers. A tie with commas in it is refused."""
    votes, ambiguous = 0, None
    for cell in cells:
        if "," in cell or "." in cell:
            point, comma = parse_number(cell, "."), parse_number(cell, ",")
            votes += (point is not None) - (comma is not None)
            differs = point and comma and point != comma and not math.isnan(point)
            if differs and ("," in cell or delimiter == ";"):
                ambiguous = cell
            if abs(votes) >= 20:
                break
    if votes == 0 and ambiguous:
        raise InvalidInput(
            "ambiguous_number",
            f"{ambiguous.strip()!r} may have a decimal mark or a thousands separator, and no other "
            "number settles it. Say which: "
            + advice.option("decimal", "point")
            + " or "
            + advice.option("decimal", "comma")
            + ".",
        )
    return "," if votes < 0 else "."
