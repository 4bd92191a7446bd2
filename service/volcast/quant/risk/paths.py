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

BINS = 4096
# One rarer draw from the fitted tail would decide an expected shortfall alone.
RAREST_DRAW = 2e-6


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
    # Where the residuals were padded, each stands for its rank's share of the padded sample.
    sums = _sums(variances, tail.ordered, ranks_drawn(horizon, len(tail.ordered)))
    if not sums @ sums < 1e200:
        detail = "This fit's paths explode. Use a shorter horizon or another model."
        raise Conflict("no_forecast", detail)
    figures, errors = _losses(sums, draws.weights, levels)
    if tail.is_thin(max(levels.tolist())):
        steps, paths = np.nonzero(tail.is_thin(1 - draws.places))
        places = np.maximum(draws.places[steps, paths], RAREST_DRAW)
        drawn = tail.ordered[(places * len(tail.ordered)).astype(np.int64)]
        further = np.sqrt(variances[steps, paths]) * (-tail.extended(1 - places) - drawn)
        sums += np.bincount(paths, further, len(sums))
        extended, extended_errors = _losses(sums, draws.weights, levels)
        # The fitted tail adds to what the window shows, and takes nothing from it.
        counts = tail.is_thin(levels)[:, None] & (extended > figures)
        figures[counts], errors[counts] = extended[counts], extended_errors[counts]
    return Simulated(figures, errors, n_floored)


@kernel
def _sums(variances: Floats, shocks: Floats, ranks: Draws) -> Floats:
    sums, drawn = np.zeros(ranks.shape[1]), np.empty(ranks.shape[1])
    for k in range(len(ranks)):
        step_ranks, variance = ranks[k], variances[k]
        for path in range(len(sums)):
            drawn[path] = shocks[np.uint32(step_ranks[path])]
        for path in range(len(sums)):
            sums[path] += np.sqrt(variance[path]) * drawn[path]
    return sums


@kernel
def _cumulative(sums: Floats, weights: Floats) -> tuple[Floats, float]:
    """The weight up to the end of each bin, and the bins' scale. This takes far less than a sort.

    The bins are even in sum / (|sum| + scale), and far finer than the simulation's error.
    """
    scale, places, cdf = 1e-300, np.empty(len(sums)), np.zeros(BINS + 1)
    for path in range(len(sums)):
        scale += 4 * weights[path] * abs(sums[path])
    for path in range(len(sums)):
        places[path] = (sums[path] / (abs(sums[path]) + scale) + 1) * (BINS / 2)
    for path in range(len(sums)):
        cdf[np.uint64(np.int64(places[path]))] += weights[path]
    for at in range(BINS):
        cdf[at + 1] += cdf[at]
    return cdf, scale


@kernel
def _quantile(cdf: Floats, scale: float, chance: float) -> float:
    at, chance = 1, min(chance, cdf[-1])
    while cdf[at] < chance:
        at += 1
    place = (at + (chance - cdf[at - 1]) / (cdf[at] - cdf[at - 1] + 1e-300)) * (2 / BINS) - 1
    return scale * place / max(1 - abs(place), 1 / BINS)


@kernel
def _losses(sums: Floats, weights: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """The figures, and the standard errors that the scatter of the batches' tails implies."""
    figures, errors = np.empty((len(levels), 2)), np.empty((len(levels), 2))
    cdf, scale = _cumulative(sums, weights)
    for i in range(len(levels)):
        chance = 1 - levels[i]
        edge = _quantile(cdf, scale, chance)
        chances, excesses = np.zeros(BATCHES), np.zeros(BATCHES)
        for first in range(0, len(sums), BATCHES):
            path_sums, path_weights = (
                sums[first : first + BATCHES],
                weights[first : first + BATCHES],
            )
            for b in range(len(path_sums)):
                weight = BATCHES * path_weights[b] * (path_sums[b] <= edge)
                chances[b] += weight
                excesses[b] += weight * (edge - path_sums[b])
        excesses /= chance
        reach = min(2 * chances.std() / np.sqrt(BATCHES - 1), 0.9 * chance)
        ends = _quantile(cdf, scale, chance - reach), _quantile(cdf, scale, chance + reach)
        figures[i, 0], figures[i, 1] = -edge, excesses.mean() - edge
        errors[i, 0], errors[i, 1] = (ends[1] - ends[0]) / 4, excesses.std() / np.sqrt(BATCHES - 1)
        # Where only a few paths lie beyond VaR, their scatter says too little.
        if np.count_nonzero(chances) < BATCHES // 2:
            errors[i, 1] = max(errors[i, 1], errors[i, 0])
    return figures, errors
