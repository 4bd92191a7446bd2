"""The log density g(z) of Hansen's (1994) skewed t, with its derivatives. λ = 0 gives Student's.

z has mean 0 and variance 1, and g = K - ½ (ν + 1) log(1 + x²), where x = (B z + A) / (1 ± λ). The
sign is that of B z + A. K, A and B depend on ν and λ alone.
"""

import math

import numpy as np

from volcast.quant.arrays import Floats
from volcast.quant.equations.elementary import logarithms
from volcast.quant.kernel import kernel

# The rows of `log_density`: g, and its derivatives in what each name lists.
G, Z, ZZ, NU, LAMBDA, Z_NU, Z_LAMBDA, NU_NU, NU_LAMBDA, LAMBDA_LAMBDA = range(10)


def log_density(z: Floats, nu: float, skew: float | None) -> Floats:
    """With no `skew`, the rows of λ hold no meaning."""
    from scipy.special import digamma, zeta

    half = np.array([nu + 1, nu]) / 2
    digammas, trigammas = digamma(half).tolist(), zeta(2, half).tolist()
    ratio = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2)
    of_gammas = ratio, (digammas[0] - digammas[1]) / 2, (trigammas[0] - trigammas[1]) / 4
    return _rows(z, nu, skew or 0.0, skew is not None, *of_gammas)


# A *jet* is a function of ν and λ, with its derivatives in ν, λ, νν, νλ and λλ.


@kernel
def _jet(value: float, by_nu: float, by_skew: float, by_nu_nu: float) -> Floats:
    jet = np.zeros(6)
    jet[0], jet[1], jet[2], jet[3] = value, by_nu, by_skew, by_nu_nu
    return jet


@kernel
def _sum(a: Floats, weight: float, b: Floats) -> Floats:
    jet = np.empty(6)
    for i in range(6):
        jet[i] = a[i] + weight * b[i]
    return jet


@kernel
def _times(a: Floats, b: Floats) -> Floats:
    jet = np.empty(6)
    for i in range(6):
        jet[i] = a[0] * b[i] + (a[i] * b[0] if i else 0.0)
    jet[3] += 2 * a[1] * b[1]
    jet[4] += a[1] * b[2] + a[2] * b[1]
    jet[5] += 2 * a[2] * b[2]
    return jet


@kernel
def _compose(a: Floats, value: float, slope: float, curvature: float) -> Floats:
    """f(a), given f and its two derivatives there."""
    jet = np.empty(6)
    for i in range(6):
        jet[i] = slope * a[i] if i else value
    jet[3] += curvature * a[1] * a[1]
    jet[4] += curvature * a[1] * a[2]
    jet[5] += curvature * a[2] * a[2]
    return jet


@kernel
def _power(a: Floats, k: float) -> Floats:
    return _compose(a, a[0] ** k, k * a[0] ** (k - 1), k * (k - 1) * a[0] ** (k - 2))


@kernel
def _log(a: Floats) -> Floats:
    return _compose(a, math.log(a[0]), 1 / a[0], -1 / a[0] ** 2)


@kernel
def _rows(
    z: Floats, nu: float, skew: float, has_skew: bool, ratio: float, slope: float, bend: float
) -> Floats:
    """`ratio` is log Γ((ν + 1) / 2) - log Γ(ν / 2), and the last two are its derivatives."""
    # Hansen's equations 11 to 13.
    less_two, lam = _jet(nu - 2, 1.0, 0.0, 0.0), _jet(skew, 0.0, 1.0, 0.0)
    log_c = _sum(_jet(ratio - math.log(math.pi) / 2, slope, 0.0, bend), -0.5, _log(less_two))
    c, inverse = 4 * math.exp(log_c[0]), 1 / (nu - 1)
    share = _jet(1 - inverse, inverse**2, 0.0, -2 * inverse**3)
    a = _times(_times(lam, _compose(log_c, c, c, c)), share)
    b_square = _sum(_sum(_jet(1.0, 0.0, 0.0, 0.0), 3.0, _times(lam, lam)), -1.0, _times(a, a))
    scale = _power(less_two, -0.5)
    a0, a1, a2, a11, a12, a22 = _times(a, scale)
    b0, b1, b2, b11, b12, b22 = _times(_power(b_square, 0.5), scale)
    k0, k1, k2, k11, k12, k22 = _sum(log_c, 0.5, _log(b_square))

    rows, m, left, right = np.empty((10, len(z))), (nu + 1) / 2, 1 / (1 - skew), 1 / (1 + skew)
    # turn is ±1 / (1 ± λ), and f is log(1 + x²).
    turn, sums, f1, f2 = np.empty(len(z)), np.empty(len(z)), np.empty(len(z)), np.empty(len(z))
    for t in range(len(z)):
        y = b0 * z[t] + a0
        turn[t] = side = -left if y < 0.0 else right
        sums[t] = 1 + (side * y) ** 2
    for t in range(len(z)):
        inverse = 1 / sums[t]
        f1[t], f2[t] = (
            2 * abs(turn[t]) * (b0 * z[t] + a0) * inverse,
            2 * inverse * (2 * inverse - 1),
        )
    logs = logarithms(sums, np.empty(len(z)))
    # A few rows at a pass, or the loops are not vectorised.
    g, by_z, by_zz = rows[G], rows[Z], rows[ZZ]
    for t in range(len(z)):
        g[t] = k0 - m * logs[t]
    for t in range(len(z)):
        x_z = abs(turn[t]) * b0
        by_z[t], by_zz[t] = -m * f1[t] * x_z, -m * f2[t] * x_z * x_z
    once, mixed, twice = rows[NU], rows[Z_NU], rows[NU_NU]
    for t in range(len(z)):
        once[t] = k1 - logs[t] / 2 - m * f1[t] * abs(turn[t]) * (b1 * z[t] + a1)
    for t in range(len(z)):
        k, zt, slope, bend = abs(turn[t]), z[t], f1[t], f2[t]
        x_nu = k * (b1 * zt + a1)
        mixed[t] = -k * (slope * b0 / 2 + m * (bend * b0 * x_nu + slope * b1))
        twice[t] = k11 - slope * x_nu - m * (bend * x_nu * x_nu + slope * k * (b11 * zt + a11))
    if not has_skew:
        return rows
    once, mixed, both, twice = rows[LAMBDA], rows[Z_LAMBDA], rows[NU_LAMBDA], rows[LAMBDA_LAMBDA]
    by_skew = sums  # ∂x/∂λ
    for t in range(len(z)):
        by_skew[t] = abs(turn[t]) * (b2 * z[t] + a2 - turn[t] * (b0 * z[t] + a0))
    for t in range(len(z)):
        s, slope, x_lam = turn[t], m * f1[t], by_skew[t]
        once[t] = k2 - slope * x_lam
        mixed[t] = -abs(s) * (m * f2[t] * b0 * x_lam + slope * (b2 - s * b0))
    for t in range(len(z)):
        s, zt, slope, x_lam = turn[t], z[t], m * f1[t], by_skew[t]
        x_nu = abs(s) * (b1 * zt + a1)
        across = m * f2[t] * x_nu * x_lam + slope * (abs(s) * (b12 * zt + a12) - s * x_nu)
        both[t] = k12 - slope * x_lam * (0.5 / m) - across
    for t in range(len(z)):
        s, x_lam = turn[t], by_skew[t]
        twice[t] = k22 - m * (
            f2[t] * x_lam**2 + f1[t] * (abs(s) * (b22 * z[t] + a22) - 2 * s * x_lam)
        )
    return rows
