"""What a fit implies, and how well it suits its days."""

import math

import numpy as np

from volcast.errors import Conflict
from volcast.quant.days import MIN_DAYS_AFTER_BURN_IN
from volcast.quant.diagnostics import dynamics, inference, residuals
from volcast.quant.forecaster import Forecaster
from volcast.schemas.diagnostics import Diagnostics


def information_criteria(forecaster: Forecaster) -> tuple[float, float]:
    """AIC and BIC."""
    k, pool = forecaster.model.n_estimated(), forecaster.filtered.pool
    twice = 2 * forecaster.fit.log_likelihood
    return 2 * k - twice, k * math.log(pool.stop - pool.start) - twice


def diagnose(forecaster: Forecaster, fit_id: int = 0) -> Diagnostics:
    """For a forecaster over exactly the fit's window. What does not apply is None."""
    fit, filtered = forecaster.fit, forecaster.filtered
    (aic, bic), pool = information_criteria(forecaster), filtered.pool
    if pool.stop - pool.start < MIN_DAYS_AFTER_BURN_IN:
        detail = f"Diagnostics need a fit with {MIN_DAYS_AFTER_BURN_IN} days after its burn-in."
        raise Conflict("too_few_days", detail)
    with np.errstate(all="ignore"):
        return Diagnostics(
            fit=fit_id,
            std_errors=inference.std_errors(forecaster),
            log_likelihood=fit.log_likelihood,
            partial_log_likelihood=filtered.log_likelihood_of_returns(pool),
            aic=aic,
            bic=bic,
            persistence=fit.persistence,
            half_life=dynamics.half_life(fit.persistence),
            **dynamics.implied_by(filtered)._asdict(),
            news_impact=dynamics.news_impact(filtered),
            cumulative_returns=dynamics.cumulative_returns(forecaster),
            returns=residuals.shape_of(forecaster.days.returns[pool]),
            residuals=residuals.tests_of(filtered.residuals),
            efficiency=residuals.efficiency(forecaster),
            paper_parameters=forecaster.model.other_forms(fit.values),
        )
