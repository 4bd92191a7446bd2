"""The program that fills the kernels' cache: `python -m volcast.compiling.compiler FOLDER`.

Many processes may start one at once. All but the first wait, so numba is imported late.
"""

import gc
import multiprocessing
import sqlite3
import sys
from concurrent.futures import Future, ProcessPoolExecutor, as_completed
from importlib import import_module
from pathlib import Path
from typing import Any

from volcast.cores import end_with_parent, usable_cores

LOCK_FILE, PROGRESS_FILE = "compiling.lock", "compiling.progress"
LOCK_SECONDS = 900
# Each takes some 400 MB, and more would only wait for the largest kernel.
MOST_PROCESSES = 4


def main(folder: Path) -> None:
    # SQLite's lock works on every system, and ends with its process.
    lock = sqlite3.connect(folder / LOCK_FILE, timeout=LOCK_SECONDS)
    lock.execute("BEGIN EXCLUSIVE")
    from volcast import warm_up

    if not warm_up.is_compiled():
        _compile_in_parallel(folder / PROGRESS_FILE)
        warm_up.compile_kernels()


def _compile_in_parallel(progress: Path) -> None:
    """Interpret the warm-up, and hand out each kernel and signature as it is first called."""
    from volcast import warm_up
    from volcast.quant.kernel import Arguments, Kernel

    tasks: dict[tuple[str, str, Any], Future[None]] = {}

    def hand_out(kernel: Kernel, arguments: Arguments) -> bool:
        if kernel.is_cached(arguments):
            return False
        task = kernel.__module__, kernel.__name__, kernel.signature_of(arguments)
        if task not in tasks:
            tasks[task] = pool.submit(_compile, *task)
        return True

    progress.write_text("0")
    size, context = min(usable_cores(), MOST_PROCESSES), multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(size, context, _prepare) as pool:
        Kernel.should_interpret = hand_out
        warm_up.run_kernels()
        for done, _ in enumerate(as_completed(tasks.values()), 1):
            progress.write_text(str(done / len(tasks)))
    progress.unlink()


def _prepare() -> None:
    # numba makes many objects and frees few, so collections would mostly be wasted.
    gc.set_threshold(200_000)
    end_with_parent()


def _compile(module: str, name: str, signature: Any) -> None:
    getattr(import_module(module), name).compile(signature)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
