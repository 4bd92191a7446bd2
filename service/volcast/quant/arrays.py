"""Names for numpy's array types."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]
Dates = NDArray[np.datetime64]
Numbers = NDArray[Any]


def is_known(values: Floats) -> Flags:
    """NaN is a missing value."""
    return values == values


def any_of(flags: Flags) -> bool:
    """For hot paths: `flags.any()` takes many times as long on short arrays."""
    return 1 in flags.tobytes()


def first_known(preferred: Floats | None, other: Floats) -> Floats:
    return other if preferred is None else np.where(np.isnan(preferred), other, preferred)
