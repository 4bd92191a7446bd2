"""The stacked sandwich: scores and moments as one set of estimating equations.

With g the daily equations and A the sum of their derivatives, the estimates err by about -A⁻¹ Σ g,
so their covariance is A⁻¹ B A⁻ᵀ with B = Σ g gᵀ. Models that were fitted on the same days get
their joint covariance by stacking their equations.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from volcast.quant.arrays import Flags, Floats
from volcast.quant.equations.recursion import products
from volcast.quant.estimation import covariance_root
from volcast.quant.estimation.likelihood import Likelihood
from volcast.quant.estimation.solver import SMALLEST_PIVOT, cholesky, inverse_information
from volcast.quant.kernel import kernel


@dataclass(frozen=True, slots=True)
class Sandwich:
    bread: Floats  # -A⁻¹, by estimate and equation. NaN if A is singular.
    equations: Floats  # g, by equation and day

    @classmethod
    def of(cls, likelihood: Likelihood, free: Flags) -> "Sandwich":
        """A parameter that is not free is held fixed."""
        return cls(inverse_information(likelihood.hessian, free), likelihood.scores())

    @classmethod
    def joined(cls, parts: Sequence["Sandwich"]) -> "Sandwich":
        if len(parts) == 1:
            return parts[0]
        bread = np.zeros([sum(part.bread.shape[axis] for part in parts) for axis in (0, 1)])
        row = column = 0
        for part in parts:
            rows, columns = part.bread.shape
            bread[row : row + rows, column : column + columns] = part.bread
            row, column = row + rows, column + columns
        return cls(bread, np.concatenate([part.equations for part in parts]))

    def with_moments(
        self, summands: Floats, by_state: Floats, slopes: Floats
    ) -> tuple[Floats, "Sandwich"]:
        """Moments, the means of `summands`, and the sandwich of the parameters and moments.

        A moment errs by its own sampling, and through the states that its summands were made with.
        """
        by_parameter = products(by_state, slopes, 0, False)
        moments, bread, equations = _stack(self.bread, self.equations, summands, by_parameter)
        return moments, Sandwich(bread, equations)

    def rounded_covariance(self, width: int) -> tuple[bytes | None, Floats | None]:
        """The packed covariance, and the matrix that it unpacks to. Both None if it is singular."""
        packed, covariance = _rounded_covariance(self.bread, self.equations, width)
        if len(covariance) != len(self.bread):
            return None, None
        return packed.tobytes(), covariance


@kernel
def _rounded_covariance(bread: Floats, equations: Floats, width: int) -> tuple[Any, Floats]:
    # Through a root of B, the result is a covariance even where its terms cancel to nothing.
    # Rounding would else leave it indefinite, and its stored root wrong for every later value.
    meat, varies = products(equations, equations, 0, True), np.empty(len(equations), np.bool_)
    for e in range(len(meat)):
        varies[e] = meat[e, e] != 0.0
        meat[e, e] *= 1 + 2 * SMALLEST_PIVOT
    root = products(bread, cholesky(-meat, varies).T.copy(), 0, False)
    covariance = products(root, root, 0, True)
    for i in range(len(covariance)):
        if not math.isfinite(covariance[i, i]):
            return np.empty(0, dtype=np.uint8), np.empty((0, 0))
    packed = covariance_root.packed(covariance, width)
    return packed, covariance_root.unpacked(packed, len(covariance))


@kernel
def _stack(
    bread: Floats, scores: Floats, summands: Floats, by_parameter: Floats
) -> tuple[Floats, Floats, Floats]:
    (k, n), m = scores.shape, len(summands)
    moments, stacked, equations = np.empty(m), np.zeros((k + m, k + m)), np.empty((k + m, n))
    for i in range(k):
        row, score = equations[i], scores[i]
        for t in range(n):
            row[t] = score[t]
        for j in range(k):
            stacked[i, j] = bread[i, j]
    for i in range(m):
        row, summand, total = equations[k + i], summands[i], 0.0
        for t in range(n):
            total += summand[t]
        moments[i] = mean = total / n
        for t in range(n):
            row[t] = summand[t] - mean
        stacked[k + i, k + i] = 1.0 / n
        for c in range(by_parameter.shape[1]):
            for j in range(k):
                stacked[k + i, j] += by_parameter[i, c] * bread[c, j] / n
    return moments, stacked, equations
