"""Dates and times as people and vendors write them.

A column has few *shapes* (its text with each digit made 0). Each shape is matched once, which
says where its fields lie, and then all of its rows are read by arithmetic on their bytes.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from volcast import advice
from volcast.errors import InvalidInput
from volcast.quant.arrays import Flags, Ints, Numbers
from volcast.quant.kernel import kernel

SECOND = 1_000_000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR
NO_OFFSET = np.iinfo(np.int16).min
FIRST_YEAR, LAST_YEAR = 1700, 2200
NO_SUCH_DATE = "is not a date that exists"

_MONTH_STARTS = (
    np.arange(f"{FIRST_YEAR}-01", f"{LAST_YEAR + 1}-02", dtype="M8[M]")
    .astype("M8[D]")
    .astype(np.int64)
)

UNREADABLE, KNOWN, EITHER_ORDER, SHORT_YEAR = range(4)
# Three date fields as written; `order` says what is known of their meaning.
PARTS = np.dtype(
    [("order", "i1"), ("year", "i2"), ("a", "i1"), ("b", "i1"), ("time", "i8"), ("offset", "i2")]
)

_MONTHS = "january february march april may june july august september october november december"
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "est": -5, "edt": -4, "pst": -8, "pdt": -7, "cet": 1}
_ZONES |= {"cest": 2, "eet": 2, "eest": 3, "jst": 9}
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_NAME, _NTH = r"(?P<name>[a-z]{3,9})\.?", r"(?:st|nd|rd|th|\.)?"
_CLOCK = (
    r"(?:(?:t|,? +|_)(?:at +)?(?P<hour>00?(?=[:.]| ?[ap])|00)(?:[:.]?(?P<minute>00)|(?= ?[ap]\.?m))"
    r"(?:[:.]?(?P<second>00)(?:[.,:]?(?P<fraction>0{1,9}))?)? ?(?P<half>[ap]\.?m\.?)?)?"
    rf" ?(?P<zone>{'|'.join(_ZONES)})?"
    r"(?:(?P<sign>[-+])(?P<hours>00?):?(?P<minutes>00)?)?"
)
_DATES = [
    re.compile(_WEEKDAY + date + _CLOCK)
    for date in (
        rf"(?P<year>0000)[-/. _](?:(?P<month>00?)|{_NAME})[-/. _](?P<day>00?)",
        r"(?P<a>00?)[-/.] ?(?P<b>00?)[-/.] ?(?P<year>0000|00)",
        rf"(?P<day>00?){_NTH}[-/ ]?{_NAME}[-/ ,]*(?P<year>0000|00)",
        rf"{_NAME}[-/ ]?(?P<day>00?){_NTH}[-/, ]+(?P<year>0000|00)",
    )
]
_COMPACT = {
    year_first: re.compile(date + r"(?:\.0$)?" + _CLOCK.replace("(?:t|,? +|_)", "(?:t| +|_)?"))
    for year_first, date in (
        (True, r"(?P<year>0000)(?P<month>00)(?P<day>00)"),
        (False, r"(?P<a>00)(?P<b>00)(?P<year>0000)"),
    )
}
_NUMBER = re.compile(r"(?P<whole>0+)(?:[.,](?P<fraction>0*))?")
# Microseconds per unit, by the number of digits that seconds, ms, µs and ns since 1970 have.
_EPOCH_UNITS = {9: SECOND, 10: SECOND, 12: 1000, 13: 1000, 15: 1, 16: 1, 18: 0, 19: 0}
_SERIAL_DIGITS, _SERIAL_OF_1970 = 5, 25569  # a spreadsheet's days since 1899-12-30
_SHAPE_OF = np.frombuffer(
    bytes(range(256)).lower().translate(bytes.maketrans(b"123456789", b"0" * 9)), dtype=np.uint8
)
_IS_PADDING = np.isin(np.arange(256), list(b" \t'\"=\xc2\xa0"))


@dataclass(frozen=True, slots=True)
class Stamps:
    """Wall-clock microseconds since 1970, and minutes east of UTC where the text says."""

    local: Ints
    offset: Numbers
    order: str

    def at(self, rows: Ints | slice) -> "Stamps":
        return Stamps(self.local[rows], self.offset[rows], self.order)


def order_of(date_format: str | None) -> str | None:
    """`dmy`, `mdy` or `ymd`, from itself or from a pattern such as %d/%m/%Y or DD.MM.YYYY."""
    if date_format is None:
        return None
    pattern = date_format.replace("%F", "ymd").replace("%b", "m").replace("%B", "m").lower()
    order = "".join(dict.fromkeys(re.findall("[dmy]", pattern)))
    if order not in ("dmy", "mdy", "ymd"):
        raise InvalidInput(
            "invalid_request",
            "date_format is dmy, mdy or ymd, or a pattern such as %d/%m/%Y.",
            [{"field": "date_format"}],
        )
    return order


@kernel
def _trimmed(texts: Numbers, shape_of: Numbers) -> tuple[Numbers, Numbers, bool]:
    """Rows of bytes without their padding, their shapes, and whether all have the same one."""
    starts, stops, width = np.zeros(len(texts), np.int64), np.zeros(len(texts), np.int64), 1
    for i, text in enumerate(texts):
        start = stop = 0
        while stop < len(text) and text[stop]:
            stop += 1
        while stop > 0 and _IS_PADDING[text[stop - 1]]:
            stop -= 1
        while start < stop and _IS_PADDING[text[start]]:
            start += 1
        starts[i], stops[i], width = start, stop, max(width, stop - start)
    raw, shapes = np.zeros((len(texts), width), np.uint8), np.zeros((len(texts), width), np.uint8)
    differences = 0
    for i in range(len(texts)):
        text, row, shape, first = texts[i, starts[i] : stops[i]], raw[i], shapes[i], shapes[0]
        for at in range(len(text)):
            row[at], shape[at] = text[at], shape_of[text[at]]
        for at in range(width):
            differences += shape[at] != first[at]
    return raw, shapes, differences == 0


@kernel
def _digits(raw: Numbers, span: tuple[int, int]) -> Ints:
    values = np.zeros(len(raw), dtype=np.int64)
    for i in range(len(raw)):
        for place in range(*span):
            values[i] = values[i] * 10 + (raw[i, place] - 48)
    return values


def split(texts: Numbers, order: str | None = None) -> Numbers:
    """The `PARTS` of each of an array of byte strings."""
    raw, shapes, are_alike = _trimmed(
        texts.view(np.uint8).reshape(len(texts), texts.itemsize), _SHAPE_OF
    )
    shapes = shapes.view(f"S{shapes.shape[1]}").ravel()
    parts = np.zeros(len(texts), dtype=PARTS)
    if (micros := _early_epochs(raw, shapes[:1] if are_alike else shapes)) is not None:
        _set_instants(micros, parts)
        return parts
    if len(shapes) and are_alike:
        _read_shape(shapes[0], raw, order, parts)
        return parts
    ranked = shapes.argsort(kind="stable")
    for rows in np.split(ranked, np.flatnonzero(shapes[ranked][1:] != shapes[ranked][:-1]) + 1):
        if len(rows):
            of_shape = parts[rows]
            _read_shape(shapes[rows[0]], raw[rows], order, of_shape)
            parts[rows] = of_shape
    return parts


def split_cells(cells: Iterable[str], order: str | None = None) -> Numbers:
    return split(np.array([cell.encode() for cell in cells], dtype="S64"), order)


def _early_epochs(raw: Numbers, shapes: Numbers) -> Ints | None:
    """Epoch stamps are negative before 1970 and short near it, so the column tells their unit."""
    if not len(shapes) or shapes[0].strip(b"-0"):
        return None
    kinds = set(shapes.tolist())
    if not all(re.fullmatch(rb"-?0{1,13}", shape) for shape in kinds):
        return None
    digits = {shape.count(b"0") for shape in kinds}
    if any(shape.startswith(b"-") for shape in kinds):
        is_early = max(digits) >= 8 or len(raw) > 1
    else:
        is_early = max(digits) in _EPOCH_UNITS and bool(digits - _EPOCH_UNITS.keys())
    if not is_early:
        return None
    counts = np.ascontiguousarray(raw).view(f"S{raw.shape[1]}").ravel().astype(np.int64)
    micros = counts * (SECOND if max(digits) <= 10 else 1000)
    # A date such as 20240131 with a digit too many or too few would lie years from the rest.
    return micros if np.diff(np.sort(micros)).max(initial=0) < 100 * DAY else None


@lru_cache(maxsize=1024)
def _match(shape: bytes, year_first: bool) -> re.Match[str] | None:
    text = shape.decode("latin-1")
    return next(filter(None, (p.fullmatch(text) for p in [*_DATES, _COMPACT[year_first]])), None)


def _fraction(raw: Numbers, span: tuple[int, int], unit: int) -> Ints:
    start, stop = span[0], min(span[1], span[0] + 12)
    return np.rint(_digits(raw, (start, stop)) * (unit / 10 ** (stop - start))).astype(np.int64)


def _read_shape(shape: bytes, raw: Numbers, order: str | None, out: Numbers) -> None:
    number = _NUMBER.fullmatch(shape.decode("latin-1"))
    size = len(number["whole"]) if number else 0
    # Twelve digits are milliseconds before September 2001, or yyyymmddhhmm.
    is_epoch = size in _EPOCH_UNITS and not (size == 12 and raw[0, 0] in b"12")
    if number and (is_epoch or size == _SERIAL_DIGITS):
        _read_number(number, raw, out)
    elif match := _match(shape, order in (None, "ymd")):
        _read_text(match, raw, out)


def _read_number(match: re.Match[str], raw: Numbers, out: Numbers) -> None:
    size = len(match["whole"])
    if size == _SERIAL_DIGITS:
        seconds = _fraction(raw, match.span("fraction"), DAY // SECOND)
        micros = (_digits(raw, (0, size)) - _SERIAL_OF_1970) * DAY + seconds * SECOND
    elif unit := _EPOCH_UNITS[size]:
        micros = _digits(raw, (0, size)) * unit + _fraction(raw, match.span("fraction"), unit)
    else:
        micros = _digits(raw, (0, size - 3))
    _set_instants(micros, out)
    out["offset"] = NO_OFFSET if size == _SERIAL_DIGITS else 0


def _set_instants(micros: Ints, out: Numbers) -> None:
    days = (micros // DAY).astype("M8[D]")
    months = days.astype("M8[M]")
    out["year"], out["a"] = months.astype(np.int64) // 12 + 1970, months.astype(np.int64) % 12 + 1
    out["b"], out["time"] = (days - months).astype(np.int64) + 1, micros % DAY
    out["order"], out["offset"] = KNOWN, 0


def _read_text(match: re.Match[str], raw: Numbers, out: Numbers) -> None:
    groups = match.groupdict()

    def field(name: str) -> Ints:
        return _digits(raw, match.span(name))

    short = len(groups["year"]) == 2
    if "a" in groups:
        out["order"] = SHORT_YEAR if short else EITHER_ORDER
        out["year"], out["a"], out["b"] = field("year"), field("a"), field("b")
    else:
        name = groups.get("name")
        month = _month_number(name) if name else field("month")
        out["order"], out["a"], out["b"] = KNOWN, month, field("day")
        out["year"] = _century(field("year")) if short else field("year")
    hour, minute, second = field("hour"), field("minute"), field("second")
    wrong = (hour * 60 + minute > 1440) | (minute > 59) | (second > 60)
    if groups["half"]:
        wrong |= hour > 12
        hour = hour % 12 + (12 if groups["half"][0] == "p" else 0)
    fraction = _fraction(raw, match.span("fraction"), SECOND)
    out["time"] = (hour * 60 + minute) * MINUTE + second * SECOND + fraction
    out["offset"] = 60 * _ZONES[groups["zone"]] if groups["zone"] else NO_OFFSET
    if groups["sign"]:
        wrong |= field("hours") > 14
        out["offset"] = (field("hours") * 60 + field("minutes")) * int(groups["sign"] + "1")
    out["order"][wrong] = UNREADABLE


def _month_number(name: str) -> int:
    """From 1, or 0 if no month's name begins so."""
    return next((i for i, full in enumerate(_MONTHS.split(), 1) if full.startswith(name)), 0)


