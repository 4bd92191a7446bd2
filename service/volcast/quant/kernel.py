"""How numerical loops are compiled.

A kernel calls only kernels of its own file: numba's cache does not notice a change to a callee
in another one.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    # Reordering lets sums use SIMD. The rest of fastmath would break the tests for NaN.
    compile_ = numba.njit(
        cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"}
    )
    return cast(Function, compile_(function))
