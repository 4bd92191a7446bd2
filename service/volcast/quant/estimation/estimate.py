"""What an estimator gives."""

import math
from dataclasses import dataclass, field

import numpy as np

from volcast.errors import FitFailed, Notice
from volcast.quant.arrays import Flags, Floats
from volcast.quant.estimation.likelihood import Restricted
from volcast.quant.estimation.sandwich import Sandwich
from volcast.quant.estimation.solver import Maximum


@dataclass(slots=True)
class Estimate:
    """`values` are the parameters and then the moments, in the sandwich too.

    `held` marks the parameters that are fixed or on a bound, and so have no standard error.
    """

    values: Floats
    sandwich: Sandwich
    log_likelihood: float
    held: Flags
    on_bound: bool = False
    warnings: list[Notice] = field(default_factory=list)

    @classmethod
    def on_face(cls, face: Restricted, theta: Floats) -> "Estimate":
        """The estimate of all parameters, from the maximum `theta` of a restricted likelihood."""
        value, free = face.evaluate(theta), face.is_inside(theta)
        restricted = Sandwich.of(face, free)
        sandwich = Sandwich(face.directions @ restricted.bread, restricted.equations)
        held = np.abs(face.directions) @ free == 0
        return cls(face.expand(theta), sandwich, value, held, not free.all())

    @classmethod
    def at_highest(cls, maxima: list[tuple[Restricted, Maximum]]) -> "Estimate":
        """The estimate from the highest of several restricted likelihoods' maxima."""
        # Rounding must not choose between two points of the same likelihood.
        highest = max(maximum.value for _, maximum in maxima)
        face, maximum = next(pair for pair in maxima if pair[1].value > highest - 1e-6)
        return cls.on_face(face, maximum.theta)

    def refuse_unless_finite(self) -> None:
        if not math.isfinite(sum(self.values.tolist()) + self.log_likelihood):
            raise FitFailed("no_likelihood", "The estimates are not finite. Look for outliers.")
