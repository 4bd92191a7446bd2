"""Prices that a vendor has rescaled since they were stored, as it does after a dividend or split.

If only some days are sent again, the return between an old price and a new one would be false. So
the factor is noted on the later of the two days, and `corporate_actions` takes it out again.
"""

import math

import numpy as np

from volcast.errors import Notice
from volcast.market.fields import GUESSED_LINK, MEASURED, PRESUMED_ADJUSTED, relinked
from volcast.market.sizes import NORMAL_MEDIAN, SOME_DEVIATION, nearest_split, typical
from volcast.quant.arrays import Floats
from volcast.quant.table import CLEAR, DIVIDEND, SPLIT, DayTable

SMALLEST_FACTOR = 2e-5  # in logs
# Prices are rounded, so one factor shows as slightly different ones.
ROUNDING = 2e-3
CLOSES = ("close", "adj_close", MEASURED + "close")
# With nothing else to tell by, a change that would make a jump of this many standard deviations is
# taken for a new adjustment, and becomes a finding. One larger than dividends are may be a crash.
FALSE_JUMP, LARGEST_DIVIDEND = 3.0, 0.15


def relink(stored: DayTable, sent: DayTable) -> tuple[DayTable | None, list[Notice]]:
    """Further changes that go with `sent`, if there are any."""
    if len(sent) < 2 or not len(stored) or sent.dates[0] > stored.dates[-1]:
        return None, []
    before = stored.at(sent.dates)
    with np.errstate(all="ignore"):
        factors: dict[str, Floats] = {
            name: np.log(sent.columns[name] / before.columns[name])
            for name in ("high", "low", *CLOSES)
            if name in sent.columns and name in before.columns
        }
    factors = {name: np.where(np.isfinite(f), f, np.nan) for name, f in factors.items()}
    links: dict[str, Floats] = {}
    warnings: list[Notice] = []
    for name in sorted(factors.keys() & set(CLOSES)):
        if (np.abs(factors[name]) > SMALLEST_FACTOR).any():
            columns, notices = _links(name, stored, sent, factors)
            links, warnings = links | columns, notices or warnings
    if relinked("close") in links and (SPLIT in stored.columns or DIVIDEND in stored.columns):
        links[PRESUMED_ADJUSTED] = _now_in_prices(stored, DayTable(sent.dates, factors))
    return (DayTable(stored.dates, links) if links else None), warnings


def _now_in_prices(stored: DayTable, factors: DayTable) -> Floats:
    """1 on each stored action by which the close before it has now been rescaled."""
    steps = np.diff(np.nan_to_num(factors.at(stored.dates).column("close")), prepend=0)
    with np.errstate(all="ignore"):
        dividends = np.log1p(stored.column(DIVIDEND) / stored.column("close"))
        sizes = np.nan_to_num(np.log(stored.column(SPLIT))) + np.nan_to_num(dividends)
    return np.where(np.abs(steps - sizes) < 0.2 * np.abs(sizes), 1.0, np.nan)


def _links(
    name: str, stored: DayTable, sent: DayTable, factors: dict[str, Floats]
) -> tuple[dict[str, Floats], list[Notice]]:
    is_sent = sent.at(stored.dates).column(name) > 0
    by_stored_day = DayTable(sent.dates, factors).at(stored.dates)
    is_changed = np.abs(by_stored_day.column(name)) > SMALLEST_FACTOR
    old = np.nan_to_num(stored.column(relinked(name)))
    links, warnings = np.full(len(stored), np.nan), []
    # Two prices that come together have one scale.
    links[1:][is_sent[1:] & is_sent[:-1] & (is_changed[1:] | is_changed[:-1])] = CLEAR
    guesses, prices = links.copy(), stored.columns[name]
    with np.errstate(all="ignore"):
        returns = np.diff(np.log(prices), prepend=np.nan) - old
    given = np.flatnonzero(sent.columns[name] > 0)
    # At each end of the sent rows: the edge, its neighbour, and the direction into those rows.
    for edge, inner, way in ((given[0], given[1:2], 1), (given[-1], given[-2:-1], -1)):
        factor = factors[name][edge]
        row = int(stored.dates.searchsorted(sent.dates[edge])) + (way < 0)
        if not (abs(factor) > SMALLEST_FACTOR and len(inner) and 0 < row < len(stored)):
            continue
        deviation = typical(returns[max(row - 60, 0) : row]) / NORMAL_MEDIAN
        usual = np.nan_to_num(deviation) or SOME_DEVIATION
        mends_a_jump = abs(returns[row]) > max(4 * usual, 2 * abs(returns[row] + way * factor))
        is_plain = _is_rescaled(name, edge, int(inner[0]), sent, factors)
        is_alone = all(np.isnan(f[edge]) for n, f in factors.items() if n != name)
        is_guess = is_alone and np.isnan(factors[name][inner[0]]) and not is_plain
        is_guess &= abs(returns[row] + way * factor) > max(FALSE_JUMP * usual, abs(factor) / 2)
        is_guess &= abs(factor) < LARGEST_DIVIDEND
        if not mends_a_jump and (is_plain or is_guess):
            guesses[row] = 1.0 if is_guess else CLEAR
            links[row] = old[row] + way * factor
            message = (
                f"{'From' if way > 0 else 'Up to'} {sent.dates[edge]}, {name.lstrip(MEASURED)} is "
                f"{math.exp(factor):.5g} times what was stored, as after a vendor's new "
                f"adjustment. The return of {stored.dates[row]} stays as it was. If it is a "
                "correction, send that day's `return`."
            )
            warnings.append(Notice("adjustment_changed", message))
    return {relinked(name): links, GUESSED_LINK: guesses}, warnings


def _is_rescaled(
    name: str, edge: int, inner: int, sent: DayTable, factors: dict[str, Floats]
) -> bool:
    """A correction changes one price. A new adjustment changes many, by one factor."""
    factor = factors[name][edge]

    def is_same(other: float) -> bool:
        return abs(other - factor) < min(0.2 * abs(factor), ROUNDING)

    if is_same(factors[name][inner]):
        return True
    if "high" in factors and "low" in factors and is_same(factors["high"][edge]):
        return is_same(factors["low"][edge])
    if name == "adj_close":
        return (
            "close" not in factors
            or not abs(factors["close"][edge]) > SMALLEST_FACTOR
            or (nearest_split(factors["close"][edge])[1] < ROUNDING)
        )
    dividend = sent.column(DIVIDEND)[inner] / sent.columns[name][edge]
    return nearest_split(factor)[1] < ROUNDING or is_same(-math.log1p(max(dividend, 0)))


def with_links(changes: DayTable, links: DayTable) -> DayTable:
    dates = np.union1d(changes.dates, links.dates[links.filled()])
    return changes.at(dates).with_columns(links.at(dates).columns)
