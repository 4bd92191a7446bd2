"""The members' days on the union of their calendars, with long gaps filled."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from volcast.errors import Conflict
from volcast.quant.arrays import Dates, Flags, Floats
from volcast.quant.days import Days
from volcast.quant.forecaster import Forecaster

WINDOW = 1000
# A market is closed for this many days at most. Its return is then 0, and a longer gap is filled.
LONGEST_CLOSURE = 10
LEAST_DAYS = 10
# A fill follows a second series too, if their correlation is this many standard errors from 0.
TWIN_ERRORS = 5.0


class Run(NamedTuple):
    """A model's days, and the decimal variance that it gave each of them and the day after."""

    dates: Dates
    variances: Floats

    @classmethod
    def of(cls, forecaster: Forecaster, dates: Dates, days: Days, stop: int, scale: float) -> "Run":
        """`forecaster` has the last of `days`, and its fit's window ends before `stop`."""
        first = len(days) - len(forecaster.days)
        if (start := max(stop - WINDOW, 0)) < first:  # its window is shorter than ours
            forecaster, first = Forecaster(forecaster.fit, days[start:], stop - start), start
        with np.errstate(all="ignore"):
            return cls(dates[first:], forecaster.filtered.fitted_variance / scale**2)


@dataclass(frozen=True, slots=True)
class Past:
    """A member's returns in decimal units, and the last of them over their volatilities."""

    symbol: str
    dates: Dates
    returns: Floats
    z: Floats

    @classmethod
    def of(cls, symbol: str, dates: Dates, returns: Floats, run: Run) -> "Past":
        """A day that the model left out has the volatility of the next that it used."""
        modelled, variances = run
        recent = slice(dates.searchsorted(modelled[0]), None)
        with np.errstate(all="ignore"):
            z = returns[recent] / np.sqrt(variances[modelled.searchsorted(dates[recent])])
        return cls(symbol, dates, returns, np.where(np.isfinite(z), z, 0.0))

    def until(self, day: np.datetime64) -> "Past":
        stop = int(self.dates.searchsorted(day, "right"))
        n_z = max(len(self.z) - (len(self.dates) - stop), 0)
        return Past(self.symbol, self.dates[:stop], self.returns[:stop], self.z[:n_z])


@dataclass(frozen=True, slots=True)
class Panel:
    """By member and day."""

    dates: Dates
    returns: Floats
    z: Floats
    is_filled: Flags

    @classmethod
    def of(cls, members: Sequence[Past]) -> "Panel":
        dates = union_of([own.dates[-WINDOW:] for own in members])[-WINDOW:]
        symbols = [own.symbol for own in members]
        z = aligned(dates, [(own.dates[len(own.dates) - len(own.z) :], own.z) for own in members])
        if (too_few := np.count_nonzero(z == z, axis=1) < LEAST_DAYS).any():
            raise Conflict(
                "stale_member",
                f"{symbols[int(too_few.argmax())]} has under {LEAST_DAYS} days since {dates[0]}, "
                "so its correlations are unknown. Upload its later days, or take it out.",
            )
        returns = aligned(dates, [(own.dates, own.returns) for own in members])
        return cls(dates, filled(returns, symbols)[0], *filled(z, symbols))


def union_of(dates: Sequence[Dates]) -> Dates:
    days = np.concatenate(dates).view(np.int64)
    first = days.min()
    return (np.flatnonzero(np.bincount(days - first)) + first).view("M8[D]")


def aligned(dates: Dates, rows: Sequence[tuple[Dates, Floats]]) -> Floats:
    """NaN where a row lacks the day. Within their span, `dates` have all the rows' days."""
    days, out = dates.view(np.int64), np.full((len(rows), len(dates)), np.nan)
    places = np.zeros(days[-1] - days[0] + 1, dtype=np.int64)
    places[days - days[0]] = np.arange(len(days))
    for row, (own, values) in zip(out, rows, strict=True):
        own_days = own.view(np.int64)
        within = slice(own_days.searchsorted(days[0]), own_days.searchsorted(days[-1], "right"))
        row[places[own_days[within] - days[0]]] = values[within]
    return out


def _gaps(is_known: Flags) -> Flags:
    gaps = np.zeros(is_known.shape, dtype=bool)
    for i in np.flatnonzero(np.count_nonzero(~is_known, axis=1) > LONGEST_CLOSURE):
        edges = np.concatenate([[-1], np.flatnonzero(is_known[i]), [is_known.shape[1]]])
        for at in np.flatnonzero(np.diff(edges) > LONGEST_CLOSURE + 1):
            gaps[i, edges[at] + 1 : edges[at + 1]] = True
    return gaps


def filled(rows: Floats, symbols: Sequence[str]) -> tuple[Floats, Flags]:
    """With no NaN, and where it was filled: from the market, a close relative and seeded noise.

    Zeros there would understate a book's risk, and pairwise correlations need not be possible.
    """
    is_known = rows == rows
    gaps, rows = _gaps(is_known), np.where(is_known, rows, 0.0)
    if not gaps.any():
        return rows, gaps
    order = np.count_nonzero(gaps, axis=1).argsort(kind="stable")
    n_whole = max(int(np.count_nonzero(~gaps.any(axis=1))), 1)
    whole = rows[order[:n_whole]]
    whole = whole / (np.linalg.norm(whole, axis=1, keepdims=True) + 1e-300)
    market = (whole @ whole.sum(axis=0)) @ whole
    # What the market leaves of each row that is whole by now.
    own_parts = np.empty(rows.shape)
    for done, i in enumerate(order.tolist()):
        if gaps[i].any():
            fill = _like_its_own_days(rows[i], is_known[i], market, own_parts[:done], symbols[i])
            rows[i, gaps[i]] = fill[gaps[i]]
        own_parts[done] = rows[i] - _slope(rows[i], market) * market
    return rows, gaps


def _slope(y: Floats, x: Floats) -> float:
    return float(y @ x / (x @ x + 1e-300))


def _like_its_own_days(
    row: Floats, is_known: Flags, market: Floats, others: Floats, symbol: str
) -> Floats:
    days = np.flatnonzero(is_known)[-WINDOW:]
    span = slice(days[0], days[-1] + 1)
    counted = is_known[span] * 1.0
    fill = _slope(row[span], market[span] * counted) * market
    rest = (row - fill)[span] * counted
    if len(others):
        near = others[:, span]
        fits = (near @ rest) ** 2 / (np.einsum("it,it,t->i", near, near, counted) + 1e-300)
        best = int(fits.argmax())
        if fits[best] * len(days) > TWIN_ERRORS**2 * (rest @ rest - fits[best]):
            fill = fill + _slope(rest, near[best] * counted) * others[best]
            rest = (row - fill)[span] * counted
    noise = np.random.default_rng(zlib.crc32(symbol.encode())).standard_normal(len(row))[::-1]
    return fill + noise * np.sqrt(rest @ rest / len(days))
