"""Kernels: numerical loops that numba compiles, and that can run as Python until it has.

So a kernel must mean the same both ways. Mind that numpy, unlike numba, does not widen small
integers, and adds two flags as `or`.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, ClassVar, TypeVar, cast

import numpy as np
from numba.core.registry import CPUDispatcher

from volcast.quant.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])
Arguments = tuple[Any, ...]
# Whether a call whose machine code is not loaded runs as Python. If not, it is loaded or compiled.
InterpretRule = Callable[["Kernel", Arguments], bool]

_OPTIONS = {
    "nopython": True,
    "nogil": True,
    "error_model": "numpy",
    # Reordering lets sums use SIMD. The rest of fastmath would break the tests for NaN.
    "fastmath": {"reassoc", "contract"},
    "no_cfunc_wrapper": True,
}


class _Thread(threading.local):
    is_interpreting = False


_thread = _Thread()


def never(kernel: "Kernel", arguments: Arguments) -> bool:
    return False


class Kernel(CPUDispatcher):  # type: ignore[misc]
    should_interpret: ClassVar[InterpretRule] = never

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function, targetoptions=dict(_OPTIONS))
        # With nowhere to write, each process compiles for itself.
        with suppress(RuntimeError, OSError):
            self._cache = KernelCache(function)

    def signature_of(self, arguments: Arguments) -> tuple[Any, ...]:
        return tuple(map(self.typeof_pyval, arguments))

    def is_cached(self, arguments: Arguments) -> bool:
        signature, cache = self.signature_of(arguments), self._cache
        return isinstance(cache, KernelCache) and cache.has(signature, self.targetctx)

    def _compile_for_args(self, *arguments: Any) -> Any:
        """numba calls this when it has no machine code for a call, and then calls the result."""
        if _thread.is_interpreting:
            return self.py_func
        if self.should_interpret(arguments):
            return self._interpret
        return super()._compile_for_args(*arguments)

    def _interpret(self, *arguments: Any) -> Any:
        saved = [(array, array.copy()) for array in arrays_in(arguments) if array.flags.writeable]
        _thread.is_interpreting = True
        try:
            # Python raises in places where machine code gives NaN or infinity, as for log(-1).
            with suppress(Exception), np.errstate(all="ignore"):
                return _with_python_scalars(self.py_func(*arguments))
        finally:
            _thread.is_interpreting = False
        # Then undo what the kernel wrote, and leave the call to machine code.
        for array, copy in saved:
            array[...] = copy
        super()._compile_for_args(*arguments)
        return self(*arguments)


def arrays_in(arguments: Arguments) -> Iterator[Any]:
    for argument in arguments:
        if isinstance(argument, np.ndarray):
            yield argument
        elif isinstance(argument, tuple):
            yield from arrays_in(argument)


def _with_python_scalars(result: Any) -> Any:
    """Machine code returns a `float`, where Python may have an `np.float64`."""
    if type(result) is tuple:
        return tuple(map(_with_python_scalars, result))
    return result.item() if isinstance(result, np.generic) else result


def kernel(function: Function) -> Function:
    return cast(Function, Kernel(function))
