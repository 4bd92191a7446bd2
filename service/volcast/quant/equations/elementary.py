"""exp and log over arrays, for kernels. The C library's take one number at a time."""

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable

from volcast.quant.arrays import Floats
from volcast.quant.kernel import kernel

# The series of exp, highest order first. Within ±log(2)/2 its error is under 2e-16.
_TAYLOR = tuple(1 / math.factorial(order) for order in range(12, -1, -1))
# The series of atanh(s) / s, in s². For a mantissa within √2 of 1 its error is under 1e-16.
_ATANH = tuple(1 / order for order in range(19, 0, -2))
_ROOT_HALF = int(np.float64(0.5**0.5).view(np.int64))
_MANTISSA, _ONE = (1 << 52) - 1, 1023 << 52


@register_jitable  # type: ignore[untyped-decorator]
def _from_bits(bits: int) -> Any:
    return np.int64(bits).view(np.float64)


@kernel
def exponentials(values: Floats, factor: float, offset: float, out: Floats) -> Floats:
    """exp(factor · values + offset), with exponents held within ±700."""
    for t in range(len(out)):
        x = factor * values[t] + offset
        x = 700.0 if x > 700.0 else -700.0 if x < -700.0 else x
        k = np.floor(x * (1 / math.log(2)) + 0.5)
        rest, total = x - k * math.log(2), 0.0
        for coefficient in _TAYLOR:
            total = total * rest + coefficient
        exponent = np.int64(np.int32(k if k == k else 0.0))  # SIMD converts to 32 bits only
        out[t] = total * _from_bits((exponent + 1023) << 52)
    return out


@kernel
def logarithms(values: Floats, out: Floats) -> Floats:
    """Fill `out` with the logs of `values`, which must be positive and finite."""
    bits = values.view(np.int64)
    for t in range(len(out)):
        exponent = (bits[t] - _ROOT_HALF) >> 52
        mantissa = _from_bits(bits[t] - (exponent << 52))
        s, total = (mantissa - 1) / (mantissa + 1), 0.0
        for coefficient in _ATANH:
            total = total * (s * s) + coefficient
        out[t] = 2 * s * total + np.int32(exponent) * math.log(2)
    return out


@kernel
def sum_of_logs(values: Floats) -> float:
    """Σ log of positive numbers, by adding their exponents and multiplying their mantissas."""
    total = 0.0
    for first in range(0, len(values), 1000):
        bits, exponents, product = values[first : first + 1000].view(np.int64), 0, 1.0
        for t in range(len(bits)):
            exponents += (bits[t] >> 52) - 1023
            product *= _from_bits(bits[t] & _MANTISSA | _ONE)
        total += math.log(product) + exponents * math.log(2)
    return total
