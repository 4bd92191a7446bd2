"""The model whose simulation gives a portfolio's losses their shape."""

from typing import NamedTuple

import numpy as np

from volcast.quant.arrays import Floats
from volcast.quant.forecaster import Forecaster
from volcast.quant.portfolio.dependence import OF_SHAPE, Dependence, forecaster_of


class Shape(NamedTuple):
    forecaster: Forecaster
    # Whether its returns are the positions', for a gross of 1.
    is_own: bool


def shape_of(dependence: Dependence, weights: Floats) -> Shape:
    """Of today's positions on the past's returns. A perfect hedge borrows its largest leg's."""
    sizes = np.abs(weights)
    history = (weights / sizes.sum()) @ dependence.returns
    largest = dependence.returns[sizes.argmax()]
    is_own = bool(history @ history > 1e-16 * (largest @ largest))
    return Shape(forecaster_of(OF_SHAPE, history if is_own else largest, dependence.n_days), is_own)
