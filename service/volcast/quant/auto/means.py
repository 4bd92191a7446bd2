"""Moving means that need no start value, and bounds on what one day adds to them."""

import numpy as np

from volcast.quant.arrays import Floats
from volcast.quant.auto.constants import Sizes
from volcast.quant.kernel import kernel


@kernel
def moving_mean(values: Floats, half_life: float) -> Floats:
    """Up to and including each day."""
    memory, total, weight = 0.5 ** (1.0 / half_life), 0.0, 0.0
    means = np.empty(len(values))
    for t in range(len(values)):
        total, weight = memory * total + values[t], memory * weight + 1.0
        means[t] = total / weight
    return means


@kernel
def moving_sum(values: Floats, half_life: float) -> Floats:
    memory, total, sums = 0.5 ** (1.0 / half_life), 0.0, np.empty(len(values))
    for t in range(len(values)):
        sums[t] = total = memory * total + values[t]
    return sums


@kernel
def first_size(sizes: Floats, c: Sizes) -> float:
    """The mean of the first days, each bounded by their median move. No history is shorter."""
    moves, n_moves, n_known = np.empty(int(c.first_days)), 0, 0
    for t in range(len(sizes)):
        if t >= c.first_days and n_moves > 0:
            break
        n_known += sizes[t] >= 0.0
        if sizes[t] > 0.0:
            at, n_moves = n_moves, n_moves + 1
            while at > 0 and moves[at - 1] > sizes[t]:
                moves[at], at = moves[at - 1], at - 1
            moves[at] = sizes[t]
    total = 0.0
    for i in range(n_moves):
        total += min(moves[i], c.largest_weight * moves[n_moves // 2])
    return total / n_known if n_moves else np.nan


@kernel
def usual_sizes(sizes: Floats, c: Sizes) -> Floats:
    """The month's and the year's, by the days before each. A NaN is passed over."""
    first = first_size(sizes, c)
    memories = 0.5 ** (1.0 / c.month), 0.5 ** (1.0 / c.year)
    fast = slow = c.start_weight * first
    fast_weight = slow_weight = c.start_weight
    usual = np.empty((2, len(sizes)))
    for t in range(len(sizes)):
        # Times reciprocals, so that no day waits for a division by the day before.
        year = slow * (1 / slow_weight)
        month = max(fast * (1 / fast_weight), c.least_month * year)
        usual[0, t], usual[1, t] = month, year
        if sizes[t] >= 0.0:
            size = min(sizes[t], c.largest_weight * month)
            fast, fast_weight = memories[0] * fast + size, memories[0] * fast_weight + 1.0
            slow, slow_weight = memories[1] * slow + size, memories[1] * slow_weight + 1.0
    return usual


@kernel
def softened(values: Floats, usual: Floats, wild: float) -> Floats:
    """Beyond `wild` usual sizes a value grows only with its log, so a worse day still counts."""
    soft = values.copy()
    for t in range(len(soft)):
        limit = wild * usual[t]
        if abs(soft[t]) > limit:
            soft[t] = np.copysign(limit * (1 + np.log(abs(soft[t]) / limit)), soft[t])
    return soft
