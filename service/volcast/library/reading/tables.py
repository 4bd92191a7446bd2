"""What a user's Series, DataFrame or mapping of arrays holds, before any check."""

import os
from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np

from volcast.errors import InvalidInput
from volcast.files import names
from volcast.market.calendars import ALWAYS
from volcast.quant.arrays import Floats, Numbers
from volcast.quant.counting import count_infinite
from volcast.quant.schedule import weekday_of

SATURDAY = 5


@lru_cache(maxsize=64)
def _kind(given: type) -> Literal["file", "mapping", "frame", "column"]:
    """Looks at the class, since `hasattr` on a Series would search its index."""
    if issubclass(given, str | bytes | os.PathLike) or hasattr(given, "read"):
        return "file"
    if issubclass(given, Mapping):
        return "mapping"
    if hasattr(given, "columns") and not hasattr(given, "iloc"):
        name = f"{given.__module__.partition('.')[0]} {given.__name__}"
        detail = f"A {name} cannot be read. Convert it to a pandas DataFrame, as to_pandas() does."
        raise InvalidInput("invalid_value", detail)
    return "frame" if hasattr(given, "columns") else "column"


def is_file(data: Any) -> bool:
    return _kind(data.__class__) == "file"


def is_frame(data: Any) -> bool:
    """Whether it is a pandas DataFrame."""
    return _kind(data.__class__) == "frame"


def is_table(data: Any) -> bool:
    return _kind(data.__class__) in ("frame", "mapping")


def index_of(data: Any) -> Any:
    """The pandas index, or None. That of a mapping of Series is its first Series'."""
    if _kind(data.__class__) == "mapping":
        data = next(iter(data.values()), None)
    index = getattr(data, "index", None)
    return index if hasattr(index, "nlevels") else None


@lru_cache(maxsize=1024)
def field_of(label: Any) -> str | None:
    return names.field_of(str(label))


def date_column(data: Any) -> Any:
    for label in data if is_table(data) else ():
        if field_of(label) in ("date", "time"):
            return label
    if not is_frame(data):
        return None
    return next((label for label, dtype in data.dtypes.items() if dtype.kind == "M"), None)


def has_dates(data: Any) -> bool:
    """Also true of a file and of any index that is not numeric, which the reader then checks."""
    index = index_of(data)
    if index is not None and (index.dtype.kind not in "iuf" or field_of(index.name) == "date"):
        return True
    return is_file(data) or date_column(data) is not None


def stamps_of(data: Any) -> tuple[Numbers, Any] | None:
    """Wall-clock stamps and their column's label, if they are datetimes or plain ISO dates."""
    index, label = index_of(data), date_column(data)
    given = index if label is None else data[label]
    if given is None or (label is not None and index is not None and index.dtype.kind not in "iu"):
        return None
    if getattr(getattr(given, "dtype", None), "tz", None):
        given = getattr(given, "dt", given).tz_localize(None)
    stamps = np.asarray(given)
    if stamps.dtype.kind in "OU":
        with suppress(TypeError, ValueError):
            texts = stamps.astype("U")
            is_iso = (np.char.str_len(texts) == 10).all() and (np.char.find(texts, "-") == 4).all()
            return (texts.astype("M8[D]"), label) if is_iso else None
    return (stamps, label) if stamps.dtype.kind == "M" else None


class StampKind(NamedTuple):
    """The resolution and time zone of the user's index. Results copy them, to line up with it."""

    unit: str = "M8[us]"
    zone: Any = None


def stamp_kind(data: Any) -> StampKind:
    index = index_of(data)
    if index is None or index.dtype.kind != "M":
        return StampKind()
    return StampKind(f"M8[{index.unit}]", index.tz)


def calendar_of(data: Any) -> str | None:
    """`24/7` if the days run through weekends."""
    if (stamps := stamps_of(data)) is None:
        return None
    days = stamps[0].astype("M8[D]")
    return ALWAYS if np.count_nonzero(weekday_of(days) >= SATURDAY) > len(days) / 5 else None


def numbers_of(column: Any, name: object) -> Floats:
    try:
        values = np.array(getattr(column, "array", column), dtype=np.float64)
    except (TypeError, ValueError):
        values = None
    if values is None or values.ndim != 1 or count_infinite(values):
        raise InvalidInput(
            "invalid_value", f"{name} must be one row of finite numbers, with NaN where missing."
        )
    return values
