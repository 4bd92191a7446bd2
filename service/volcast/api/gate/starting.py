"""Requests that come before the kernels are compiled."""

import asyncio
import re
import threading
import time

from volcast.compiling import background
from volcast.errors import Unavailable

# Loading the kernels takes less, and so does starting the background compiler. So only a start
# that has to compile in this process is refused.
PATIENCE_SECONDS = 5.0
# These read what is stored, and work nothing out.
_NEEDS_NO_KERNEL = re.compile(
    r"/metrics|/v1/((series|portfolios|backtests)(/[^/]+)?|(jobs|runs|run-schedules)(/.*)?)"
)


def not_yet() -> Unavailable:
    return Unavailable("starting", "The kernels are being compiled. That takes a minute or two.")


async def wait_briefly(ready: threading.Event, method: str, path: str) -> None:
    if method == "GET" and _NEEDS_NO_KERNEL.fullmatch(path):
        return
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (ready.is_set() or background.was_started()):
        if time.monotonic() > deadline:
            raise not_yet()
        await asyncio.sleep(0.05)
