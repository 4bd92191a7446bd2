"""Holding a request until some work has ended."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, TypeVar

from anyio import to_thread
from fastapi import Depends, Query, Request

from volcast.api.plumbing.context import Context
from volcast.shapes.jobs import Progress

State = TypeVar("State")
Work = TypeVar("Work", bound=Progress)

LONGEST_WAIT = 3600
SHORTEST_PAUSE, LONGEST_PAUSE = 0.05, 1.0


@dataclass(frozen=True, slots=True)
class _Waiter:
    request: Request
    service: Context
    wait: Annotated[
        float,
        Query(
            ge=0,
            le=LONGEST_WAIT,
            allow_inf_nan=False,
            description="Answer when the work has ended, or after this many seconds.",
        ),
    ] = 0

    async def until(self, read: Callable[[], State], is_over: Callable[[State], bool]) -> State:
        """It holds no thread or connection meanwhile."""
        began = time.monotonic()
        while not is_over(state := await to_thread.run_sync(read)):
            waited = time.monotonic() - began
            if waited >= self.wait or self.service.is_closing():
                break
            if await self.request.is_disconnected():
                break
            pause = min(max(waited / 100, SHORTEST_PAUSE), LONGEST_PAUSE, self.wait - waited)
            await asyncio.sleep(pause)
        return state

    async def for_job(self, read: Callable[[], Work]) -> Work:
        return await self.until(read, lambda job: job.finished_at is not None)

    async def for_new_job(self, start: Callable[[], Work], read: Callable[[int], Work]) -> Work:
        job = await to_thread.run_sync(start)
        self.service.nudge.set()
        return await self.for_job(lambda: read(job.id)) if self.wait else job


Waiter = Annotated[_Waiter, Depends()]
