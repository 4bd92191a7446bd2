"""Losses over several days, from simulated paths."""

from typing import NamedTuple

import numpy as np

from volcast.errors import Conflict
from volcast.quant.arrays import Floats
from volcast.quant.forecasting.bootstrap import Draws
from volcast.quant.forecasting.filtered import Filtered
from volcast.quant.kernel import kernel
from volcast.quant.risk.loss_tail import LossTail
from volcast.quant.risk.tilted_draws import BATCHES, ranks_drawn, tilted_draws


class Simulated(NamedTuple):
    figures: Floats  # by level: VaR and expected shortfall
    errors: Floats  # likewise
    n_floored: int  # variances


def simulated_losses(
    filtered: Filtered, origin: int, horizon: int, z: Floats, tail: LossTail, levels: Floats
) -> Simulated:
    """`z` are the pool's residuals, and `tail` is theirs.

    A simulated day takes all its shocks from one real day, so a fall raises the variance after it.
    """
    draws, ranks = tilted_draws(horizon), ranks_drawn(horizon, len(z))
    with np.errstate(all="ignore"):
        variances, n_floored = filtered.simulate(origin, ranks, z.argsort())
    # Where the residuals were made up to more, each stands for its rank's share of those.
    sums = _sums(variances, tail.ordered, ranks_drawn(horizon, len(tail.ordered)))
    if not sums @ sums < 1e200:
        detail = "This fit's paths explode. Use a shorter horizon or another model."
        raise Conflict("no_forecast", detail)
    figures, errors = _losses(sums, draws.weights, levels)
    if tail.is_thin(max(levels.tolist())):
        steps, paths = np.nonzero(tail.is_thin(1 - draws.places))
        places = draws.places[steps, paths]
        drawn = tail.ordered[(places * len(tail.ordered)).astype(np.int64)]
        further = np.sqrt(variances[steps, paths]) * (-tail.extended(1 - places) - drawn)
        sums += np.bincount(paths, further, len(sums))
        extended, their_errors = _losses(sums, draws.weights, levels)
        # The fitted tail adds to what the window shows, and takes nothing from it.
        counts = tail.is_thin(levels)[:, None] & (extended > figures)
        figures[counts], errors[counts] = extended[counts], their_errors[counts]
    return Simulated(figures, errors, n_floored)


@kernel
def _sums(variances: Floats, shocks: Floats, ranks: Draws) -> Floats:
    sums, drawn = np.zeros(ranks.shape[1]), np.empty(ranks.shape[1])
    for k in range(len(ranks)):
        own, variance = ranks[k], variances[k]
        for path in range(len(sums)):
            drawn[path] = shocks[np.uint64(own[path])]
        for path in range(len(sums)):
            sums[path] += np.sqrt(variance[path]) * drawn[path]
    return sums


@kernel
def _quantile(sums: Floats, weights: Floats, chance: float) -> float:
    """By bisection, whose passes take far less than a sort."""
    size = np.sqrt((sums * sums).sum())
    low, high = -size, size
    for _ in range(400):
        middle, weight = (low + high) / 2, 0.0
        for path in range(len(sums)):
            weight += weights[path] if sums[path] <= middle else 0.0
        low, high = (middle, high) if weight < chance else (low, middle)
        if high - low < 1e-4 * abs(middle):
            break
    # The few paths that are left in between.
    while True:
        weight, least = 0.0, np.inf
        for path in range(len(sums)):
            weight += weights[path] if sums[path] <= low else 0.0
            least = sums[path] if low < sums[path] < least else least
        if weight >= chance or least > high:
            return low
        low = least


@kernel
def _losses(sums: Floats, weights: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """The figures, and the standard errors that the scatter of the batches' tails implies."""
    figures, errors = np.empty((len(levels), 2)), np.empty((len(levels), 2))
    for i in range(len(levels)):
        chance = 1 - levels[i]
        edge, chances, excesses = (
            _quantile(sums, weights, chance),
            np.zeros(BATCHES),
            np.zeros(BATCHES),
        )
        for first in range(0, len(sums), BATCHES):
            for b in range(BATCHES):
                weight = BATCHES * weights[first + b] if sums[first + b] <= edge else 0.0
                chances[b] += weight
                excesses[b] += weight * (edge - sums[first + b]) / chance
        reach = min(2 * chances.std() / np.sqrt(BATCHES - 1), 0.9 * chance)
        ends = _quantile(sums, weights, chance - reach), _quantile(sums, weights, chance + reach)
        figures[i, 0], figures[i, 1] = -edge, excesses.mean() - edge
        errors[i, 0], errors[i, 1] = (ends[1] - ends[0]) / 4, excesses.std() / np.sqrt(BATCHES - 1)
    return figures, errors
