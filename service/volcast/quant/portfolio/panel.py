"""The members' days on their common calendar, with long gaps filled."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from volcast.errors import Conflict
from volcast.quant.arrays import Dates, Flags, Floats
from volcast.quant.days import Days
from volcast.quant.forecaster import Forecaster

WINDOW = 1000
# A market is closed for this many days at most. Its return is then 0, and a longer gap is filled.
LONGEST_CLOSURE = 10
LEAST_DAYS = 10
WEEKEND = (2, 3)  # days since 1970, modulo 7
# A fill follows a second series too, if their correlation is this many standard errors from 0.
TWIN_ERRORS = 5.0


@dataclass(frozen=True, slots=True)
class MemberReturns:
    """A member's returns in decimal units, and the last of them over their volatilities.

    `ordinary` are those last ones with days of earnings at their usual size, if there are any.
    """

    symbol: str
    dates: Dates
    returns: Floats
    z: Floats
    ordinary: Floats | None

    @classmethod
    def of(
        cls,
        symbol: str,
        dated_returns: tuple[Dates, Floats],
        forecaster: Forecaster,
        days: Days,
        stop: int,
        scale: float,
    ) -> "MemberReturns":
        """`forecaster` has the last of the model's `days`, and its fit's window ends before `stop`.

        A day that the model left out has the volatility of the next that it used.
        """
        first = len(days) - len(forecaster.days)
        if (start := max(stop - WINDOW, 0)) < first:  # its window is shorter than ours
            forecaster, first = Forecaster(forecaster.fit, days[start:], stop - start), start
        filtered, origins = forecaster.filtered, np.arange(len(forecaster.days))
        dates, returns = dated_returns
        recent = slice(dates.searchsorted(days.dates[first]), None)
        rows = days.dates[first:].searchsorted(dates[recent])
        with np.errstate(all="ignore"):
            shares = np.append(0.0, filtered.earnings_shares(origins, 1))
            z = returns[recent] / np.sqrt(filtered.fitted_variance[rows] / scale**2)
        ordinary = returns[recent] * np.sqrt(1 - shares[rows]) if shares.any() else None
        return cls(symbol, dates, returns, np.where(np.isfinite(z), z, 0.0), ordinary)

    def until(self, day: np.datetime64) -> "MemberReturns":
        stop = int(self.dates.searchsorted(day, "right"))
        n_z = max(len(self.z) - (len(self.dates) - stop), 0)
        ordinary = None if self.ordinary is None else self.ordinary[:n_z]
        return MemberReturns(
            self.symbol, self.dates[:stop], self.returns[:stop], self.z[:n_z], ordinary
        )

    def without_earnings(self) -> tuple[Dates, Floats]:
        """A report that was expected is no shock of the market's, nor a sign of heavy tails."""
        if self.ordinary is None:
            return self.dates, self.returns
        return self.dates, np.append(self.returns[: len(self.dates) - len(self.z)], self.ordinary)


@dataclass(frozen=True, slots=True)
class Panel:
    """By member and day. The returns are without what earnings add."""

    dates: Dates
    returns: Floats
    z: Floats
    is_filled: Flags

    @classmethod
    def of(cls, members: Sequence[MemberReturns]) -> "Panel":
        dates = union_of([m.dates[-WINDOW:] for m in members])[-WINDOW:]
        symbols = [m.symbol for m in members]
        residuals = [(m.dates[len(m.dates) - len(m.z) :], m.z) for m in members]
        z = aligned(dates, residuals, are_residuals=True)
        if (too_few := np.count_nonzero(z == z, axis=1) < LEAST_DAYS).any():
            raise Conflict(
                "stale_member",
                f"{symbols[int(too_few.argmax())]} has under {LEAST_DAYS} days since {dates[0]}, "
                "so its correlations are unknown. Upload its later days, or take it out.",
            )
        returns = aligned(dates, [m.without_earnings() for m in members])
        return cls(dates, filled(returns, symbols)[0], *filled(z, symbols))


def union_of(dates: Sequence[Dates]) -> Dates:
    """All the dates, but weekends only if every member trades on them: zeros would dilute."""
    days = np.concatenate(dates).view(np.int64)
    first = days.min()
    union = np.flatnonzero(np.bincount(days - first)) + first
    for weekday in WEEKEND:
        if (is_that_day := union % 7 == weekday).any() and not all(
            np.mean(row.view(np.int64) % 7 == weekday) > 1 / 14 for row in dates
        ):
            union = union[~is_that_day]
    return union.view("M8[D]")


def aligned(
    dates: Dates, rows: Sequence[tuple[Dates, Floats]], *, are_residuals: bool = False
) -> Floats:
    """NaN where a row lacks the day. A day that `dates` lack counts for their next."""
    days, out = dates.view(np.int64), np.full((len(rows), len(dates)), np.nan)
    places = days.searchsorted(np.arange(days[0], days[-1] + 1))
    for row, (row_dates, values) in zip(out, rows, strict=True):
        row_days = row_dates.view(np.int64)
        within = slice(row_days.searchsorted(days[0]), row_days.searchsorted(days[-1], "right"))
        at = places[row_days[within] - days[0]]
        row[at] = values[within]
        if np.count_nonzero(at[1:] == at[:-1]):
            counts = np.bincount(at)[at] if are_residuals else 1
            row[at] = np.bincount(at, values[within])[at] / np.sqrt(counts)
    return out


def _gaps(is_known: Flags) -> Flags:
    gaps = np.zeros(is_known.shape, dtype=bool)
    for i in np.flatnonzero(np.count_nonzero(~is_known, axis=1) > LONGEST_CLOSURE):
        edges = np.concatenate([[-1], np.flatnonzero(is_known[i]), [is_known.shape[1]]])
        for at in np.flatnonzero(np.diff(edges) > LONGEST_CLOSURE + 1):
            gaps[i, edges[at] + 1 : edges[at + 1]] = True
    return gaps


def filled(rows: Floats, symbols: Sequence[str]) -> tuple[Floats, Flags]:
    """Fill long gaps from the market, a close relative and seeded noise, and flag those days.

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
    # The residuals, against the market, of the rows that are complete so far.
    residuals = np.empty(rows.shape)
    for done, i in enumerate(order.tolist()):
        if gaps[i].any():
            fill = _imputed(rows[i], is_known[i], market, residuals[:done], symbols[i])
            rows[i, gaps[i]] = fill[gaps[i]]
        residuals[done] = rows[i] - _slope(rows[i], market) * market
    return rows, gaps


def _slope(y: Floats, x: Floats) -> float:
    return float(y @ x / (x @ x + 1e-300))


def _imputed(row: Floats, is_known: Flags, market: Floats, others: Floats, symbol: str) -> Floats:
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
