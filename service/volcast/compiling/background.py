"""Starting the compiler, and choosing which calls run as Python until it has finished."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numba

from volcast import warm_up
from volcast.compiling import compiler
from volcast.quant.kernel import Arguments, Kernel, arrays_in

DURATION = "a minute or two"
# Python takes a few microseconds for each number, so a larger call had better wait for numba.
MOST_NUMBERS = 1_000_000

_starting = threading.Lock()
_has_tried = False
_process: subprocess.Popen[bytes] | None = None


def answer_meanwhile(on_start: Callable[[], None] = lambda: None) -> None:
    """Let the first call that finds no machine code start the compiler, and not wait for it."""

    def should_interpret(kernel: Kernel, arguments: Arguments) -> bool:
        if kernel.is_cached(arguments):
            return False
        if start():
            on_start()
        return is_running() and sum(array.size for array in arrays_in(arguments)) <= MOST_NUMBERS

    Kernel.should_interpret = should_interpret


def start() -> bool:
    """Whether this call started the compiler. Without one, kernels compile as they are called."""
    global _has_tried, _process
    with _starting:
        if _has_tried:
            return False
        _has_tried, folder = True, warm_up.cache_folder()
        # Where Python is embedded, the executable is the host program.
        is_python = Path(sys.executable or "").name.lower().startswith("python")
        if folder and is_python and not warm_up.is_compiled():
            with suppress(OSError):
                _process = _launch(folder)
        return was_started()


def _launch(folder: Path) -> subprocess.Popen[bytes]:
    """It outlives this process, or a short script would never get its kernels compiled."""
    as_here = {"PYTHONPATH": os.pathsep.join(sys.path), "NUMBA_CACHE_DIR": numba.config.CACHE_DIR}
    return subprocess.Popen(
        [sys.executable, "-P", "-m", compiler.__name__, folder],
        env=os.environ | as_here,
        # Whoever reads this process's output must not have to wait for that one too.
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,  # out of reach of a notebook's interrupt
    )


def was_started() -> bool:
    return _process is not None


def is_running() -> bool:
    return _process is not None and _process.poll() is None


def wait(show: Callable[[float], None], every_seconds: float = 0.2) -> None:
    """Until the compiler ends. `show` is given the share of the kernels that it has done."""
    shown_at = time.monotonic()
    while is_running() and (folder := warm_up.cache_folder()):
        time.sleep(0.2)
        if time.monotonic() - shown_at >= every_seconds:
            with suppress(OSError, ValueError):
                show(float((folder / compiler.PROGRESS_FILE).read_text()))
                shown_at = time.monotonic()
