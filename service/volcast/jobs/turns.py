"""Tasks run side by side, except one that must be alone."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Turns:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._running: list[tuple[int, bool]] = []
        self._n_waiting_alone = 0

    def has(self, task_id: int) -> bool:
        return any(running == task_id for running, _ in list(self._running))

    def _is_free(self, alone: bool) -> bool:
        if alone:
            return not self._running
        return not (self._n_waiting_alone or any(is_alone for _, is_alone in self._running))

    @contextmanager
    def taken(self, task_id: int, *, alone: bool) -> Iterator[None]:
        with self._changed:
            self._n_waiting_alone += alone
            self._changed.wait_for(lambda: self._is_free(alone))
            self._n_waiting_alone -= alone
            self._running.append((task_id, alone))
        try:
            yield
        finally:
            with self._changed:
                self._running.remove((task_id, alone))
                self._changed.notify_all()
