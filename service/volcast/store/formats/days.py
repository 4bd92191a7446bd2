"""The stored form of a table of days.

A line of JSON, `{"format": 1, "days": n, "columns": [...]}`; then n dates, as days since
1970-01-01 in little-endian int64; then each column as n little-endian float64, NaN for missing.
"""

from typing import NamedTuple

import numpy as np
import orjson

from volcast.quant.arrays import Floats, Ints
from volcast.quant.table import DayTable

FORMAT = 1
_INT, _FLOAT, _DAY = np.dtype("<i8"), np.dtype("<f8"), np.dtype("M8[D]")


class _View(NamedTuple):
    """Arrays over the bytes. Kernels need copies, which are aligned and writable."""

    days: Ints
    names: list[str]
    values: Floats  # a row for each name


def pack(table: DayTable) -> bytes:
    header = orjson.dumps({"format": FORMAT, "days": len(table), "columns": list(table.columns)})
    columns = [column.astype(_FLOAT, copy=False).tobytes() for column in table.columns.values()]
    days = table.dates.view(np.int64).astype(_INT, copy=False)
    return b"".join([header, b"\n", days.tobytes(), *columns])


def unpack(packed: bytes) -> DayTable:
    days, names, values = _viewed(packed)
    return _table(days.astype(np.int64), names, values.astype(np.float64))


def unpack_joined(earlier: bytes, n_earlier: int, later: bytes) -> DayTable:
    """The first `n_earlier` days of one table and then another, whose columns the result has."""
    first, second = _viewed(earlier), _viewed(later)
    values = first.values[:, :n_earlier]
    if first.names != second.names:
        known, missing = dict(zip(first.names, values, strict=True)), np.full(n_earlier, np.nan)
        values = np.array([known.get(name, missing) for name in second.names])
    days = np.concatenate([first.days[:n_earlier], second.days])
    return _table(days, second.names, np.concatenate([values, second.values], axis=1))


def _table(days: Ints, names: list[str], values: Floats) -> DayTable:
    return DayTable(days.view(_DAY), {name: values[i] for i, name in enumerate(names)})


def _viewed(packed: bytes) -> _View:
    end = packed.index(b"\n") + 1
    header = orjson.loads(packed[:end])
    if header["format"] != FORMAT:
        raise ValueError(f"days are stored in format {header['format']}, from a newer volcast")
    n, names = header["days"], header["columns"]
    values = np.frombuffer(packed, _FLOAT, n * len(names), end + 8 * n)
    return _View(np.frombuffer(packed, _INT, n, end), names, values.reshape(len(names), n))
