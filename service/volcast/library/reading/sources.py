"""A user's data as the reader of uploads sees it."""

import io
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from volcast.errors import InvalidInput
from volcast.files import names
from volcast.files.event_lists import EventList, read_events
from volcast.files.limits import Limits
from volcast.files.reader import Options as FileOptions
from volcast.files.reader import Source, open_upload
from volcast.files.sheet import Header, Sheet
from volcast.files.stamps import DAY, FIRST_YEAR, LAST_YEAR, NO_OFFSET, Stamps
from volcast.library.raising import raise_warnings
from volcast.library.reading import tables
from volcast.library.reading.options import Options, as_day, listed
from volcast.market.proxy_behaviour import LEAST_DAYS, is_level, is_signed
from volcast.quant.arrays import Floats, any_of, is_known
from volcast.quant.families import FAMILIES
from volcast.quant.table import PRICES, RETURN
from volcast.schemas.tables import frame_as_csv

_RANGE = np.array([f"{FIRST_YEAR}", f"{LAST_YEAR}"], dtype="M8[us]").view(np.int64)
# The label of a lone column whose name does not say what it holds.
UNNAMED = "value"


def file_options(options: Options) -> FileOptions:
    layout = options.columns, options.date_format, options.decimal, options.sheet, options.encoding
    return FileOptions(*layout, options.values)


@contextmanager
def opened(data: Any, options: FileOptions) -> Iterator[Source]:
    with ExitStack() as stack:
        yield stack.enter_context(open_upload(_as_file(data, stack), Limits(), options))


def _as_file(data: Any, stack: ExitStack) -> Any:
    if isinstance(data, str | os.PathLike):
        try:
            return stack.enter_context(open(os.path.expanduser(data), "rb"))
        except (OSError, ValueError) as error:
            cure = " That is a model: give the days too." if data in FAMILIES else ""
            detail = f"Cannot read the file {str(data)[:200]!r} ({error.args[-1]}).{cure}"
            raise InvalidInput("cannot_read", detail) from None
    if hasattr(data, "read"):
        data = data.read()
    if not isinstance(data, str | bytes):
        data = frame_as_csv(as_frame(data, "days"))
    return io.BytesIO(data.encode() if isinstance(data, str) else data)


def as_frame(data: Any, what: str) -> Any:
    import pandas as pd

    try:
        return pd.DataFrame(dict(data) if isinstance(data, Mapping) else data)
    except (AttributeError, TypeError, ValueError) as error:
        raise InvalidInput("invalid_value", f"The {what} are no table: {error}.") from None


def as_table(data: Any, field: str | None) -> Any:
    """A Series or a lone column as a table, with the column named after the field that it holds.

    The numbers count for more than the name, since returns made from "Close" keep that name.
    """
    if tables.is_frame(data) and data.shape[1] == 1:
        data = data.iloc[:, 0]
    if tables.is_file(data) or tables.is_table(data) or data.dtype.kind not in "fiu":
        return data
    if getattr(data.index, "nlevels", 1) > 1:
        return data.rename(field or data.name)
    return {field or _field_of(tables.numbers_of(data, "The Series"), data.name): data}


def _field_of(values: Floats, label: Any) -> str:
    label = label[0] if isinstance(label, tuple) else label
    named, values = tables.field_of(label), values[is_known(values)]
    if named == RETURN or is_signed(values):
        return RETURN
    # A ratio of prices is as smooth as a price, but each day starts afresh.
    if len(values) >= 3 * LEAST_DAYS and is_level(values) and abs(np.median(values) - 1) < 0.02:
        around = np.abs(values - np.median(values)).mean()
        if np.abs(np.diff(values)).mean() > around:
            detail = "These look like ratios of prices. Give their logs, or the prices themselves."
            raise InvalidInput("wrong_units", detail)
    if _are_logs_of_prices(values):
        detail = "These are logs of prices. Give their differences, or the prices themselves."
        raise InvalidInput("wrong_units", detail)
    if named in (*PRICES, "price"):
        return "close" if named == "price" else named
    if names.may_be_a_volume(str(label)):
        raise InvalidInput("no_returns", f"{label} is a volume. Give returns or prices.")
    return word if names.has_a_proxys_name(word := names.slug(str(label))) else UNNAMED


def _are_logs_of_prices(values: Floats) -> bool:
    """A quoted price has six decimals at most, and its log has all that a float holds."""
    distinct = np.unique(values[-100:])
    if len(distinct) < LEAST_DAYS or distinct[-1] > 14:
        return False
    millionths = 1e6 * np.exp(distinct)
    return bool(np.mean(np.abs(millionths - np.rint(millionths)) < 0.01) > 0.9)


def plain_sheet(data: Any, options: Options) -> Sheet | None:
    """A daily table with standard headers as a `Sheet`, or None if it needs the full reader.

    This is a shortcut: writing the table as a file for the reader takes longer than the fit.
    """
    if not tables.is_table(data) or options.columns or options.select or options.date_format:
        return None
    if (stamps := tables.stamps_of(data)) is None or not len(stamps[0]):
        return None
    local, dated_by = stamps[0].astype("M8[us]").view(np.int64), stamps[1]
    if any_of(local % DAY != 0) or local.min() < _RANGE[0] or local.max() >= _RANGE[1]:
        return None
    n, index = len(local), tables.index_of(data)
    sheet = Sheet(np.arange(1, n + 1), Stamps(local, np.full(n, NO_OFFSET, np.int16), "ymd"), {})
    for number, label in enumerate(data, 1):
        name = names.slug(label) if isinstance(label, str) and "%" not in label else ""
        if label == dated_by or name == "volume":
            continue
        is_field = name in (RETURN, *PRICES)
        if name in sheet.columns or not (
            is_field or name == UNNAMED or names.has_a_proxys_name(name)
        ):
            return None
        column = data[label]
        if np.asarray(column).dtype.kind not in "fiu" or np.shape(column) != (n,):
            return None
        column_index = tables.index_of(column)
        if column_index is not index and not (column_index is None or column_index.equals(index)):
            return None
        sheet.columns[name] = tables.numbers_of(column, label)
        sheet.headers[name] = Header(label, number)
        sheet.unnamed += [] if is_field else [name]
    is_lone = len(sheet.columns) == 1
    return sheet if is_lone or sheet.columns.keys() & {RETURN, "close"} else None


def events_of(options: Options) -> EventList | None:
    if (given := options.events) is None:
        return None
    if isinstance(given, Mapping) and "date" not in given:
        rows = [(as_day(day), kind) for kind, days in given.items() for day in listed(days)]
        given = {"date": [day for day, _ in rows], "kind": [kind for _, kind in rows]}
    elif not (tables.is_file(given) or tables.is_table(given)):
        given = {"date": [as_day(day) for day in listed(given)]}
    if isinstance(given, Mapping) and not listed(given["date"]):
        return EventList([], [])
    with opened(given, FileOptions(dates_suffice=True)) as source:
        try:
            events = read_events(source, None, options.date_format)
        except InvalidInput as error:
            if error.code != "unclear_columns":
                raise
            # Here `columns` is about the days, so the service's advice would not work.
            cure = "Give `events` the right dates alone, or a table of date, kind and symbol."
            raise InvalidInput(error.code, f"{error.cause} {cure}") from None
    raise_warnings(warning for warning in events.warnings if warning.code != "kind_assumed")
    return events
