"""The tail of a sample of losses, extended by a generalised Pareto one where it is thin."""

import math
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from volcast.caching import cached_property
from volcast.quant.arrays import Floats
from volcast.quant.kernel import kernel
from volcast.quant.tails import quantile

# With fewer outcomes beyond a level, the sample hardly knows it.
LEAST_TAIL_DAYS = 5
# The tail is fitted to this share of the sample, and to this many outcomes at most.
FITTED_SHARE, MOST_FITTED = 0.1, 200
# Standardised daily returns have about this shape, and this scale in standard deviations. A few
# outcomes say little of either, so these count as that many outcomes.
USUAL_SHAPE, SHAPE_WEIGHT = 0.15, 100
USUAL_SCALE, SCALE_WEIGHT = 0.55, 10
LARGEST_SHAPE, SHAPE_ERROR = 0.5, 0.15

Levels = TypeVar("Levels", float, Floats)


def is_thin(n_days: int, level: Levels) -> Any:
    return n_days * (1 - level) < LEAST_TAIL_DAYS - 1e-9


@kernel
def sample_losses(ordered: Floats, level: float) -> tuple[float, float]:
    """VaR and expected shortfall of sorted returns. Losses are positive."""
    var, count = -quantile(ordered, 1 - level), len(ordered) * (1 - level)
    whole = int(count)
    worst = ordered[:whole].sum() + (count - whole) * ordered[whole]
    return var, max(-worst / count, var)


@dataclass(frozen=True)
class LossTail:
    ordered: Floats  # returns, the worst first

    def is_thin(self, level: Levels) -> Any:
        return is_thin(len(self.ordered), level)

    @cached_property
    def _pareto(self) -> tuple[float, float, float]:
        """The threshold, scale and shape, by probability-weighted moments (Hosking and Wallis)."""
        k = min(max(int(FITTED_SHARE * len(self.ordered)), LEAST_TAIL_DAYS + 1), MOST_FITTED)
        excess = self.ordered[k] - self.ordered[:k]
        # One crash must not set the tail.
        excess[0] = min(excess[0], 3 * excess[1])
        mean, weighted = excess.mean(), (excess * (np.arange(k) + 0.35)).mean() / k
        shape = 2 - mean / (mean - 2 * weighted) if mean > 2 * weighted else USUAL_SHAPE
        shape = (k * max(shape, -0.5) + SHAPE_WEIGHT * USUAL_SHAPE) / (k + SHAPE_WEIGHT)
        shape = min(max(shape, 0.01), LARGEST_SHAPE)
        usual = USUAL_SCALE * self.ordered[1:-1].std()
        scale = (k * mean * (1 - shape) + SCALE_WEIGHT * usual) / (k + SCALE_WEIGHT)
        return -self.ordered[k], scale, shape

    def _scale_at(self, loss: float) -> float:
        threshold, scale, shape = self._pareto
        return scale + shape * max(loss - threshold, 0.0)

    @property
    def _last_known(self) -> float:
        return 1 - LEAST_TAIL_DAYS / len(self.ordered)

    def extended(self, level: Levels) -> Levels:
        """VaR at a thin level. The fitted tail goes on from the last level that is known."""
        known, shape = self._last_known, self._pareto[2]
        var = sample_losses(self.ordered, known)[0]
        return var + self._scale_at(var) / shape * (((1 - known) / (1 - level)) ** shape - 1)

    def losses(self, level: float) -> tuple[float, float]:
        """VaR and expected shortfall."""
        var, shortfall = sample_losses(self.ordered, float(min(level, self._last_known)))
        if self.is_thin(level):
            var = float(self.extended(level))
            shortfall = max(var + self._scale_at(var) / (1 - self._pareto[2]), shortfall)
        return var, shortfall

    def error(self, level: float, n_days: int) -> float:
        """VaR's standard error from `n_days` outcomes: a count's, through the tail's slope."""
        count = n_days * (1 - level)
        step = math.sqrt(level / max(count, LEAST_TAIL_DAYS))
        ends = (1 - (1 - level) * math.exp(way * step) for way in (-2, 2))
        further, nearer = (self.losses(max(end, 0.01))[0] for end in ends)
        # The fitted tail's scale and shape err too, the more the further it is extended.
        depth, var = math.log(max(LEAST_TAIL_DAYS / count, 1.0)), self.losses(level)[0]
        scale_error = 1 / math.sqrt(FITTED_SHARE * n_days + SCALE_WEIGHT)
        fit_error = math.hypot(scale_error, SHAPE_ERROR * depth)
        extension = var - self.losses(min(level, 1 - LEAST_TAIL_DAYS / n_days))[0]
        return math.hypot((further - nearer) / 4, fit_error * extension)
