"""Leverage functions τ(z) = Σ τ[i] a[i](z), whose terms have mean zero for a normal z."""

import math
from functools import cache
from typing import Literal

import numpy as np

from volcast.quant.arrays import Floats, Numbers

# Two enums in the OpenAPI document: generators of clients drop one of mixed types.
Leverage = Literal[0, 1, 2, 3, 4] | Literal["abs"]

MEAN_LOG_SQUARE = -np.euler_gamma - math.log(2)
# Beyond order 2, E exp(τ(z)) is infinite for a normal z. Shocks are taken to end here, which
# leaves out less than one in a million.
LARGEST_SHOCK = 5.0

# Coefficients on 1, z, z², z³, z⁴ and |z|.
_HERMITE = np.array(
    [[0, 1, 0, 0, 0, 0], [-1, 0, 1, 0, 0, 0], [0, -3, 0, 1, 0, 0], [3, 0, -6, 0, 1, 0]], dtype=float
)
_ABSOLUTE = np.array([[0, 1, 0, 0, 0, 0], [-math.sqrt(2 / math.pi), 0, 0, 0, 0, 1]])


def basis(form: Leverage) -> Floats:
    """One row per term: its coefficients on 1, z, z², z³, z⁴ and |z|."""
    return _ABSOLUTE if form == "abs" else _HERMITE[:form]


def terms_at(form: Leverage, z: Floats) -> Floats:
    square = z * z
    return basis(form) @ np.array([np.ones_like(z), z, square, square * z, square**2, np.abs(z)])


def slopes_at(form: Leverage, z: Floats) -> tuple[Floats, Floats]:
    """The terms' first and second derivatives."""
    zero, one, square = np.zeros_like(z), np.ones_like(z), z * z
    first = np.array([zero, one, 2 * z, 3 * square, 4 * square * z, np.sign(z)])
    return basis(form) @ first, basis(form) @ np.array(
        [zero, zero, 2 * one, 6 * z, 12 * square, zero]
    )


def nodes_up_to_largest() -> tuple[Floats, Floats]:
    """Positive points and their widths, for integrals. They crowd near 0, where log z² is steep."""
    x, w = np.polynomial.legendre.leggauss(48)
    root = (x + 1) / 2
    return LARGEST_SHOCK * root**2, LARGEST_SHOCK * w * root


@cache
def normal_nodes() -> tuple[Floats, Floats]:
    """Fixed draws of a normal z, and their weights."""
    z, widths = nodes_up_to_largest()
    weights = widths * np.exp(-(z**2) / 2)
    return np.concatenate([-z, z]), np.tile(weights, 2) / (2 * weights.sum())


def log_mgf(form: Leverage, tau: Numbers, on_log_square: Numbers | None = None) -> Numbers:
    """log E exp(τ(z) + c (log z² - E log z²)), with τ's coefficients along the last axis."""
    if on_log_square is None and form in (0, 1, 2):
        # Lemma 2 of Hansen, Huang and Shek.
        zero = np.zeros(tau.shape[:-1])
        linear = tau[..., 0] if form else zero
        square = tau[..., 1] if form == 2 else zero
        room = 1 - 2 * square
        finite = linear**2 / (2 * room) - square - np.log(room) / 2
        return np.where(room.real > 0, finite, np.inf)
    z, weights = normal_nodes()
    terms = terms_at(form, z)
    if on_log_square is not None:
        terms = np.vstack([terms, np.log(z**2) - MEAN_LOG_SQUARE])
        tau = np.concatenate([tau, on_log_square[..., None]], axis=-1)
    tilted = np.exp(np.ascontiguousarray(tau.real) @ terms)
    means = tilted @ weights
    if not np.iscomplexobj(tau):
        return np.log(means)
    # The complex step by hand, since a complex exp takes ten times as long.
    return np.log(means) + 1j * ((tilted @ (terms * weights).T * tau.imag).sum(axis=-1) / means)
