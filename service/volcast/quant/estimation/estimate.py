"""What an estimator gives."""

import math
from dataclasses import dataclass, field

import numpy as np

from volcast.errors import FitFailed, Notice
from volcast.quant.arrays import Flags, Floats
from volcast.quant.estimation.likelihood import Restricted
from volcast.quant.estimation.sandwich import Sandwich


@dataclass(slots=True)
class Estimate:
    """`values` are the parameters and then the moments, in the sandwich too."""

    values: Floats
    sandwich: Sandwich
    log_likelihood: float
    held: Flags
    on_bound: bool = False
    warnings: list[Notice] = field(default_factory=list)

    @classmethod
    def on_face(cls, face: Restricted, theta: Floats) -> "Estimate":
        """Of the whole likelihood's parameters, from the maximum of a restricted one."""
        value, free = face.evaluate(theta), face.is_inside(theta)
        own = Sandwich.of(face, free)
        sandwich = Sandwich(face.directions @ own.bread, own.equations)
        held = np.abs(face.directions) @ free == 0
        return cls(face.expand(theta), sandwich, value, held, not free.all())

    def refuse_unless_finite(self) -> None:
        if not math.isfinite(sum(self.values.tolist()) + self.log_likelihood):
            raise FitFailed("no_likelihood", "The estimates are not finite. Look for outliers.")
