"""What a model says of a return besides its variance: its mean, and the law of its shock z."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np

from volcast.caching import cached_property
from volcast.quant.arrays import Floats, Numbers
from volcast.quant.equations import leverage, student
from volcast.quant.equations.leverage import LARGEST_SHOCK, Leverage

Distribution = Literal["normal", "t", "skew_t"]
Mean = Literal["zero", "constant"]

_SHAPES = {"normal": (), "t": ("nu",), "skew_t": ("nu", "lambda")}
_BOUNDS = {"nu": (2.05, 500.0), "lambda": (-0.99, 0.99), "mu": (-math.inf, math.inf)}
USUAL_NU = 6.0


@dataclass(frozen=True)
class ReturnLaw:
    """Its parameters (ν, λ and μ, where it has them) are the last of a model's."""

    distribution: Distribution
    has_mean: bool

    @cached_property
    def n_shapes(self) -> int:
        return len(_SHAPES[self.distribution])

    @cached_property
    def names(self) -> tuple[str, ...]:
        return _SHAPES[self.distribution] + ("mu",) * self.has_mean

    @property
    def bounds(self) -> Floats:
        return np.array([_BOUNDS[name] for name in self.names]).reshape(-1, 2).T

    def with_start(self, thetas: list[Floats], returns: Floats) -> list[Floats]:
        if not self.names:
            return thetas
        usual = {"nu": USUAL_NU, "lambda": 0.0, "mu": float(returns.sum()) / len(returns)}
        return [np.concatenate([theta, [usual[name] for name in self.names]]) for theta in thetas]

    def parameters_in(self, parameters: Numbers) -> Numbers:
        """The law's part of a model's parameters, or of each row of them."""
        return parameters[..., parameters.shape[-1] - len(self.names) :]

    def student(self, z: Floats, shape: Floats) -> Floats:
        skew = float(shape[1]) if self.n_shapes > 1 else None
        return student.log_density(z, float(shape[0]), skew)

    def log_density(self, z: Floats, shape: Floats) -> Floats:
        if self.n_shapes:
            return self.student(z, shape)[student.G]
        return -(math.log(2 * math.pi) + z * z) / 2

    def shocks(self, parameters: Numbers) -> "HeavyShocks":
        """The law of z, for rows of the law's parameters that differ only by complex steps."""
        z, widths = _nodes()
        rows = self.student(z, parameters[0].real)
        weights = (widths * np.exp(rows[student.G]))[None]
        if np.iscomplexobj(parameters):
            slopes = rows[student.NU : student.NU + self.n_shapes]
            weights = weights * (1 + 1j * parameters[:, : self.n_shapes].imag @ slopes)
        return HeavyShocks(z, weights / weights.sum(axis=1, keepdims=True))


@cache
def return_law(distribution: Distribution, mean: Mean) -> ReturnLaw:
    return ReturnLaw(distribution, mean == "constant")


GAUSSIAN = return_law("normal", "zero")


@cache
def _nodes() -> tuple[Floats, Floats]:
    """Quadrature nodes and widths: those for a normal z, and more for the tails beyond them."""
    near, near_widths = leverage.nodes_up_to_largest()
    x, w = np.polynomial.legendre.leggauss(24)
    u = (x + 1) / 2
    z = np.concatenate([near, LARGEST_SHOCK / u**4])
    widths = np.concatenate([near_widths, 2 * LARGEST_SHOCK * w / u**5])
    return np.concatenate([-z, z]), np.tile(widths, 2)


@dataclass(frozen=True, slots=True)
class HeavyShocks:
    """Means over a z from Student's t, or the skewed one. Each row of `weights` gives one."""

    z: Floats
    weights: Numbers

    @property
    def share_of_falls(self) -> Numbers:
        """E[z² where z < 0]."""
        return (self.weights @ np.minimum(self.z, 0) ** 2) / (self.weights @ self.z**2)

    @property
    def mean_log_square(self) -> Numbers:
        return self.weights @ np.log(self.z**2)

    def term_means(self, form: Leverage) -> Numbers:
        """The means of the leverage terms. In z³ and z⁴, which may have none, z is clipped."""
        z, one = self.z.clip(-LARGEST_SHOCK, LARGEST_SHOCK), np.ones(len(self.z))
        powers = np.array([one, 0 * one, one, z**3, z**4, np.abs(self.z)])
        return self.weights @ (leverage.basis(form) @ powers).T

    def log_mgf(self, form: Leverage, tau: Numbers, on_log_square: Numbers | None) -> Numbers:
        """Like `leverage.log_mgf`, about the mean. With no limit on z it would be infinite."""
        z, weights = self.z.clip(-LARGEST_SHOCK, LARGEST_SHOCK), self.weights[:, :, None]
        exponent = tau @ leverage.terms_at(form, z)
        if on_log_square is not None:
            exponent = exponent + on_log_square[..., None] * np.log(z**2)
        return (np.log(np.exp(exponent) @ weights) - exponent @ weights)[..., 0]
