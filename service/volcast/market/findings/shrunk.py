"""Returns that have shrunk a hundredfold, as when a series in percent is sent decimal days.

An upload of several such days is refused. Sent one a night, they show only as they add up.
"""

import numpy as np

from volcast.market.findings.finding import CONFIRM, Findings, period, runs
from volcast.market.sizes import FIRST_DAYS, usual_sizes
from volcast.quant.arrays import Flags, Floats
from volcast.quant.kernel import kernel
from volcast.quant.table import RETURN

# The log odds that flag a run: about three days' worth, or two while they are the newest.
LOG_ODDS, LOG_ODDS_OF_NEWEST = 10.0, 6.5
# A day of the usual size lowers them by more. Until one has come, the run has not ended.
ORDINARY_DAY = 3.0
# The scale of a Student's t(3) whose mean size is 1.
_SCALE = np.pi / 2


def shrunk_runs(returns: Floats) -> list[tuple[int, int]]:
    """The first and last row of each run of shrunk returns."""
    rows = np.flatnonzero(np.abs(returns) > 0)
    flags = _has_shrunk(np.abs(returns[rows]))
    return [(int(rows[first]), int(rows[stop - 1])) for first, stop in runs(flags)]


@kernel
def _has_shrunk(sizes: Floats) -> Flags:
    """Page's CUSUM, of a t(3) of the usual size against a Cauchy a hundred times smaller.

    The Cauchy's tail allows for a storm that begins while the units are wrong.
    """
    shrunk, first, odds, best = np.zeros(len(sizes), dtype=np.bool_), 0, 0.0, 0.0
    usual = usual_sizes(sizes, np.nan)
    for t in range(FIRST_DAYS, len(sizes)):
        if odds <= max(best - LOG_ODDS, 0.0):
            first, odds, best = t, 0.0, 0.0
        odds += np.log(50 / (1 + (100 * sizes[t] / (_SCALE * usual[first])) ** 2))
        if odds > max(best, LOG_ODDS if t + 1 < len(sizes) else LOG_ODDS_OF_NEWEST):
            shrunk[first : t + 1], best = True, odds
    if best and odds > best - ORDINARY_DAY:
        shrunk[first:] = True
    return shrunk


def screen_shrunk(returns: Floats, findings: Findings) -> None:
    """`returns` are in percent."""
    for first, last in shrunk_runs(returns):
        span = findings.date(first), findings.date(last)
        findings.add(
            "change_of_unit",
            RETURN,
            first,
            f"{period(*span)} the returns are far smaller than before, as if they were decimal. "
            "The series is in percent, so its forecasts may be far too low.",
            "Send those days again in percent. " + CONFIRM,
            span=span,
        )
