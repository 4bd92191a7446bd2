"""One proxy for every day, from whichever proxies each day has, and else from its return."""

import math
from collections.abc import Sequence

import numpy as np

from volcast.quant.arrays import Floats
from volcast.quant.kernel import kernel
from volcast.quant.pooled.means import YEAR, first_size

# One return says little of its day, so it has this weight against the days before.
OWN_WEIGHT, RECENT_MEMORY = 0.4, 0.84
# A new proxy is compared with the others for this many days, before it outranks them.
TRIAL_DAYS = 40
# A proxy that replaces another is that one renamed, unless their scales are further apart, in
# logs, than this over the root of its days.
OTHER_SCALE = 1.8


def stand_in(returns: Floats) -> Floats:
    """What the returns alone say of each day's volatility. It is always positive."""
    sizes = np.abs(returns)
    return _stand_in(sizes, first_size(sizes))


@kernel
def _stand_in(sizes: Floats, first: float) -> Floats:
    values, recent = np.empty(len(sizes)), first
    for t in range(len(sizes)):
        values[t] = OWN_WEIGHT * sizes[t] + (1 - OWN_WEIGHT) * recent
        recent = max(RECENT_MEMORY * recent + (1 - RECENT_MEMORY) * values[t], 1e-3 * first)
    return values


def spliced(proxies: Sequence[Floats], returns: Floats) -> tuple[Floats, Floats]:
    """The days' values, and the factor that turns the first proxy into them on each day.

    `proxies` are best first. No day's value depends on a later day.
    """
    if not proxies or proxies[0].min() > 0:
        return proxies[0] if proxies else stand_in(returns), np.ones(len(returns))
    return _spliced(np.array([*proxies, stand_in(returns)]))


@kernel
def _spliced(rows: Floats) -> tuple[Floats, Floats]:
    last, n = len(rows) - 1, rows.shape[1]
    values, first_factors = np.empty(n), np.empty(n)
    factors, days = np.ones(last + 1), np.zeros(last + 1)
    # Moving sums of the spliced values and of each row, on the row's days.
    theirs, own = np.zeros(last + 1), np.zeros(last + 1)
    memory, replaced, recent = 0.5 ** (1.0 / YEAR), np.nan, np.inf
    for j in range(last + 1):
        days[j] = TRIAL_DAYS if rows[j, 0] > 0.0 else 0.0
    for t in range(n):
        source = last
        for j in range(last - 1, -1, -1):
            is_better = days[j] >= TRIAL_DAYS or source == last or days[source] < TRIAL_DAYS
            source = j if rows[j, t] > 0.0 and is_better else source
        on_trial = days[source] < TRIAL_DAYS
        if on_trial:
            theirs[source] += factors[last] * rows[last, t]
            own[source] += rows[source, t]
            factor = theirs[source] / own[source]
            apart = abs(math.log(factor / replaced)) * math.sqrt(days[source] + 1.0)
            factors[source] = replaced if apart < OTHER_SCALE else factor
        elif source < last:
            replaced = factors[source]
        values[t] = factors[source] * rows[source, t]
        for j in range(last + 1):
            if not rows[j, t] > 0.0 or (on_trial and j == last):
                continue
            days[j] += 1.0
            if not (on_trial and j == source):
                # One wild day must not set the link between two proxies.
                weight = min(1.0, 5.0 * recent / values[t])
                theirs[j] = memory * theirs[j] + weight * values[t]
                own[j] = memory * own[j] + weight * rows[j, t]
                factors[j] = factors[j] if j == source else theirs[j] / own[j]
        first_factors[t] = factors[0]
        recent = values[t] if t == 0 else 0.95 * recent + 0.05 * values[t]
    return values, first_factors
