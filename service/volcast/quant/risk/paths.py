"""Losses over several days, from simulated paths."""

from typing import NamedTuple

import numpy as np

from volcast.errors import Conflict
from volcast.quant.arrays import Floats, Ints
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
        variances, n_floored = filtered.simulate(origin, z.argsort().take(ranks))
    # Where the residuals were made up to more, each stands for its rank's share of those.
    sums = _sums(variances, tail.ordered, ranks_drawn(horizon, len(tail.ordered)))
    if not np.abs(sums).max() < 1e100:
        detail = "This fit's paths explode. Use a shorter horizon or another model."
        raise Conflict("no_forecast", detail)
    figures, errors = _losses(sums, sums.argsort(), draws.weights, levels)
    if (is_thin := tail.is_thin(levels)).any():
        steps, paths = np.nonzero(tail.is_thin(1 - draws.places))
        places = draws.places[steps, paths]
        drawn = tail.ordered[(places * len(tail.ordered)).astype(np.int64)]
        further = np.sqrt(variances[steps, paths]) * (-tail.extended(1 - places) - drawn)
        sums += np.bincount(paths, further, len(sums))
        extended, their_errors = _losses(sums, sums.argsort(), draws.weights, levels)
        # The fitted tail adds to what the window shows, and takes nothing from it.
        counts = is_thin[:, None] & (extended > figures)
        figures[counts], errors[counts] = extended[counts], their_errors[counts]
    return Simulated(figures, errors, n_floored)


@kernel
def _sums(variances: Floats, shocks: Floats, ranks: Ints) -> Floats:
    sums, drawn = np.zeros(ranks.shape[1]), np.empty(ranks.shape[1])
    for k in range(len(ranks)):
        own, variance = ranks[k], variances[k]
        for path in range(len(sums)):
            drawn[path] = shocks[np.uint64(own[path])]
        for path in range(len(sums)):
            sums[path] += np.sqrt(variance[path]) * drawn[path]
    return sums


@kernel
def _losses(sums: Floats, order: Ints, weights: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """Of all paths, and the standard errors that the batches' own figures imply."""
    figures, errors = np.empty((len(levels), 2)), np.empty((len(levels), 2))
    for i in range(len(levels)):
        chance = 1 - levels[i]
        # By batch, and last for all: the weight so far, the last loss, and the losses' mean.
        weight, var, shortfall = np.zeros(BATCHES + 1), np.zeros(BATCHES + 1), np.zeros(BATCHES + 1)
        n_open = BATCHES + 1
        for path in order:
            for b, own in ((path % BATCHES, weights[path] * BATCHES), (BATCHES, weights[path])):
                if weight[b] < chance:
                    shortfall[b] -= min(own, chance - weight[b]) * sums[path] / chance
                    weight[b], var[b] = weight[b] + own, -sums[path]
                    n_open -= weight[b] >= chance
            if n_open == 0:
                break
        for j, each in enumerate((var, shortfall)):
            figures[i, j] = each[BATCHES]
            errors[i, j] = each[:BATCHES].std() / np.sqrt(BATCHES - 1)
    return figures, errors
