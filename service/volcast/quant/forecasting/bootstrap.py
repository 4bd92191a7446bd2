"""The residual bootstrap: each simulated day repeats the shocks of one day of the fit's window."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from volcast.errors import Conflict
from volcast.quant.arrays import Flags, Ints

SEED = 20080101
KEPT_STEPS = 22
INTERVAL_PATHS = 8000

Draws = NDArray[np.int32]
# An ordering of the pool's days, which the draws index.
Order = Ints | slice
AS_THEY_CAME = slice(None)


def residual_days(pool: slice, has_variance: Flags) -> Ints:
    """The pool's days. One whose fitted variance is not positive has no residual, and is replaced.

    Replacing it, not dropping it, lets the members of an ensemble share one set of draws.
    """
    days = np.arange(pool.start, pool.stop)
    if has_variance.all():
        return days
    if not has_variance.any():
        raise Conflict("no_forecast", "This fit gives these days no variance. Fit the model again.")
    return np.where(has_variance, days, days[has_variance][days % has_variance.sum()])


def draw_days(n_days: int, paths: int, horizon: int) -> Draws:
    """Fixed draws from a pool, by step and path. A longer horizon extends the same paths."""
    if horizon <= KEPT_STEPS:
        return _kept_draws(n_days, paths)[:horizon]
    return np.random.default_rng(SEED).integers(n_days, size=(horizon, paths)).astype(np.int32)


@lru_cache(maxsize=6)
def _kept_draws(n_days: int, paths: int) -> Draws:
    return np.random.default_rng(SEED).integers(n_days, size=(KEPT_STEPS, paths)).astype(np.int32)
