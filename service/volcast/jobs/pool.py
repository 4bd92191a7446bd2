"""Processes for the arithmetic.

Threads would share the interpreter's lock with the API, and slow its answers. These run at a
lower priority, use every core, and end with their parent.
"""

import gc
import itertools
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import Any

from volcast import logs
from volcast.cores import end_with_parent
from volcast.errors import Unavailable
from volcast.jobs import memory
from volcast.store.database import Database

# For the processes' glibc, which would give arrays' pages back, and fault them in anew for the next
# task. The first is what a part of a run takes, and the second the most that glibc allows.
MALLOC_SETTINGS = {"MALLOC_TRIM_THRESHOLD_": 128 << 20, "MALLOC_MMAP_THRESHOLD_": 32 << 20}
FULL_COLLECTION_EVERY = 100
# Below the API, and backtests below refits. Much lower, and any other program would starve them.
NICENESS, NICENESS_OF_BACKTESTS = 2, 4
# A fork would inherit locks that other threads hold.
CONTEXT = multiprocessing.get_context("spawn")

_db: Database
_calls = itertools.count(1)


def _prepare(address: str, lock_seconds: float, niceness: int) -> None:
    global _db
    _db = Database(address, lock_seconds)
    logs.configure("warning", [_db.url.password])
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group
    end_with_parent()
    # What is loaded is here to stay. The rest is collected between calls, when little is left.
    gc.disable()
    import_module("volcast.jobs.tasks")
    import_module("volcast.compiling.background").answer_meanwhile()
    gc.freeze()
    # Last, or on a busy machine the imports would take a minute.
    if hasattr(os, "nice"):
        os.nice(niceness)


def _call(function: Callable[[Any], Any], item: Any) -> Any:
    try:
        return function(item)
    finally:
        gc.collect(0)
        if next(_calls) % FULL_COLLECTION_EVERY == 0:
            memory.give_back()


def _with_db(function: Callable[[Database, Any], Any], item: Any) -> Any:
    return function(_db, item)


class Pool:
    """Its processes start with the first task that needs them."""

    def __init__(self, db: Database, size: int, niceness: int = NICENESS) -> None:
        self._setup, self._size = (db.address, db.lock_seconds, niceness), size
        for name, size_in_bytes in MALLOC_SETTINGS.items():
            os.environ.setdefault(name, str(size_in_bytes))
        self._lock = threading.Lock()
        self._executor = self._new_executor()

    def _new_executor(self) -> ProcessPoolExecutor:
        return ProcessPoolExecutor(self._size, CONTEXT, _prepare, self._setup)

    def map_with_db(
        self, function: Callable[[Database, Any], Any], items: Iterable[Any]
    ) -> Iterator[Any]:
        """For work that may be done twice: if a process has died, the rest is given out again."""
        call, waiting = partial(_with_db, function), deque[Any]()

        def tracked() -> Iterator[Any]:
            yield from list(waiting)
            for item in rest:
                waiting.append(item)
                yield item

        rest = iter(items)
        for _ in range(2):
            with suppress(BrokenProcessPool):
                for result in self.map(call, tracked()):
                    waiting.popleft()
                    yield result
                return
        detail = "A helper process died twice on this request. See the log, and the free memory."
        raise Unavailable("helper_died", detail)

    def run_with_db(self, function: Callable[[Database, Any], Any], item: Any) -> None:
        """Once only, for a caller that counts its attempts."""
        list(self.map(partial(_with_db, function), [item]))

    def map(self, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
        """Only a few items are handed over at a time, so that callers take turns and can stop."""
        executor = self._executor
        pending: deque[Future[Any]] = deque()
        try:
            for item in items:
                pending.append(executor.submit(_call, function, item))
                if len(pending) > 2 * self._size:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        except BrokenProcessPool:
            with self._lock:
                if self._executor is executor:
                    self._executor = self._new_executor()
            raise
        finally:
            for future in pending:
                future.cancel()

    def close(self) -> None:
        """A task that is cut off stays in the database, and runs again."""
        processes = list((self._executor._processes or {}).values())
        for process in processes:
            process.terminate()
        self._executor.shutdown(cancel_futures=True)
