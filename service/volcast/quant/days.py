"""The days that a model sees: returns, and proxies as volatilities."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from volcast import advice
from volcast.errors import Conflict, InvalidInput, Notice
from volcast.quant.arrays import Dates, Flags, Floats, Ints, is_known
from volcast.quant.schedule import Schedule

MIN_DAYS = 100
# For a model with a pooled member, which has nothing to estimate.
MIN_POOLED_DAYS = 20
SHORT_HISTORY = 250
MIN_DAYS_AFTER_BURN_IN = 50
_NO_DATES = np.empty(0, dtype="M8[D]")


@dataclass(frozen=True, slots=True)
class Days:
    """Arrays of equal length, oldest first. NaN is a missing value."""

    returns: Floats
    proxies: Mapping[str, Floats]
    schedule: Schedule | None = None
    # Empty for undated days. No model reads them: `auto` reads `schedule`.
    dates: Dates = field(default_factory=lambda: _NO_DATES)

    def __len__(self) -> int:
        return len(self.returns)

    def __getitem__(self, rows: slice | Ints | Flags) -> "Days":
        proxies = {name: h[rows] for name, h in self.proxies.items()}
        schedule = self.schedule[rows] if self.schedule else None
        dates = self.dates[rows] if len(self.dates) else _NO_DATES
        return Days(self.returns[rows], proxies, schedule, dates)

    def only(self, names: Iterable[str]) -> "Days":
        try:
            return Days(self.returns, {name: self.proxies[name] for name in names})
        except KeyError as missing:
            known = ", ".join(self.proxies) or "none"
            raise InvalidInput(
                "unknown_proxy",
                f"There is no proxy named {missing}. Use one that the data have ({known}), "
                "or upload it first.",
            ) from None

    def padded(self, names: Iterable[str]) -> "Days":
        """Like `only`, but a proxy that the days lack is missing on each."""
        has = self.proxies
        proxies = {name: has[name] if name in has else np.full(len(self), np.nan) for name in names}
        return Days(self.returns, proxies)

    def complete(self) -> Flags:
        """The days that have a return and a positive value of every proxy."""
        keep = is_known(self.returns)
        for values in self.proxies.values():
            keep &= values > 0
        return keep

    def fingerprint(self) -> float:
        """A checksum of days with a return. Unlike a hash, it tolerates another CPU's rounding."""
        logs = sum(_weighted_sum(np.log(_positive(h))) for h in self.proxies.values())
        logs += self.schedule.fingerprint() if self.schedule else 0.0
        size = self.mean_square_return() ** 0.5 or 1.0
        return logs + _weighted_sum(self.returns) / size + len(self) * math.log(size)

    def mean_square_return(self) -> float:
        return float(self.returns.dot(self.returns)) / len(self.returns)


def _positive(values: Floats) -> Floats:
    return values if np.minimum.reduce(values) > 0 else np.where(values > 0, values, 1)


def _weighted_sum(values: Floats) -> float:
    return float(_rising_weights(len(values)).dot(values))


@lru_cache(maxsize=16)
def _rising_weights(n_days: int) -> Floats:
    return np.linspace(1, 2, n_days)


def least_days(burn_in: int) -> int:
    return max(MIN_DAYS, burn_in + MIN_DAYS_AFTER_BURN_IN)


def check_length(n_days: int, needed: int) -> list[Notice]:
    """Refuse a history too short to fit, and warn of one that is barely enough."""
    if n_days < needed:
        later = ", or ask for a later `as_of`"
        raise Conflict(
            "too_few_days",
            f"The model needs {needed} days that have a return and any proxies it needs, and there "
            f"are {n_days}. Supply a longer history or the missing fields"
            + advice.Advice(later, [advice.Cure(text=later, option="as_of")])
            + ".",
        )
    if n_days < SHORT_HISTORY:
        message = f"The fit rests on {n_days} days. Under {SHORT_HISTORY}, its bands are rough."
        return [Notice("short_history", message)]
    return []


def left_out_warnings(count: int) -> list[Notice]:
    message = f"Days left out for lacking an input of the model or having a zero proxy: {count}."
    return [Notice("days_left_out", message)] if count else []


def newest_left_out(is_left_out: bool) -> list[Notice]:
    message = (
        "The newest day lacks an input of the model or has a zero proxy, so the forecast does "
        "not reflect it."
    )
    return [Notice("newest_day_left_out", message)] if is_left_out else []
