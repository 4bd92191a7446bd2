"""Refusing numbers whose size says that they are in other units. `force` skips all of this.

Sizes are medians, so that a crash does not move them. An upload too short for that is compared
with the stored days around it, and a fall that looks like a crash is let through.
"""

import re
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from volcast import advice
from volcast.caching import cached_property
from volcast.errors import InvalidInput, Notice
from volcast.market.fields import is_sent_proxy
from volcast.market.history import History, history_of
from volcast.market.proxy_behaviour import (
    NO_RETURNS,
    elasticity,
    is_no_return,
    moves_like_a_variance,
    variance_advice,
)
from volcast.market.series_settings import DataSettings
from volcast.market.sizes import NORMAL_MEDIAN, USUAL_VOLATILITY, typical
from volcast.market.uploads.changes import Changes
from volcast.quant.arrays import Flags, Floats, Ints
from volcast.quant.table import RETURN, DayTable
from volcast.schemas.common import Units

ENOUGH_DAYS = 5
BLOCK_DAYS = 20
NEARBY_DAYS = 60
# In decimal units. The wildest coins have a median |return| near 0.05; calm FX in percent, 0.25.
LARGEST_MEDIAN_RETURN = 0.12
# From the first of these a median |return| is a wild asset's in decimal units, or a bond fund's in
# percent. From the second, percent is the more likely.
UNCLEAR_MEDIAN_RETURN, LIKELY_PERCENT = 0.025, 0.06
LARGEST_RETURN = 3.0
ROUNDING = 1e-6  # even a peg's usual day is larger
# 2008 was 12 times as volatile as 2006. A change of units is 100 times.
LARGEST_SHIFT = 30.0
LARGEST_DAY = 45.0
# One day's log return: a halving is -0.69.
CRASHES = (-0.8, -0.15)
LARGEST_RALLY = 0.4

_FORCE = "If the numbers are right, " + advice.option("force", "true") + "."


def has_units(column: str) -> bool:
    """Prices have none, since only their ratios count."""
    return column == RETURN or is_sent_proxy(column)


