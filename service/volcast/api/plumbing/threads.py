"""Writes have threads of their own, so that those which wait for a lock hold up no reads."""

from collections.abc import Callable
from typing import TypeVar

from anyio import CapacityLimiter, to_thread
from anyio.lowlevel import RunVar

Made = TypeVar("Made")

# Large files take turns, which bounds the memory that they take together.
WRITES, LARGE_UPLOADS = 40, 2
_limiters = RunVar[dict[int, CapacityLimiter]]("limiters")


async def writing(work: Callable[[], Made], *, is_large: bool = False) -> Made:
    if (limiters := _limiters.get(None)) is None:
        _limiters.set(limiters := {n: CapacityLimiter(n) for n in (WRITES, LARGE_UPLOADS)})
    return await to_thread.run_sync(work, limiter=limiters[LARGE_UPLOADS if is_large else WRITES])
