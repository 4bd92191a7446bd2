"""Exact derivatives by the complex step.

Give value b a tiny imaginary part in row b, and run the formula on complex numbers. The imaginary
parts of the result, over that step, are its derivatives.
"""

from functools import cache

import numpy as np

from volcast.quant.arrays import Complexes, Floats

COMPLEX_STEP = 1e-40


def with_steps(values: Floats) -> Complexes:
    """One row per value, each with the step on that value."""
    return values + _steps(len(values))


@cache
def _steps(size: int) -> Complexes:
    return COMPLEX_STEP * 1j * np.eye(size, dtype=np.complex128)
