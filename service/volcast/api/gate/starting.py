"""Requests that come before the kernels are compiled."""

import asyncio
import re
import threading
import time

from volcast.errors import Unavailable

# Loading the kernels from their cache takes less, so only a start that compiles is refused.
PATIENCE_SECONDS = 5.0
# These read what is stored, and work nothing out.
_NEEDS_NO_KERNEL = re.compile(
    r"/metrics|/v1/((series|portfolios|backtests)(/[^/]+)?|(jobs|runs|run-schedules)(/.*)?)"
)


def not_yet() -> Unavailable:
    return Unavailable(
        "starting", "The kernels are being compiled. A first start takes a minute or two."
    )


async def wait_briefly(ready: threading.Event, method: str, path: str) -> None:
    if method == "GET" and _NEEDS_NO_KERNEL.fullmatch(path):
        return
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not ready.is_set():
        if time.monotonic() > deadline:
            raise not_yet()
        await asyncio.sleep(0.05)
