"""The API's own JSON for days: `{"observations": [{"date", "return", "proxies"}]}`."""

import math
import re
from collections import defaultdict
from datetime import date
from typing import Any

import numpy as np

from volcast.errors import MAX_FAULTS, Fault, InvalidInput
from volcast.files.limits import NUMBER_BYTES, Limits, refuse_above
from volcast.files.sheet import Sheet, error_at_rows
from volcast.files.stamps import DAY, FIRST_YEAR, NO_OFFSET, Stamps
from volcast.quant.table import ACTIONS, CLEAR, PRICES, RESERVED, RETURN, field_name
from volcast.schemas.common import PROXY_NAME

_ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_NUMBERS = {field_name(column): column for column in (RETURN, *PRICES, *ACTIONS)}
_EPOCH = date(1970, 1, 1).toordinal()


class _InvalidField(Exception):
    """A field's name, and what is wrong with it."""


def read_observations(document: dict[str, Any], limits: Limits, *, symbols: bool) -> Sheet:
    for key in document.keys() - {"observations"}:
        detail = f"Unknown field {key[:80]!a}: the body has only `observations`."
        raise InvalidInput("invalid_request", detail, [{"field": ascii(key[:80])[1:-1]}])
    records = document["observations"]
    if not (isinstance(records, list) and records):
        raise InvalidInput("empty_upload", "`observations` is a list of one day or more.")
    table = _TableBuilder(len(records), limits, symbols)
    faults: dict[str | None, list[Fault]] = defaultdict(list)
    for row, record in enumerate(records):
        try:
            table.add(row, record)
        except _InvalidField as wrong:
            name, message = wrong.args
            fault = Fault(row=row + 1, field=ascii(name[:80])[1:-1], message=message)
            if table.dated_row == row:
                fault["date"] = record["date"]
            symbol = record.get("symbol") if symbols and isinstance(record, dict) else None
            faults[symbol if isinstance(symbol, str) else None].append(fault)
            if len(faults.get(None, ())) == MAX_FAULTS:
                break
    errors = {
        symbol: error_at_rows("invalid_value", of_symbol, len(of_symbol), "Correct it.")
        for symbol, of_symbol in faults.items()
    }
    if None in errors:
        raise errors[None]
    stamps = Stamps(table.days * DAY, np.full(len(records), NO_OFFSET), "ymd")
    rows, codes = np.arange(1, len(records) + 1), table.codes if symbols else None
    refusals = {symbol: error for symbol, error in errors.items() if symbol is not None}
    return Sheet(rows, stamps, table.columns, list(table.symbols), codes, refusals=refusals)


class _TableBuilder:
    def __init__(self, length: int, limits: Limits, has_symbols: bool) -> None:
        self.limits, self.has_symbols = limits, has_symbols
        self.days, self.codes = np.zeros((2, length), dtype=np.int64)
        self.columns: dict[str, Any] = {}
        self.symbols: dict[str, int] = {}
        self.dated_row = -1

    def add(self, row: int, record: Any) -> None:
        if not isinstance(record, dict):
            raise _InvalidField(
                "observations", 'a day is an object, such as {"date": "2024-01-31"}'
            )
        if self.has_symbols:
            if not isinstance(symbol := record.get("symbol"), str):
                raise _InvalidField("symbol", "each row needs a symbol, as text")
            self.codes[row] = self.symbols.setdefault(symbol, len(self.symbols))
        self.days[row], self.dated_row = _day(record.get("date")), row
        for name, value in record.items():
            if name in _NUMBERS:
                self._set(row, _NUMBERS[name], value)
            elif name == "proxies":
                self._set_proxies(row, value)
            elif name != "date" and not (name == "symbol" and self.has_symbols):
                raise _InvalidField(name, "unknown field; a proxy goes inside `proxies`")

    def _set_proxies(self, row: int, proxies: Any) -> None:
        if not isinstance(proxies, dict):
            raise _InvalidField("proxies", 'it is an object, such as {"rv5": 0.01}')
        if len({name.lower() for name in proxies}) < len(proxies):
            raise _InvalidField("proxies", "two names differ only in letter case; remove one")
        for name, value in proxies.items():
            if name.lower() in RESERVED or not re.fullmatch(PROXY_NAME, name):
                raise _InvalidField(
                    name, "a proxy's name is up to 40 letters, digits and _, and its own"
                )
            self._set(row, name.lower(), value)

    def _set(self, row: int, name: str, value: Any) -> None:
        if value is not None and not (type(value) in (int, float) and abs(value) < 1e300):
            raise _InvalidField(
                field_name(name), f"{str(value)[:40]!a} is not a finite number; null clears a field"
            )
        if name not in self.columns:
            refuse_above(len(self.columns) + 1, self.limits.columns, "columns")
            n_numbers = (len(self.columns) + 1) * len(self.days)
            refuse_above(n_numbers, self.limits.cells, "numbers")
            self.limits.refuse_swelling(2 * NUMBER_BYTES * n_numbers, "numbers")
            self.columns[name] = np.full(len(self.days), math.nan)
        self.columns[name][row] = CLEAR if value is None else value


def _day(text: Any) -> int:
    try:
        if _ISO_DATE.fullmatch(text) and (day := date.fromisoformat(text)).year >= FIRST_YEAR:
            return day.toordinal() - _EPOCH
    except (TypeError, ValueError):
        pass
    raise _InvalidField("date", f"{str(text)[:40]!a} is not a date; write it as 2024-01-31")
