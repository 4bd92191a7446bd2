"""Days with no dates, and the checks that need none."""

import math
from collections.abc import Collection, Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from volcast.errors import InvalidInput
from volcast.files import names
from volcast.library.reading import tables
from volcast.library.reading.options import Options
from volcast.market.proxy_behaviour import is_level
from volcast.market.sizes import typical
from volcast.market.uploads.unit_checks import (
    ENOUGH_DAYS,
    LARGEST_DAY,
    LARGEST_SHIFT,
    NEARBY_DAYS,
)
from volcast.quant.arrays import Floats, any_of
from volcast.quant.counting import count_above
from volcast.quant.days import Days
from volcast.quant.table import PRICES, RETURN

_WITHOUT_DATES = {"units", "variances", "returns", "force"}
GIVE_DATES = "Give them as the index, or as a column named date."


def days_of(data: Any, options: Options) -> Days:
    if extra := options.model_fields_set - _WITHOUT_DATES:
        raise InvalidInput("no_dates", f"{min(extra)} is for days with dates. {GIVE_DATES}")
    _refuse_reversed(data)
    table: Any = data if tables.is_table(data) else {RETURN: data}
    if tables.is_frame(table) and table.shape[1] == 1:
        table = {RETURN: table.iloc[:, 0]}
    label = (
        RETURN
        if RETURN in table
        else next((n for n in table if tables.field_of(n) == RETURN), None)
    )
    if label is None or data is None:
        raise InvalidInput(
            "no_returns",
            "Days with no dates are an array of returns, or a table with a column named 'return'. "
            f"Prices and books need dates. {GIVE_DATES}",
        )
    returns = tables.numbers_of(table[label], label)
    if options.returns == "simple":
        if options.units is None:
            raise InvalidInput(
                "invalid_request", 'Simple returns need units="decimal" or "percent".'
            )
        scale = 100 if options.units == "percent" else 1
        with np.errstate(all="ignore"):
            returns = tables.numbers_of(scale * np.log1p(np.maximum(returns / scale, -1)), label)
    return Days(returns, _Proxies(table, label, len(returns), options.variances or ()))


def _refuse_reversed(data: Any) -> None:
    index = tables.index_of(data)
    if index is None and tables.date_column(data) is None:
        return
    stamps = tables.stamps_of(data) if tables.has_dates(data) else None
    if stamps is not None and any_of(stamps[0][1:] < stamps[0][:-1]):
        raise InvalidInput("invalid_value", "The days are not oldest first. Sort them by date.")
    if stamps is None and index is not None and len(index) > 2 and index.is_monotonic_decreasing:
        detail = (
            "The index runs backwards, so the days may not be oldest first. Sort them, or if they "
            "are, drop the index with reset_index(drop=True)."
        )
        raise InvalidInput("invalid_value", detail)


def why_no_proxy(name: str, values: Floats) -> str | None:
    if why := _why_by_name(name):
        return why
    last = values[-1] if len(values) else math.nan
    is_count = not last <= 100 and np.mean((values > 100) & (values == np.rint(values))) > 0.5
    return "a count, such as a volume" if is_count else None


@lru_cache(maxsize=1024)
def _why_by_name(name: str) -> str | None:
    is_price = tables.field_of(name) in (*PRICES, "price")
    return (
        "a price" if is_price else "a volume" if names.why_not_a_proxy(name) == "a volume" else None
    )


class _Proxies(Mapping[str, Floats]):
    """The caller's columns, each checked only when it is used. Iteration gives likely proxies."""

    def __init__(self, columns: Any, returns: Any, length: int, variances: Collection[str]) -> None:
        self._columns, self._returns, self._length = columns, returns, length
        self._variances = variances

    def __getitem__(self, name: str) -> Floats:
        if name == self._returns:
            raise KeyError(name)
        values = tables.numbers_of(self._columns[name], name)
        if len(values) != self._length:
            detail = f"{name} has {len(values)} days and return has {self._length}. Align them."
            raise InvalidInput("invalid_value", detail)
        if count_above(values, 0.0) < len(values) and any_of(values < 0):
            detail = f"{name} is negative at position {np.argmax(values < 0)}: not a volatility."
            raise InvalidInput("negative_proxy", detail)
        return np.sqrt(values) if name in self._variances else values

    def __iter__(self) -> Iterator[str]:
        for name in self._columns:
            values = np.asarray(self._columns[name])
            if name == self._returns or not isinstance(name, str) or values.dtype.kind != "f":
                continue
            is_named = names.has_a_proxys_name(name)
            if not ((values < 0).any() or why_no_proxy(name, values)) and (
                is_named or not is_level(values)
            ):
                yield name

    def __len__(self) -> int:
        return sum(1 for _ in self)


def refuse_unless_they_follow(old: Days, new: Days) -> None:
    """Refuse new days that repeat the last old ones, or are on another scale."""
    if len(new) >= ENOUGH_DAYS:
        runs = np.lib.stride_tricks.sliding_window_view(new.returns, ENOUGH_DAYS)
        if (last := old.returns[-ENOUGH_DAYS:]).any() and (runs == last).all(axis=1).any():
            detail = (
                "With no dates, every day is taken as new, and these repeat the fit's last days."
            )
            raise InvalidInput("duplicate_date", f"{detail} Give only the new ones.")
    for name, values in {RETURN: new.returns, **new.proxies}.items():
        before = old.returns if name == RETURN else old.proxies[name]
        shift = typical(values) / typical(before[-NEARBY_DAYS:])
        limit = LARGEST_SHIFT if len(new) >= ENOUGH_DAYS else LARGEST_DAY
        if shift > limit or (shift < 1 / limit and (name != RETURN or len(new) >= ENOUGH_DAYS)):
            raise InvalidInput(
                "scale_changed",
                f"{name} is {shift:.3g} times its size on the days before, so it may be prices or "
                "in other units. If it is right, pass force=True.",
            )
