"""Stressed expected shortfall: its period and its warnings."""

from contextlib import suppress
from datetime import date

import numpy as np

from volcast.core.portfolios.market import MUCH_FILLED, ByMember
from volcast.core.portfolios.volatility import Holdings
from volcast.errors import InvalidInput, Notice
from volcast.quant.arrays import Dates
from volcast.quant.portfolio.panel import LONGEST_CLOSURE
from volcast.quant.portfolio.stress import STRESS_DAYS
from volcast.quant.table import span_of
from volcast.schemas.common import Plain

Period = tuple[date, date]

WORST = "worst"
# A suspect day warns if its loss is this share of the stressed figure.
SUSPECT_SHARE = 0.25
NAMED = {
    "financial_crisis": "2008-09-01/2009-08-31",
    "euro_crisis": "2011-07-01/2012-06-30",
    "covid": "2020-02-01/2021-01-31",
}
PERIODS = f"`{WORST}` (250 days), START/END as in 2022-01-01/2022-12-31, or {', '.join(NAMED)}."


def period_of(text: str) -> Period | None:
    """Parse the option `stress`. None stands for the worst period on record."""
    if text == WORST:
        return None
    with suppress(ValueError):
        start, end = map(date.fromisoformat, NAMED.get(text, text).split("/"))
        if start <= end:
            return start, end
    raise InvalidInput("invalid_request", f"`stress` is {PERIODS}", [{"field": "stress"}])


def stressed(
    holdings: Holdings, horizon: int, levels: list[float], period: Period | None
) -> tuple[list[Plain | None], ByMember, list[Notice]]:
    """A `StressedShortfall` for each level, the members' warnings, and the portfolio's."""
    record, items = holdings.market.historical, list[Plain | None]()
    losses, filled = record.losses(holdings.amounts, horizon), np.zeros(len(holdings.amounts))
    warnings = ByMember()
    for level in levels:
        if (stress := record.stressed(losses, horizon, level, period)) is None:
            items.append(None)
            continue
        shortfall, days = stress
        first, last = record.dates[days][[0, -1]].tolist()
        n_outcomes = days.stop - days.start - horizon + 1
        figures = {"expected_shortfall": shortfall, "n_outcomes": n_outcomes}
        items.append(figures | {"start": first.isoformat(), "end": last.isoformat()})
        filled = np.maximum(filled, record.is_filled[:, days].mean(axis=1))
        warnings += _suspect_warnings(holdings, shortfall, first, last)
    # The worst days may lie where a member's own moves are not known.
    searched = record.is_filled.mean(axis=1) * (period is None)
    for i in np.flatnonzero(((filled > 0) | (searched > MUCH_FILLED)) & (holdings.amounts != 0)):
        if filled[i]:
            what = f"{filled[i]:.0%} of the stressed period's days"
        else:
            what = f"{searched[i]:.0%} of the days that were searched for the worst"
        message = (
            f"It lacks {what}. For the stressed figure they are filled from how it moves with the "
            "others, which can understate it. Upload its earlier days if it has any."
        )
        warnings.append((int(i), Notice("stress_filled", message)))
    return items, warnings, _coverage_warnings(record.dates, period)


def _suspect_warnings(holdings: Holdings, shortfall: float, first: date, last: date) -> ByMember:
    """The search for the worst days finds a split that nobody declared, however old it is."""
    warnings = ByMember()
    for i, member in enumerate(holdings.market.members):
        for day in (day for day in member.suspect_days if first <= day <= last):
            move = member.past.returns[span_of(member.past.dates, day, day)].sum()
            if -holdings.amounts[i] * np.expm1(move) > SUSPECT_SHARE * shortfall:
                message = (
                    f"The stressed figure rests in good part on its move of {np.expm1(move):+.0%} "
                    f"on {day}, which is an open finding. Correct that day, or confirm it."
                )
                warnings.append((i, Notice("stress_suspect", message)))
    return warnings


def _coverage_warnings(dates: Dates, period: Period | None) -> list[Notice]:
    first, last = dates[[0, -1]].tolist()
    if period is None:
        is_short = len(dates) < 2 * STRESS_DAYS
        why = "which may hold no stress at all"
    else:
        is_short = max(first - period[0], period[1] - last).days > LONGEST_CLOSURE
        why = "which holds only a part of the period asked for"
    message = f"The stressed figure is from the days between {first} and {last}, {why}."
    return [Notice("stress_record_short", message)] * is_short
