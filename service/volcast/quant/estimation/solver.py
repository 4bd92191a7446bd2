"""Newton's method with bounds.

Nothing here depends on the parameters' units or origin: the step, its safeguard and the test of
convergence are all invariant to a linear change of them. So data in any units take the same path.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from volcast.errors import FitFailed
from volcast.quant.arrays import Flags, Floats
from volcast.quant.equations.recursion import products
from volcast.quant.estimation.likelihood import Likelihood, LinearLikelihood
from volcast.quant.estimation.linear import Linear
from volcast.quant.kernel import kernel

# The Newton decrement is the squared distance to the maximum, in standard errors. From this
# close, one more step ends within about a millionth of an error, and needs no new derivatives.
CONVERGED = 1e-6
# Where the likelihood is flat in one direction the Newton steps stop shrinking, and any point will
# do. This is their largest squared length there, in standard errors; the second is among kinks.
FLAT, KINKED = 1e-6, 4e-3
MAX_STEPS = 100
MAX_HALVINGS = 25
SMALLEST_PIVOT = 1e-13


class Maximum(NamedTuple):
    """Where a search ended: a local maximum, if it converged."""

    theta: Floats
    value: float
    converged: bool
    steps: int


# The highest maximum so far: its θ, value and Hessian.
_Rival = tuple[Floats, float, Floats]
_NOWHERE = Maximum(np.empty(0), -math.inf, False, 0)
_NO_RIVAL = np.empty(0), -math.inf, np.empty((0, 0))


def maximize(
    likelihood: Likelihood,
    starts: Iterable[Floats],
    names: tuple[str, ...],
    restarts: Callable[[Maximum], Iterable[Floats]] = lambda _: (),
) -> Maximum:
    """The highest maximum from `starts`, and from the `restarts` of the best of those.

    The likelihood is left evaluated there.
    """
    maxima = [newton_search(likelihood, start) for start in starts] or [_NOWHERE]
    best = _highest(likelihood, maxima)
    known = (best, likelihood.hessian.copy()) if best.converged else None
    for start in restarts(best):
        maxima.append(newton_search(likelihood, start, known))
    if maxima[-1] is not best:
        best = _highest(likelihood, maxima)
    if not best.converged:
        raise _failure(likelihood, best, names)
    return best


def _highest(likelihood: Likelihood, maxima: list[Maximum]) -> Maximum:
    """The best of `maxima`. If it converged, it is left last in them, and last evaluated."""
    best = maxima[0]
    for maximum in maxima[1:]:
        # Rounding must not choose between two points of the same likelihood.
        if (maximum.converged, maximum.value) > (best.converged, best.value + 1e-6):
            best = maximum
    if best is not maxima[-1] and best.converged:
        likelihood.evaluate(best.theta)
        maxima.append(best)
    return best


def newton_search(
    likelihood: Likelihood, start: Floats, known: tuple[Maximum, Floats] | None = None
) -> Maximum:
    """`known` is the highest maximum so far, with its Hessian."""
    rival = (known[0].theta, known[0].value, known[1]) if known else _NO_RIVAL
    if isinstance(likelihood, LinearLikelihood):
        return Maximum(*_newton_search_linear(likelihood.fields, start, rival))
    if likelihood.kinks is None:
        return Maximum(*_newton_search(likelihood, start, rival, FLAT))
    rough = Maximum(*_newton_search(likelihood, start, rival, KINKED))
    if rough.value == -math.inf or likelihood.never_forgets(rough.theta):
        return rough
    return _between_kinks(likelihood, rough.theta, likelihood.kinks)


def _between_kinks(likelihood: Likelihood, theta: Floats, kinks: Floats) -> Maximum:
    """Newton's steps circle a kink, so search from one smooth stretch of μ to the next."""
    ends, direction = np.unique([-math.inf, *kinks, math.inf]), 0
    at, lower, upper = ends.searchsorted(theta[-1]), likelihood.lower, likelihood.upper
    while True:
        lower[-1], upper[-1] = np.nextafter(ends[at - 1 : at + 1], [math.inf, -math.inf])
        maximum = Maximum(*_newton_search(likelihood, theta.clip(lower, upper), _NO_RIVAL, FLAT))
        step = int(maximum.theta[-1] >= upper[-1]) - int(maximum.theta[-1] <= lower[-1])
        if not maximum.converged or step in (0, -direction):
            lower[-1], upper[-1] = -math.inf, math.inf
            return maximum
        theta, at, direction = maximum.theta, at + step, step


@kernel
def _newton_search_linear(
    fields: Any, start: Floats, rival: _Rival
) -> tuple[Floats, float, bool, int]:
    return _newton_search(Linear(*fields), start, rival, FLAT)


