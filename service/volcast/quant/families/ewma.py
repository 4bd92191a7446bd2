"""The exponentially weighted moving average of RiskMetrics."""

from typing import Literal

import numpy as np
from pydantic import Field

from volcast.errors import Notice
from volcast.quant.arrays import Floats, Numbers
from volcast.quant.days import Days
from volcast.quant.equations.layout import Equation, Layout, Scaling, Signal, Term
from volcast.quant.estimation.densities import ScaleDensity
from volcast.quant.estimation.estimate import Estimate
from volcast.quant.estimation.likelihood import Likelihood, LinearLikelihood, Restricted
from volcast.quant.estimation.maximum_likelihood import Search
from volcast.quant.estimation.solver import maximize
from volcast.quant.estimation.variance_equation import LARGEST_BETA
from volcast.quant.families import base
from volcast.quant.families.base import StartValues
from volcast.quant.models.state_model import LevelModel

SMALLEST_DECAY = 0.5
FIRST_DAYS = 30
_LAYOUT = Layout((Equation((Term("alpha1", 0),), ("beta1",)),), (Signal(Scaling.PROPORTIONAL),))
_FIXED = Notice(
    "nothing_estimated",
    "The decay is given, so the confidence band has no width. That does not make it right.",
)


class Ewma(base.Family):
    """h = alpha1 r² + beta1 h, where beta1 is the decay and alpha1 is 1 - decay."""

    family: Literal["ewma"]
    decay: float | None = Field(
        0.94, ge=SMALLEST_DECAY, le=LARGEST_BETA, description="Null estimates it."
    )

    def proxies(self) -> tuple[str, ...]:
        return ()

    def model(self, days: Days, start_values: StartValues = None) -> "EwmaModel":
        return EwmaModel(self.decay, days, start_values)


class EwmaModel(LevelModel):
    def __init__(self, decay: float | None, days: Days, start_values: StartValues) -> None:
        self._decay = decay
        # With no long-run level to start from, the first days say more than the whole window.
        start_values = start_values or (
            days[:FIRST_DAYS].mean_square_return() or days.mean_square_return(),
        )
        super().__init__(days, _LAYOUT, days.returns[None] ** 2, start_values)

    def likelihood(self, equation: int, burn_in: int) -> Likelihood:
        return LinearLikelihood(self.filters[0], ScaleDensity(self.signals[0], burn_in))

    def search(self, equation: int, likelihood: Likelihood, burn_in: int) -> Search:
        return Search([np.array([decay]) for decay in (0.9, 0.94, 0.99)])

    def estimate(self, burn_in: int, warm: Floats | None = None) -> Estimate:
        # The decay is the only parameter: (alpha1, beta1) is (1, 0) + decay · (-1, 1).
        whole = self.likelihood(0, burn_in)
        face = Restricted(whole, np.array([1.0, 0.0]), np.array([[-1.0], [1.0]]))
        if self._decay is None:
            face.lower[0], face.upper[0] = SMALLEST_DECAY, LARGEST_BETA
            starts = self.search(0, face, burn_in).starts
            return Estimate.on_face(face, maximize(face, starts, ("decay",)).theta)
        face.lower[0] = face.upper[0] = self._decay
        estimate = Estimate.on_face(face, np.array([self._decay]))
        estimate.on_bound, estimate.warnings = False, [_FIXED]
        return estimate

    def curvature(self, values: Floats, burn_in: int) -> None:
        return None

    def n_estimated(self) -> int:
        return int(self._decay is None)

    def persistence(self, values: Floats, gains: Floats | None = None) -> tuple[float, bool]:
        return 1.0, False

    def expectations(self, values: Numbers) -> tuple[Numbers, Numbers]:
        zero = np.zeros((len(values), 1), dtype=values.dtype)
        return zero, zero + 1

    def variance_at(self, values: Numbers, states: Numbers) -> Numbers:
        return states
