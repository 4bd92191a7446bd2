"""Long work on all cores."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from volcast.compiling import background
from volcast.cores import usable_cores

# About what it takes other processes to start and load the kernels.
START_SECONDS = 2.0
TIMED_SECONDS = 0.1


def on_all_cores(function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[Any]:
    """Map in order. It starts in this process, and uses others only if that will be quicker."""
    cores, began = usable_cores(), 0.0
    for done, item in enumerate(items):
        # The first item is not timed, since it may have compiled the kernels.
        if done > 1 and (spent := time.perf_counter() - began) > TIMED_SECONDS:
            left = spent / (done - 1) * (len(items) - done)
            if left * (1 - 1 / cores) > START_SECONDS:
                from joblib import Parallel, delayed

                # More processes that interpret would only hold up the compiler.
                background.wait(lambda _: None)
                # joblib's processes need no `if __name__ == "__main__"` in the caller's script.
                run = Parallel(cores, backend="loky", return_as="generator", max_nbytes=None)
                yield from run(map(delayed(function), items[done:]))
                return
        began = time.perf_counter() if done == 1 else began
        yield function(item)
