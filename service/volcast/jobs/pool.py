"""Processes for the arithmetic.

Threads would share the interpreter's lock with the API, and slow its answers. These run at a
lower priority, use every core, and end with their parent.
"""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any

from volcast import logs
from volcast.jobs import tasks
from volcast.store.database import Database
from volcast.store.jobs import Task

_db: Database


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _prepare(address: str, niceness: int) -> None:
    global _db
    _db = Database(address)
    logs.configure("warning", [_db.url.password])
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group
    if hasattr(os, "nice"):
        os.nice(niceness)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _run(task: Task) -> None:
    tasks.run(_db, task)


class Pool:
    """Its processes start with the first task that needs them."""

    def __init__(self, db: Database, size: int, niceness: int) -> None:
        self._setup, self._size = (db.address, niceness), size
        self._lock = threading.Lock()
        self._executor = self._new_executor()

    def _new_executor(self) -> ProcessPoolExecutor:
        context = multiprocessing.get_context("spawn")
        return ProcessPoolExecutor(self._size, context, _prepare, self._setup)

    def run(self, task: Task) -> None:
        list(self.map(_run, [task]))

    def map(self, function: Callable[[Any], Any], items: list[Any]) -> Iterator[Any]:
        """Only a few items are handed over at a time, so that callers take turns and can stop."""
        executor = self._executor
        pending: deque[Future[Any]] = deque()
        try:
            for item in items:
                pending.append(executor.submit(function, item))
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