@dataclass(frozen=True)
class UnitCheck:
    """`changed` marks the days that alter anything. `after` has them merged in."""

    changes: Changes
    changed: Flags
    stored: DayTable
    after: History

    @property
    def settings(self) -> DataSettings:
        return self.after.settings

    @cached_property
    def before(self) -> History:
        return history_of(self.stored, self.settings)

    def _setting(self, name: str, value: str | list[str]) -> str:
        """How to give a setting: with the upload that creates a series, and later by itself."""
        if not len(self.stored):
            return advice.option(name, value if isinstance(value, str) else ",".join(value))
        return advice.setting(name, value, self.changes.symbol)

    def run(self) -> None:
        sent = self.changes.table
        fresh = {
            name: rows
            for name, values in sent.columns.items()
            if has_units(name)
            and len(rows := np.flatnonzero(self.changed & np.isfinite(values) & (values != 0)))
        }
        for name, rows in fresh.items():
            self._against_stored(name, rows)
        if RETURN in fresh:
            self._returns(fresh.pop(RETURN))
        self._against_returns(fresh)

    def _sent(self, name: str, rows: Ints) -> Floats:
        return self.changes.table.columns[name][rows]

    def _refuse(self, code: str, name: str, rows: Ints, detail: str) -> NoReturn:
        wrong = np.zeros(len(self.changed), dtype=bool)
        wrong[rows[:5]] = True
        faults = self.changes.faults(wrong, name, "{value} is of the wrong size")
        raise InvalidInput(code, f"{self.changes.symbol}: " + detail + " " + _FORCE, faults)

    def _returns(self, rows: Ints) -> None:
        returns = self._sent(RETURN, rows)
        judged = returns
        if len(rows) < ENOUGH_DAYS and len(stored := self.before.days.returns) < NEARBY_DAYS:
            # Days sent one at a time are judged together.
            judged = np.concatenate([returns, stored[np.abs(stored) > 0]])
        size, count = typical(judged) / self.settings.scale, len(judged)
        if is_no_return(returns, self.settings.scale):
            self._refuse("wrong_units", RETURN, rows, f"these are no returns: {NO_RETURNS}")
        if size > (LARGEST_MEDIAN_RETURN if count >= ENOUGH_DAYS else 1.0):
            likely = (
                "percent: "
                + self._setting("units", "percent")
                + ", or divide them by 100. If they are percent changes and not log returns, "
                "also set `returns` to simple"
            )
            if count >= 2 * ENOUGH_DAYS and (returns > 0).all():
                likely = "prices or ratios of prices: send prices as `close`"
            elif self.settings.units == "percent":
                likely = "basis points or price changes: send log returns in percent"
            detail = f"a typical return would be {size:.0%} a day. They look like " + likely + "."
            self._refuse("wrong_units", RETURN, rows, detail)
        absurd = np.abs(returns) > LARGEST_RETURN * self.settings.scale
        if absurd.any():
            detail = (
                f"a log return of {returns[absurd][0]:g} in {self.settings.units} units is beyond "
                "belief. If it stands for a missing value, leave it empty."
            )
            self._refuse("wrong_units", RETURN, rows[absurd], detail)

    def _nearby(self, name: str, row: int) -> Floats:
        at = int(self.before.dates.searchsorted(self.changes.table.dates[row]))
        values = self.before.table.column(name)
        return values[max(at - NEARBY_DAYS, 0) : at + NEARBY_DAYS]

    def _shift(self, name: str, rows: Ints) -> float:
        """How many times the stored size these days are, as volatilities. NaN if unknown."""
        nearby = self._nearby(name, rows[0]) if len(self.stored) else np.empty(0)
        is_known = np.count_nonzero(np.abs(nearby) > 0) >= ENOUGH_DAYS
        usual = typical(nearby) if is_known else self._first_sizes[name]
        return (typical(self._sent(name, rows)) / usual) ** (1 / self.settings.power(name))

    @cached_property
    def _first_sizes(self) -> dict[str, float]:
        """Each column's typical size in the upload's first days, or NaN if the upload is short."""
        table = self.changes.table
        return {
            name: typical(values[np.isfinite(values)][: 3 * BLOCK_DAYS])
            if len(table) >= 2 * BLOCK_DAYS
            else np.nan
            for name, values in table.columns.items()
        }

    def _against_stored(self, name: str, rows: Ints) -> None:
        if len(rows) >= ENOUGH_DAYS:
            blocks = min(max(len(rows) // BLOCK_DAYS, 1), 10)
            for i in range(blocks):
                block = rows[len(rows) * i // blocks : len(rows) * (i + 1) // blocks]
                self._judge_shift(name, block, LARGEST_SHIFT)
            self._judge_kind(name, rows[:BLOCK_DAYS], 6.0)
            # Each block's median hides a few days at the very end.
            self._judge_shift(name, rows[-ENOUGH_DAYS:], 2 * LARGEST_SHIFT)
        else:
            for i in range(len(rows)):
                self._judge_day(name, rows[i : i + 1])
                self._judge_kind(name, rows[i : i + 1], 8.0)

    def _judge_shift(self, name: str, rows: Ints, limit: float) -> None:
        shift = self._shift(name, rows)
        if shift > limit or shift < 1 / limit:
            self._refuse_shift(name, rows, shift, "in other units (percent or decimal)")

    def _refuse_shift(self, name: str, rows: Ints, shift: float, likely: str) -> NoReturn:
        factor = shift ** self.settings.power(name)
        times = f"{factor:,.0f} times" if factor > 1 else f"1/{1 / factor:,.0f} of"
        kind = {1: "a volatility", 2: "a variance"}[self.settings.power(name)]
        detail = (
            f"from {self.changes.table.dates[rows[0]]}, {name} is about {times} its size on other "
            f"days, so it may be {likely}. Send it in {self.settings.units} units"
            f"{'' if name == RETURN else ', as ' + kind}."
        )
        self._refuse("scale_changed", name, rows, detail)

    def _move(self, rows: Ints) -> tuple[float, float]:
        """The first day's return in decimal units, and the days' typical one in deviations."""
        returns = self.after.table.at(self.changes.table.dates[rows]).column(RETURN)
        surprise = typical(returns) * NORMAL_MEDIAN / typical(self._nearby(RETURN, rows[0]))
        return float(returns[0]) / self.settings.scale, surprise

    def _judge_day(self, name: str, row: Ints) -> None:
        shift = self._shift(name, row)
        if not (shift > LARGEST_DAY or shift < 1 / LARGEST_DAY):
            return
        move, surprise = self._move(row)
        if name == RETURN:
            is_real = shift < 1 or CRASHES[0] <= move <= LARGEST_RALLY
        else:
            is_real = shift > 1 and CRASHES[0] <= move <= CRASHES[1] and surprise > 0.6 * shift
        if not is_real:
            self._refuse_shift(name, row, shift, "in other units (percent or decimal)")

    def _judge_kind(self, name: str, rows: Ints, limit: float) -> None:
        """Refuse a variance that leaps to about its square root while the market is calm."""
        if name not in self.settings.variances or not (shift := self._shift(name, rows)) > limit:
            return
        sent, usual = typical(self._sent(name, rows)), typical(self._nearby(name, rows[0]))
        at = int(self.before.dates.searchsorted(self.changes.table.dates[rows[0]]))
        lately = np.nanmax(self.before.table.column(name)[max(at - 5, 0) : at], initial=0)
        if sent > 15 * lately and 0.3 < sent / usual**0.5 < 3 and self._move(rows)[1] < 2.5:
            self._refuse_shift(name, rows, shift, "a volatility")

    def _against_returns(self, fresh: dict[str, Ints]) -> None:
        as_volatility: list[str] = []
        for name, rows in fresh.items():
            at = self.after.dates.searchsorted(self.changes.table.dates[rows])
            returns = self.after.days.returns[at]
            if len(rows) < ENOUGH_DAYS and name in self.before.table.columns:
                continue
            # A few returns say little of the volatility, so then only gross errors count.
            has_returns = np.count_nonzero(np.abs(returns) > 0) >= ENOUGH_DAYS
            usual = USUAL_VOLATILITY * self.settings.scale
            volatility = typical(returns) / NORMAL_MEDIAN if has_returns else usual
            slack = 1.0 if has_returns and len(rows) >= BLOCK_DAYS else 2.5
            # A sum of absolute returns is several times the day's volatility.
            volatility *= 5 if re.match("rav|rpv|combined", name) else 1
            size = typical(self._sent(name, rows))
            plain, rooted = size / volatility, size**0.5 / volatility
            ratio = rooted if name in self.settings.variances else plain
            if name not in self.settings.variances and plain < 0.1 / slack and 0.1 < rooted < 10:
                as_volatility.append(name)
            elif name in self.settings.variances and rooted > 3.5 * slack and 0.3 < plain < 3:
                detail = (
                    f"{name} is declared a variance, but has the size of a volatility (typically "
                    f"{size:.3g}). Take it out of `variances`."
                )
                if moves_like_a_variance(returns, self._sent(name, rows)):
                    cure = variance_advice(name, self._sent(name, rows), returns)
                    detail = f"{name} moves like a variance, but is too large for one. {cure}"
                self._refuse("volatility_as_variance", name, rows, detail)
            elif not 0.02 / slack < ratio < 40 * slack:
                detail = (
                    f"as a volatility, {name} is {ratio:.3g} times that of the returns. It may be "
                    f"in other units, annualised, or no proxy. Send it in {self.settings.units} "
                    "units for one day, or leave it out."
                )
                self._refuse("wrong_units", name, rows, detail)
        if as_volatility:
            setting = self._setting("variances", [*self.settings.variances, *as_volatility])
            detail = (
                f"{', '.join(as_volatility)}: the size of a variance, but declared a volatility. "
                "If so, " + setting + ", and upload again."
            )
            first = as_volatility[0]
            self._refuse("variance_as_volatility", first, fresh[first], detail)


def too_small_warnings(returns: Floats, settings: DataSettings) -> list[Notice]:
    usual = typical(returns)
    if usual / settings.scale < ROUNDING:
        message = "The price moves only by rounding, as in a halt or a stale feed. Check it."
        return [Notice("hardly_moves", message)]
    if settings.units == "percent" and usual < 0.03:
        cure = "If they are decimal, " + advice.setting("units", "decimal") + "."
        return [Notice("returns_look_decimal", "The returns are very small for percent. " + cure)]
    return []


def likely_units(returns: Floats) -> Units:
    return "percent" if typical(returns) > LIKELY_PERCENT else "decimal"


def assumed_units_warnings(history: History) -> list[Notice]:
    """For days that came with no `units`. Prices, where there are any, show what the units are."""
    usual, units = typical(history.stored.column(RETURN)), history.settings.units
    is_unclear = UNCLEAR_MEDIAN_RETURN < usual <= LARGEST_MEDIAN_RETURN
    if not is_unclear or history.stored.columns.keys() & {"close", "adj_close"}:
        return []
    message = (
        f"A typical return is {usual:.2g}: a wild asset's {usual:.1%} a day, or a bond fund's "
        f"{usual:.2g}%. The units were taken to be {units}, and if that is wrong, amounts of money "
        "are a hundredfold off. Set `units` to decimal or percent."
    )
    return [Notice("units_assumed", message)]


def too_large_warnings(returns: Floats, settings: DataSettings) -> list[Notice]:
    if settings.units == "percent" or likely_units(returns) == "decimal":
        return []
    cure = "If they are percent, " + advice.setting("units", "percent") + "."
    message = "The returns are very large for decimal units. " + cure
    return [Notice("returns_look_percent", message)]


def unit_warnings(history: History, names: list[str]) -> list[Notice]:
    """Signs of wrong units that are too weak to refuse an upload on."""
    returns, settings = history.days.returns, history.settings
    warnings = too_small_warnings(returns, settings)
    for name in set(names) & set(settings.variances) & set(history.days.proxies):
        slope, error = elasticity(returns, history.days.proxies[name])
        if slope - 2.5 * error > 1.4:
            message = f"{name} moves like a volatility. If it is one, take it out of `variances`."
            warnings.append(Notice("proxy_looks_like_volatility", message))
    return warnings
