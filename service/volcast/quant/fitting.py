"""Fitting a spec to a window of days."""

import math
from dataclasses import dataclass

import numpy as np

from volcast.errors import FitFailed, Notice
from volcast.quant.arrays import Flags, Floats
from volcast.quant.days import Days, check_length, least_days
from volcast.quant.estimation.covariance_root import COARSE, FINE
from volcast.quant.families.base import Family
from volcast.quant.forecasting.filtered import Filtered
from volcast.quant.models.model import Model
from volcast.quant.plausibility import of_heavy_tails
from volcast.schemas.models import Parameter, Status

DEFAULT_WINDOW = 1000
DEFAULT_BURN_IN = 30


@dataclass(slots=True)
class Fit:
    """All that a forecast needs besides the days, in the days' own units.

    `values` and `covariance` cover the parameters and then the moments. The covariance is None
    where it is singular.
    """

    spec: Family
    parameters: tuple[str, ...]
    moments: tuple[str, ...]
    values: Floats
    covariance: Floats | None
    held: Flags
    start_values: tuple[float, ...]
    n_obs: int
    burn_in: int
    log_likelihood: float
    persistence: float
    status: Status
    warnings: tuple[Notice, ...]
    packed_covariance: bytes | None = None
    # The model run through the window, if that was kept for a forecast from its last day.
    filtered: tuple[Model, Filtered] | None = None

    def parameter_covariance(self) -> Floats | None:
        k = len(self.parameters)
        return None if self.covariance is None else self.covariance[:k, :k].copy()

    def estimates(self) -> dict[str, Parameter]:
        def std_error(i: int) -> float | None:
            if self.held[i] or self.covariance is None:
                return None
            return math.sqrt(abs(self.covariance[i, i]))

        return {
            name: Parameter(estimate=self.values[i], std_error=std_error(i))
            for i, name in enumerate(self.parameters)
        }


def fit_window(
    spec: Family, days: Days, burn_in: int, warm: Floats | None = None, *, keep_model: bool = False
) -> Fit:
    """Fit to days that the spec can use. `warm` are the values of a similar window."""
    warnings = check_length(n_days := len(days.returns), spec.least_days(burn_in))
    if n_days < least_days(burn_in):
        burn_in = min(burn_in, n_days // 4)
    if not days.mean_square_return() > 0:
        raise FitFailed("no_variation", "Every return in the window is zero. Check the data.")
    # The line search tries parameters at which the likelihood overflows, and turns back.
    with np.errstate(all="ignore"):
        model = spec.model(days)
        estimate, persistence, instability, filtered = model.fit(burn_in, warm)
        filtered.refuse_if_absurd()
        warnings += estimate.warnings
        if filtered.law.n_shapes:
            warnings += of_heavy_tails(filtered.residuals)
        # `auto` has the largest covariance, and little of its band comes from that.
        precision = COARSE if spec.is_pooled else FINE
        packed, covariance = estimate.sandwich.rounded_covariance(precision)
    if packed is None:
        message = (
            "These days do not identify every parameter, so the covariance is singular. "
            "Standard errors and bands are null."
        )
        warnings.append(Notice("singular_covariance", message))
    if instability:
        message = f"{instability}: forecasts far ahead do not settle at a long-run level."
        warnings.append(Notice("non_stationary", message))
    return Fit(
        spec,
        model.parameters,
        model.moments,
        estimate.values,
        covariance,
        estimate.held,
        model.start_values,
        len(model.days),
        burn_in,
        estimate.log_likelihood,
        persistence,
        "boundary" if estimate.on_bound else "converged",
        tuple(warnings),
        packed,
        (model, filtered) if keep_model else None,
    )
