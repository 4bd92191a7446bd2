"""Standard errors and the likelihood-ratio test."""

import numpy as np

from volcast.errors import Conflict, Notice
from volcast.quant.arrays import Floats
from volcast.quant.distributions import weighted_chi_square_tail
from volcast.quant.estimation.solver import inverse_information
from volcast.quant.fitting import Fit
from volcast.quant.forecaster import Forecaster
from volcast.quant.forecasting.dynamics import LogDynamics
from volcast.schemas.common import warnings_of
from volcast.schemas.diagnostics import LikelihoodRatio, StdErrors


def std_errors(forecaster: Forecaster) -> dict[str, StdErrors]:
    fit, model = forecaster.fit, forecaster.model
    by_hessian = by_outer = np.full(len(fit.parameters), np.nan)
    if curvature := model.curvature(fit.values, fit.burn_in):
        hessian, scores = curvature
        by_hessian, by_outer = (
            np.sqrt(np.where(fit.held, np.nan, inverse_information(matrix, ~fit.held).diagonal()))
            for matrix in (hessian, -scores @ scores.T)
        )
    return {
        name: StdErrors(hessian=a, outer_product=b, sandwich=parameter.std_error)
        for (name, parameter), a, b in zip(
            fit.estimates().items(), by_hessian, by_outer, strict=True
        )
    }


def _refuse_unless_nested(larger: Fit, smaller: Fit) -> None:
    if larger.spec.likelihood_kind() != smaller.spec.likelihood_kind():
        cause = "They differ in family, target, measures, form, or whether the shocks are normal"
    elif not set(smaller.parameters) < set(larger.parameters):
        cause = "Neither has all the parameters of the other and more"
    else:
        return
    raise Conflict("not_nested", f"These fits are not nested. {cause}. Compare them by a backtest.")


def likelihood_ratio(forecaster: Forecaster, smaller: Fit, ids: tuple[int, int]) -> LikelihoodRatio:
    """Under quasi-likelihood the ratio is a weighted sum of χ²(1) variables, not a plain one."""
    larger = forecaster.fit
    _refuse_unless_nested(larger, smaller)
    extra = [i for i, name in enumerate(larger.parameters) if name not in smaller.parameters]
    statistic = 2 * (larger.log_likelihood - smaller.log_likelihood)
    with np.errstate(all="ignore"):
        weights = _weights(forecaster, extra)
    warnings = []
    is_in_logs = isinstance(forecaster.model, LogDynamics)
    if "boundary" in (larger.status, smaller.status) or not is_in_logs:
        message = (
            "Where a coefficient cannot be negative, zero is a bound, and the p-values err high."
        )
        warnings.append(Notice("test_on_boundary", message))
    if weights is None:
        warnings.append(Notice("singular_covariance", "The Hessian is singular: p_value is null."))
    return LikelihoodRatio(
        fit=ids[0],
        restricted_fit=ids[1],
        statistic=statistic,
        degrees_of_freedom=len(extra),
        restrictions=[larger.parameters[i] for i in extra],
        weights=None if weights is None else weights.tolist(),
        p_value=None if weights is None else weighted_chi_square_tail(statistic, weights),
        chi_square_p_value=weighted_chi_square_tail(statistic, np.ones(len(extra))),
        warnings=warnings_of(warnings),
    )


def _weights(forecaster: Forecaster, extra: list[int]) -> Floats | None:
    """Eigenvalues of the extra parameters' sandwich covariance against their plain one."""
    fit = forecaster.fit
    curvature = forecaster.model.curvature(fit.values, fit.burn_in)
    assert curvature is not None
    free = ~fit.held
    free[extra] = True
    inverse = inverse_information(curvature[0], free)
    if not np.isfinite(inverse).all():
        return None
    influence = (inverse @ curvature[1])[extra]
    ratio = np.linalg.solve(inverse[np.ix_(extra, extra)], influence @ influence.T)
    weights = np.linalg.eigvals(ratio)
    return np.sort(weights.real) if weights.real.min() > 0 else None
