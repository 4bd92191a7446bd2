"""Saying why a first call is slow."""

import sys
from typing import Any

from numba.core import event

MESSAGE = (
    "volcast is compiling its numerical code, which takes up to a minute. "
    "The result is kept, so later runs start at once."
)


class _Announcer(event.Listener):  # type: ignore[misc]
    has_spoken = False

    def on_start(self, started: Any) -> None:
        """numba calls it only for code that is not in its cache."""
        # It hears of the user's own code too, and what numba generates for that has no module.
        function = getattr(started.data.get("dispatcher"), "py_func", None)
        is_ours = str(getattr(function, "__module__", "")).startswith("volcast.")
        if is_ours and not self.has_spoken:
            self.has_spoken = True
            print(MESSAGE, file=sys.stderr, flush=True)

    def on_end(self, ended: Any) -> None:
        pass


def announce_it() -> None:
    event.register("numba:compile", _Announcer())
