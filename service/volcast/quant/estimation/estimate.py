"""What an estimator gives."""

import math
from dataclasses import dataclass, field

from volcast.errors import FitFailed, Notice
from volcast.quant.arrays import Flags, Floats
from volcast.quant.estimation.sandwich import Sandwich


@dataclass(slots=True)
class Estimate:
    """`values` are the parameters and then the moments, in the sandwich too."""

    values: Floats
    sandwich: Sandwich
    log_likelihood: float
    held: Flags
    on_bound: bool = False
    notices: list[Notice] = field(default_factory=list)

    def refuse_unless_finite(self) -> None:
        if not math.isfinite(sum(self.values.tolist()) + self.log_likelihood):
            raise FitFailed("no_likelihood", "The estimates are not finite. Look for outliers.")
