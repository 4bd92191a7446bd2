"""One proxy for every day, from whichever proxies each day has, and else from its return."""

import math
from collections.abc import Sequence

import numpy as np

from volcast.quant.arrays import Floats
from volcast.quant.auto.constants import Constants, Splicing
from volcast.quant.auto.means import first_size
from volcast.quant.kernel import kernel


def stand_in(returns: Floats, constants: Constants) -> Floats:
    """What the returns alone say of each day's volatility. It is always positive."""
    sizes = np.abs(returns)
    return _stand_in(sizes, first_size(sizes, constants.sizes), constants.splicing)


@kernel
def _stand_in(sizes: Floats, first: float, c: Splicing) -> Floats:
    values, recent = np.empty(len(sizes)), first
    for t in range(len(sizes)):
        values[t] = c.own_weight * sizes[t] + (1 - c.own_weight) * recent
        recent = max(
            c.recent_memory * recent + (1 - c.recent_memory) * values[t], c.least_recent * first
        )
    return values


def spliced(
    proxies: Sequence[Floats], returns: Floats, constants: Constants
) -> tuple[Floats, Floats]:
    """The days' values, and the factor that turns the first proxy into them on each day.

    `proxies` are best first. No day's value depends on a later day.
    """
    if not proxies or proxies[0].min() > 0:
        return proxies[0] if proxies else stand_in(returns, constants), np.ones(len(returns))
    return _spliced(np.array([*proxies, stand_in(returns, constants)]), constants.splicing)


@kernel
def _spliced(rows: Floats, c: Splicing) -> tuple[Floats, Floats]:
    last, n = len(rows) - 1, rows.shape[1]
    values, first_factors = np.empty(n), np.empty(n)
    factors, days = np.ones(last + 1), np.zeros(last + 1)
    # Moving sums of the spliced values and of each row, on the row's days.
    spliced_sums, row_sums = np.zeros(last + 1), np.zeros(last + 1)
    memory, replaced, recent = 0.5 ** (1.0 / c.link_half_life), np.nan, np.inf
    fading = c.link_recent_memory
    for j in range(last + 1):
        days[j] = c.trial_days if rows[j, 0] > 0.0 else 0.0
    for t in range(n):
        source = last
        for j in range(last - 1, -1, -1):
            is_better = days[j] >= c.trial_days or source == last or days[source] < c.trial_days
            source = j if rows[j, t] > 0.0 and is_better else source
        on_trial = days[source] < c.trial_days
        if on_trial:
            spliced_sums[source] += factors[last] * rows[last, t]
            row_sums[source] += rows[source, t]
            factor = spliced_sums[source] / row_sums[source]
            apart = abs(math.log(factor / replaced)) * math.sqrt(days[source] + 1.0)
            factors[source] = replaced if apart < c.other_scale else factor
        elif source < last:
            replaced = factors[source]
        values[t] = factors[source] * rows[source, t]
        for j in range(last + 1):
            if not rows[j, t] > 0.0 or (on_trial and j == last):
                continue
            days[j] += 1.0
            if not (on_trial and j == source):
                # One wild day must not set the link between two proxies.
                weight = min(1.0, c.largest_weight * recent / values[t])
                spliced_sums[j] = memory * spliced_sums[j] + weight * values[t]
                row_sums[j] = memory * row_sums[j] + weight * rows[j, t]
                factors[j] = factors[j] if j == source else spliced_sums[j] / row_sums[j]
        first_factors[t] = factors[0]
        recent = values[t] if t == 0 else fading * recent + (1 - fading) * values[t]
    return values, first_factors
