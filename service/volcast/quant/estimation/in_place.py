"""Linear algebra in place, for kernels."""

import math

import numpy as np

from volcast.quant.arrays import Floats
from volcast.quant.kernel import kernel


@kernel
def add_scaled(out: Floats, weight: float, a: Floats) -> None:
    for t in range(len(out)):
        out[t] += weight * a[t]


@kernel
def add_product(out: Floats, weight: float, a: Floats, b: Floats) -> None:
    for t in range(len(out)):
        out[t] += weight * a[t] * b[t]


@kernel
def invert(matrix: Floats) -> float:
    """Invert in place, and give the log determinant: NaN unless positive definite."""
    log_det = 0.0
    for j in range(len(matrix)):
        pivot = matrix[j, j]
        if not pivot > 0.0:
            return np.nan
        log_det += math.log(pivot)
        matrix[j, j] = 1.0
        for k in range(len(matrix)):
            matrix[j, k] /= pivot
        for i in range(len(matrix)):
            if i != j:
                factor, matrix[i, j] = matrix[i, j], 0.0
                add_scaled(matrix[i], -factor, matrix[j])
    return log_det