@register_jitable(error_model="numpy")  # type: ignore[untyped-decorator]
def _newton_search(
    likelihood: Any, start: Floats, rival: _Rival, flat: float
) -> tuple[Floats, float, bool, int]:
    """It runs as Python on a `Likelihood`, and compiled on a `Linear`."""
    theta, value = start, likelihood.evaluate(start)
    if not math.isfinite(value):
        return theta, -math.inf, False, 0
    gradient, hessian = likelihood.gradient, likelihood.hessian
    lower, upper, previous, steps = likelihood.lower, likelihood.upper, math.inf, 0
    for steps in range(MAX_STEPS):
        trial = np.empty(len(theta))
        decrement = _newton_point(theta, gradient, hessian, lower, upper, trial)
        if 0 <= decrement < CONVERGED and likelihood.move_states(trial):
            return trial, value + decrement / 2, True, steps
        if decrement < 0:
            free = _movable(theta, gradient, lower, upper)
            concave = _made_concave(hessian, likelihood.information(theta), free)
            decrement = _newton_point(theta, gradient, concave, lower, upper, trial)
        if decrement < 0 or (decrement < 0.5 and _cannot_beat(theta, value, rival)):
            break
        if decrement < flat and (decrement > previous / 2 or decrement < FLAT**2):
            return theta, value, True, steps
        previous = gain = decrement
        for _ in range(MAX_HALVINGS):
            reached = likelihood.evaluate(trial)
            if value + 1e-4 * gain - 1e-9 <= reached < math.inf:
                break
            trial, gain = 0.5 * (theta + trial), gain / 2
        else:
            likelihood.evaluate(theta)
            return theta, value, decrement < flat, steps
        theta, value = trial, reached
        if gain < decrement / 200 and likelihood.never_forgets(theta):
            break  # the maximum lies beyond the invertible models
    return theta, value, False, steps


@kernel
def _cannot_beat(theta: Floats, value: float, rival: _Rival) -> bool:
    """Whether a search near its end lies far below the rival, or within half an error of it."""
    rival_theta, rival_value, hessian = rival
    distance = 0.0
    for i in range(len(rival_theta)):
        for j in range(len(rival_theta)):
            distance -= (theta[i] - rival_theta[i]) * hessian[i, j] * (theta[j] - rival_theta[j])
    return value < rival_value - 3 or (value < rival_value and 0 <= distance < 0.25)


@kernel
def _made_concave(hessian: Floats, outer: Floats, free: Flags) -> Floats:
    """Where the Hessian is not negative definite, turn its upward curvatures down.

    Eigenvalues are taken against the scores' outer product, which makes them free of units.
    """
    root, whitened = _whiten(hessian, outer, free)
    if not math.isfinite(whitened.sum()):
        return np.full_like(hessian, np.nan)
    curvatures, directions = np.linalg.eigh(whitened)
    axes = products(root, np.ascontiguousarray(directions.T), 0, False)
    bent = axes.copy()
    for i in range(len(axes)):
        for j in range(len(axes)):
            bent[i, j] *= -max(abs(curvatures[j]), 1e-3)
    return products(bent, axes, 0, True)


def _failure(likelihood: Likelihood, maximum: Maximum, names: tuple[str, ...]) -> FitFailed:
    if maximum.value == -math.inf:
        return FitFailed(
            "no_likelihood",
            "The likelihood is not finite on these days. Check that the returns and each proxy "
            "vary, and that no proxy is an exact function of the other inputs.",
        )
    stopped = ", ".join(f"{n} = {v:.4g}" for n, v in zip(names, maximum.theta, strict=True))
    likelihood.evaluate(maximum.theta)
    if likelihood.never_forgets(maximum.theta):
        return FitFailed(
            "not_invertible",
            "The likelihood rises towards a model that never forgets its start value, which "
            f"cannot forecast ({stopped}). Use a longer window or a simpler model.",
        )
    return FitFailed(
        "not_converged",
        f"No maximum was found in {maximum.steps + 1} Newton steps ({stopped}). These days do not "
        "identify the model: use a longer window or fewer terms, and look for outliers.",
    )


@kernel
def cholesky(hessian: Floats, free: Flags) -> Floats:
    """L with L Lᵀ = -H on the free parameters, else 0. All NaN unless H is definite there."""
    k = len(free)
    factor = np.zeros((k, k))
    for i in range(k):
        for j in range(i + 1):
            if not (free[i] and free[j]):
                continue
            total = -hessian[i, j]
            for c in range(j):
                total -= factor[i, c] * factor[j, c]
            if j < i:
                factor[i, j] = total / factor[j, j]
            elif total > SMALLEST_PIVOT * abs(hessian[i, i]):
                factor[i, i] = math.sqrt(total)
            else:
                factor[:] = np.nan
                return factor
    return factor