def _century(year: Numbers) -> Numbers:
    return np.where(year < 50, 2000, 1900) + year


def looks_like_stamp(cell: str) -> bool:
    """Whether a cell may be a date. Five digits do not count: they are more often a price."""
    if not 6 <= len(cell) <= 64 or re.fullmatch(r"\s*\d{1,5}([.,]\d*)?\s*", cell):
        return False
    (part,) = split(np.array([cell.encode()]))
    in_range = 1770 <= part["year"] <= 2100 and 1 <= part["a"] <= 12 and 1 <= part["b"] <= 31
    return bool(part["order"] > KNOWN or (part["order"] == KNOWN and in_range))


def resolve(parts: Numbers, order: str | None, refuse: Callable[[Flags, str], Any]) -> Stamps:
    """Infer the order of day and month from the whole column, and check that the dates exist."""
    year, month, day = parts["year"].copy(), parts["a"].copy(), parts["b"].copy()
    unclear, short = parts["order"] > KNOWN, parts["order"] == SHORT_YEAR
    if unclear.any():
        order = order or _order_in(
            year[unclear], month[unclear], day[unclear], short.any(), refuse, unclear
        )
        if order == "dmy":
            month[unclear], day[unclear] = parts["b"][unclear], parts["a"][unclear]
        elif order == "ymd":
            refuse(unclear & ~short, "has its year last, but date_format says first")
            year[short], month[short], day[short] = (parts[f][short] for f in ("a", "b", "year"))
        year[short] = _century(year[short])
    months = ((year.astype(np.int32) - FIRST_YEAR) * 12 + month - 1).clip(0, len(_MONTH_STARTS) - 2)
    first = _MONTH_STARTS[months]
    length = _MONTH_STARTS[months + 1] - first
    exists = (month >= 1) & (month <= 12) & (day >= 1) & (day <= length)
    refuse(~exists | (year < FIRST_YEAR) | (year > LAST_YEAR), NO_SUCH_DATE)
    local = (first + (day - 1)) * DAY + parts["time"]
    return Stamps(local, parts["offset"].copy(), order if order and unclear.any() else "ymd")


def _order_in(
    last: Numbers, a: Numbers, b: Numbers, short: bool, refuse: Callable[..., Any], rows: Flags
) -> str:
    changes = [int(np.count_nonzero(np.diff(field))) for field in (last, a, b)]
    # Of two-digit fields, the day is the one that changes most often.
    if short and changes[0] > max(changes[1:]):
        return "ymd"
    day_first, month_first = a > 12, b > 12
    if day_first.any() and month_first.any():
        odd = rows.copy()
        odd[rows] = day_first if day_first.sum() < month_first.sum() else month_first
        refuse(odd, "has its day and month in another order than the other rows")
    is_clear = day_first.any() or month_first.any() or (a == b).all()
    if not is_clear or (short and not any(changes) and not month_first.any()):
        raise InvalidInput(
            "ambiguous_date",
            f"Dates such as {a[0]:02}/{b[0]:02}/{last[0]:02} can be read in more than one order, "
            "and no row settles it. Say which: "
            + advice.option("date_format", "dmy")
            + ", mdy or ymd.",
            [{"field": "date_format"}],
        )
    return "dmy" if day_first.any() else "mdy"
