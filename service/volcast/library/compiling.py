"""Saying why a first call is slow."""

import sys
from typing import Any

from numba.core import event

MESSAGE = (
    "volcast is compiling its numerical code, which takes up to a minute. "
    "The result is kept, so later runs start at once."
)


class _Announcer(event.Listener):  # type: ignore[misc]
    has_printed = False

    def on_start(self, started: Any) -> None:
        """numba calls it only for code that is not in its cache."""
        # The event fires for the user's code too, and code that numba generates has no module.
        function = getattr(started.data.get("dispatcher"), "py_func", None)
        is_ours = str(getattr(function, "__module__", "")).startswith("volcast.")
        if is_ours and not self.has_printed:
            self.has_printed = True
            print(MESSAGE, file=sys.stderr, flush=True)

    def on_end(self, ended: Any) -> None:
        pass


def announce_compiling() -> None:
    event.register("numba:compile", _Announcer())