@kernel
def _forward(factor: Floats, right: Floats, free: Flags, out: Floats) -> None:
    """out = L⁻¹ right."""
    for i in range(len(free)):
        total = right[i]
        for j in range(i):
            total -= factor[i, j] * out[j]
        out[i] = total / factor[i, i] if free[i] else 0.0


@kernel
def _solve(factor: Floats, right: Floats, free: Flags, out: Floats) -> bool:
    """Solve L Lᵀ x = right on the free parameters. False if there is no L."""
    _forward(factor, right, free, out)
    for i in range(len(free) - 1, -1, -1):
        for j in range(i + 1, len(free)):
            out[i] -= factor[j, i] * out[j]
        out[i] = out[i] / factor[i, i] if free[i] else 0.0
    return not math.isnan(factor[0, 0])


@kernel
def _whiten(hessian: Floats, outer: Floats, free: Flags) -> tuple[Floats, Floats]:
    """L with L Lᵀ = outer, and L⁻¹ H L⁻ᵀ."""
    root, half, whole = cholesky(-outer, free), np.empty_like(outer), np.empty_like(outer)
    if math.isnan(root[0, 0]):
        # Some parameter is not identified. Add a ridge, but only here, since it depends on units.
        for i in range(len(free)):
            outer[i, i] *= 1 + 1e-9
        root = cholesky(-outer, free)
    for i in range(len(free)):
        _forward(root, hessian[i], free, half[i])
    for i in range(len(free)):
        _forward(root, half[:, i].copy(), free, whole[i])
    return root, whole


@kernel
def _movable(theta: Floats, gradient: Floats, lower: Floats, upper: Floats) -> Flags:
    """The parameters that the gradient does not press against a bound."""
    free = np.empty(len(theta), dtype=np.bool_)
    for i in range(len(theta)):
        held_low = theta[i] <= lower[i] and gradient[i] <= 0.0
        free[i] = not (held_low or (theta[i] >= upper[i] and gradient[i] >= 0.0))
    return free


@kernel
def _newton_point(
    theta: Floats, gradient: Floats, hessian: Floats, lower: Floats, upper: Floats, out: Floats
) -> float:
    """Fill `out` with the bounded Newton point. Gives the decrement, or -1 if not concave."""
    k = len(theta)
    free, slope, step = _movable(theta, gradient, lower, upper), gradient.copy(), np.empty(k)
    for i in range(k):
        out[i] = theta[i]
    for _ in range(k + 1):
        if not _solve(cholesky(hessian, free), slope, free, step):
            return -1.0
        share, blocked = 1.0, -1
        for i in range(k):
            if free[i] and step[i] != 0.0:
                room = ((upper[i] if step[i] > 0.0 else lower[i]) - out[i]) / step[i]
                if room < share:
                    share, blocked = room, i
        for i in range(k):
            out[i] = min(max(out[i] + share * step[i], lower[i]), upper[i])
            slope[i] *= 1.0 - share
        if blocked < 0:
            break
        out[blocked] = upper[blocked] if step[blocked] > 0.0 else lower[blocked]
        free[blocked] = False
    decrement = 0.0
    for i in range(k):
        decrement += gradient[i] * (out[i] - theta[i])
    return -1.0 if math.isnan(decrement) else max(decrement, 0.0)


@kernel
def least_squares(sums: Floats) -> tuple[Floats, Floats]:
    """Coefficients and residual sums of squares, from cross products that end with the target.

    The sum is infinite where the columns are collinear.
    """
    k = sums.shape[1] - 1
    coefficients, residual = np.zeros((len(sums), k)), np.full(len(sums), np.inf)
    free = np.ones(k, dtype=np.bool_)
    for g in range(len(sums)):
        right = sums[g, k, :k]
        if _solve(cholesky(-sums[g], free), right, free, coefficients[g]):
            residual[g] = sums[g, k, k]
            for i in range(k):
                residual[g] -= coefficients[g, i] * right[i]
    return coefficients, residual


@kernel
def inverse_information(hessian: Floats, free: Flags) -> Floats:
    """(-H)⁻¹ on the free parameters and zero elsewhere. All NaN if it is singular."""
    k = len(free)
    inverse, unit, factor = np.empty((k, k)), np.zeros(k), cholesky(hessian, free)
    for i in range(k):
        unit[i] = 1.0
        solved = _solve(factor, unit, free, inverse[i])
        # A variance inflated this far by the other parameters is rounding noise.
        if not solved or -hessian[i, i] * inverse[i, i] > 1e11:
            inverse[:] = np.nan
            break
        unit[i] = 0.0
    return inverse
