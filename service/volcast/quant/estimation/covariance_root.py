"""Packs a covariance into under half its bytes. Every fit is rounded this way, stored or not."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from volcast.quant.arrays import Floats
from volcast.quant.kernel import kernel

# Bytes per entry. FINE keeps a standard error to about eight digits, and COARSE to six.
FINE, COARSE = 4, 3


@kernel
def packed(covariance: Floats, width: int) -> NDArray[np.uint8]:
    """A byte for the width, and then the rows of its Cholesky root in fixed point.

    Each row is its scale's exponent of 2 plus 128 in a byte, and then its entries over that scale,
    plus 1, in steps of 2 / 256^width. A row of zeros has the byte 0, and no entries.
    """
    k = len(covariance)
    unit, root = 256.0**width / 2, np.zeros((k, k))
    out, at = np.zeros(1 + k + width * k * (k + 1) // 2, dtype=np.uint8), 1
    out[0] = width
    for i in range(k):
        at += 1
        if not covariance[i, i] > 1e-76:
            continue
        exponent = min(int(np.floor(np.log2(covariance[i, i]) / 2 + 1.001)), 127)
        out[at - 1], left = exponent + 128, covariance[i, i]
        for j in range(i + 1):
            shared = covariance[i, j]
            for c in range(j):
                shared -= root[i, c] * root[j, c]
            most = np.sqrt(max(left, 0.0))
            # A value that the earlier ones determine has only rounding left on the diagonal.
            if j == i:
                root[i, j] = most
            elif root[j, j] ** 2 > 1e-14 * covariance[j, j]:
                root[i, j] = min(max(shared / root[j, j], -most), most)
            left -= root[i, j] ** 2
            steps = np.int64(np.rint((root[i, j] / 2.0**exponent + 1) * unit))
            for byte in range(width):
                out[at + byte] = (steps >> 8 * byte) & 255
            at += width
    return out[:at]


@kernel
def unpacked(stored: NDArray[np.uint8], k: int) -> Floats:
    width: Any = np.int64(stored[0])
    unit, root, covariance, at = 256.0**width / 2, np.zeros((k, k)), np.empty((k, k)), 1
    for i in range(k):
        exponent, at = np.int64(stored[at]) - 128, at + 1
        for j in range(i + 1 if exponent > -128 else 0):
            steps = np.int64(0)
            for byte in range(width):
                steps += np.int64(stored[at + byte]) << 8 * byte
            root[i, j], at = (steps / unit - 1) * 2.0**exponent, at + width
        for j in range(i + 1):
            total = 0.0
            for c in range(j + 1):
                total += root[i, c] * root[j, c]
            covariance[i, j] = covariance[j, i] = total
    return covariance
