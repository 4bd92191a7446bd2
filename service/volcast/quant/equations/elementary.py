"""exp and log over arrays, for kernels. The C library's take one number at a time."""

import math

import numpy as np

from volcast.quant.arrays import Floats
from volcast.quant.kernel import kernel

# Of exp, the highest order first. Within ±log(2)/2 the rest is under 2e-16.
_TAYLOR = tuple(1 / math.factorial(order) for order in range(12, -1, -1))
_MANTISSA, _ONE = (1 << 52) - 1, 1023 << 52


@kernel
def exponentials(values: Floats, factor: float) -> Floats:
    """exp(factor · values), with exponents held within ±700."""
    out, powers = np.empty(len(values)), np.empty(len(values), dtype=np.int64)
    for t in range(len(out)):
        x = factor * values[t]
        x = 700.0 if x > 700.0 else -700.0 if x < -700.0 else x
        k = np.floor(x / math.log(2) + 0.5)
        rest, total = x - k * math.log(2), 0.0
        for coefficient in _TAYLOR:
            total = total * rest + coefficient
        out[t], powers[t] = total, (np.int32(k if k == k else 0.0) + 1023) << 52
    scales = powers.view(np.float64)
    for t in range(len(out)):
        out[t] *= scales[t]
    return out


@kernel
def sum_of_logs(values: Floats) -> float:
    """Of positive numbers: their exponents are added, and their mantissas multiplied."""
    bits, mantissas, exponents = values.view(np.int64), np.empty(len(values)), 0
    as_bits = mantissas.view(np.int64)
    for t in range(len(bits)):
        exponents += (bits[t] >> 52) - 1023
        as_bits[t] = bits[t] & _MANTISSA | _ONE
    total = exponents * math.log(2)
    for first in range(0, len(bits), 1000):
        block, product = mantissas[first : first + 1000], 1.0
        for t in range(len(block)):
            product *= block[t]
        total += math.log(product)
    return total
