"""The stacked sandwich: scores and moments as one set of estimating equations.

It is kept as each day's *influence* on each estimate, the columns of -A⁻¹g. Their outer product
is A⁻¹ B A⁻ᵀ, and models fitted on the same days get their joint covariance by stacking rows.
"""

import numpy as np

from volcast.quant.arrays import Flags, Floats
from volcast.quant.engine.likelihood import Likelihood
from volcast.quant.engine.solver import inverse_information


def parameter_influence(likelihood: Likelihood, free: Flags) -> Floats:
    """A parameter that is not free is held fixed. NaN if the Hessian is singular."""
    return inverse_information(likelihood.hessian, free) @ likelihood.scores()


def stack_moments(
    influence: Floats, slopes: Floats, summands: Floats, by_state: Floats
) -> tuple[Floats, Floats]:
    """Moments, the means of `summands`, and the influence of parameters and moments together.

    A moment errs by its own sampling, and through the states that its summands were made with.
    """
    n = summands.shape[1]
    moments = summands.sum(axis=1) / n
    through_states = (by_state @ slopes.T) @ influence[: len(slopes)]
    return moments, np.concatenate([influence, (summands - moments[:, None] + through_states) / n])
