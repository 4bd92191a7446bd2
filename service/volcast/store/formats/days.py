"""The stored form of a table of days.

A line of JSON, `{"format": 1, "days": n, "columns": [...]}`; then n dates, as days since
1970-01-01 in little-endian int64; then each column as n little-endian float64, NaN for missing.
"""

import numpy as np
import orjson

from volcast.quant.table import DayTable

FORMAT = 1


def pack(table: DayTable) -> bytes:
    header = orjson.dumps({"format": FORMAT, "days": len(table), "columns": list(table.columns)})
    columns = (column.astype("<f8").tobytes() for column in table.columns.values())
    return b"".join([header, b"\n", table.dates.astype("<i8").tobytes(), *columns])


def unpack(packed: bytes) -> DayTable:
    view = viewed(packed)
    columns = {name: column.astype(np.float64) for name, column in view.columns.items()}
    return DayTable(view.dates.astype("M8[D]"), columns)


def viewed(packed: bytes) -> DayTable:
    """A view of the bytes. Kernels need `unpack`, whose arrays are aligned and writable."""
    end = packed.index(b"\n") + 1
    header = orjson.loads(packed[:end])
    if header["format"] != FORMAT:
        raise ValueError(f"days are stored in format {header['format']}, from a newer volcast")
    n, names = header["days"], header["columns"]
    dates = np.frombuffer(packed, "<M8[D]", n, end)
    values = np.frombuffer(packed, "<f8", n * len(names), end + 8 * n)
    return DayTable(dates, dict(zip(names, values.reshape(len(names), n), strict=True)))
