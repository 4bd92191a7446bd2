"""Saying why the first calls are slow."""

import sys
from functools import cache
from typing import Any

from numba.core import event

from volcast.compiling import background
from volcast.quant.kernel import Kernel

IN_BACKGROUND = (
    f"volcast is compiling its numerical code in the background, once, in {background.DURATION}. "
    "Until then a fit takes seconds, and a large book or a backtest waits for it."
)
WAITING = "volcast must compile some numerical code before it goes on. The result is kept."


@cache
def _say_once(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


class _Announcer(event.Listener):  # type: ignore[misc]
    def on_start(self, started: Any) -> None:
        """numba calls it for any code that is not in its cache, the user's too."""
        if isinstance(started.data.get("dispatcher"), Kernel):
            _say_once(WAITING)

    def on_end(self, ended: Any) -> None:
        pass


def compile_in_background() -> None:
    background.answer_meanwhile(lambda: _say_once(IN_BACKGROUND))
    event.register("numba:compile", _Announcer())
