"""Draws for the simulation of losses, by importance sampling.

Most paths draw bad and large days more often than the window has them, and weigh less for it.
Each step's draws are also stratified (a Latin hypercube). A draw is a place between the worst
residual (0) and the best (1), so one set serves every series.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from volcast.quant.arrays import Floats
from volcast.quant.forecasting.bootstrap import KEPT_STEPS, SEED, Draws

# Over a longer horizon tilting helps less, so there are twice as many.
PATHS = 6000
# Independent parts, whose scatter is the simulation error. Path i is of part i mod this.
BATCHES = 20
# A share of the paths, and its tilts towards falls and towards large moves. The untilted share
# bounds every weight.
MIXTURE = ((0.1, 0.0, 0.0), (0.6, 1.2, 0.4), (0.3, 1.8, 1.0))
LARGEST_SCORE = 4.0
# The tilt is constant between these places.
_HALF = np.geomspace(1e-4, 0.5, 24)
_EDGES = np.concatenate([[0], _HALF, 1 - _HALF[-2::-1], [1]])


@dataclass(frozen=True, slots=True)
class Tilted:
    places: Floats  # by step and path
    weights: Floats  # of the paths; their expected sum is 1


def path_days(horizon: int) -> int:
    """How many days one simulation draws."""
    return horizon * PATHS * (1 if horizon <= KEPT_STEPS else 2)


def tilted_draws(horizon: int) -> Tilted:
    return (_short_draws if horizon <= KEPT_STEPS else _long_draws)(horizon)


def ranks_drawn(horizon: int, n_days: int) -> Draws:
    """The draws as ranks among so many residuals."""
    return (_short_ranks if horizon <= KEPT_STEPS else _long_ranks)(horizon, n_days)


def _draws(horizon: int, seed: int = SEED) -> Tilted:
    rng, paths = np.random.default_rng(seed), path_days(horizon) // horizon
    widths, middles = np.diff(_EDGES), (_EDGES[1:] + _EDGES[:-1]) / 2
    # The logistic quantile stands for the residual: its tails are about as heavy.
    scores = (np.log(middles / (1 - middles)) * 3**0.5 / np.pi).clip(-LARGEST_SCORE, LARGEST_SCORE)
    _, to_falls, to_large = np.array(MIXTURE).T[:, :, None]
    densities = np.exp((to_large * np.abs(scores) - to_falls * scores) / horizon**0.5)
    densities /= (densities @ widths)[:, None]
    parts = []
    for (share, *_), density in zip(MIXTURE, densities, strict=True):
        shape = horizon, round(share * paths / BATCHES), BATCHES
        strata = rng.permuted(np.broadcast_to(np.arange(shape[1])[:, None], shape), axis=1)
        chances = ((strata + rng.random(shape)) / shape[1]).reshape(horizon, -1)
        parts.append(np.interp(chances, np.append(0, (density * widths).cumsum()), _EDGES))
    places = np.hstack(parts).clip(1e-12, 1 - 1e-12)
    bins = _EDGES.searchsorted(places) - 1
    ratios = [np.exp(np.log(density)[bins].sum(axis=0)) for density in densities]
    return Tilted(places, 1 / (paths * np.array(MIXTURE)[:, 0] @ ratios))


def _ranks(horizon: int, n_days: int) -> Draws:
    return (tilted_draws(horizon).places * n_days).astype(np.int32)


# A long horizon's draws take up to 24 MB.
_short_draws, _long_draws = lru_cache(8)(_draws), lru_cache(1)(_draws)
_short_ranks, _long_ranks = lru_cache(8)(_ranks), lru_cache(1)(_ranks)
