"""Writes have threads of their own, so that those which wait for a lock hold up no reads."""

from collections.abc import Callable
from enum import IntEnum
from typing import TypeVar

from anyio import CapacityLimiter, to_thread
from anyio.lowlevel import RunVar

Result = TypeVar("Result")


class Lane(IntEnum):
    """How many go at once. Files that may become large take turns, which bounds their memory."""

    WRITES = 40
    LARGE_UPLOADS = 2
    # Apart from uploads, since a read key may send them, and must not hold those up.
    POSITIONS = 3


_limiters = RunVar[dict[Lane, CapacityLimiter]]("limiters")


async def writing(work: Callable[[], Result], lane: Lane = Lane.WRITES) -> Result:
    if (limiters := _limiters.get(None)) is None:
        _limiters.set(limiters := {each: CapacityLimiter(each.value) for each in Lane})
    return await to_thread.run_sync(work, limiter=limiters[lane])
