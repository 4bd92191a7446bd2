"""Holding a request until some work has ended."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, TypeVar

from anyio import to_thread
from fastapi import Depends, Query, Request

from volcast.api import threads
from volcast.api.context import Context
from volcast.schemas.jobs import Progress

State = TypeVar("State")
Work = TypeVar("Work", bound=Progress)

LONGEST_WAIT = 3600
SHORTEST_PAUSE, LONGEST_PAUSE = 0.03, 0.5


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

    async def until(self, read: Callable[[], State], progress: Callable[[State], float]) -> State:
        """Poll until the progress is 1, holding no thread or connection between polls."""
        began, first = time.monotonic(), None
        while (done := progress(state := await to_thread.run_sync(read))) < 1:
            waited, first = time.monotonic() - began, done if first is None else first
            if waited >= self.wait or self.service.is_closing():
                break
            if await self.request.is_disconnected():
                break
            # It looks more often as the end comes near.
            left = waited * (1 - done) / (done - first) if done > first else waited
            pause = max(min(left, waited) / 5, SHORTEST_PAUSE)
            await asyncio.sleep(min(pause, LONGEST_PAUSE, self.wait - waited))
        return state

    async def for_job(self, read: Callable[[], Work]) -> Work:
        return await self.until(read, lambda job: 1 if job.finished_at else min(job.progress, 0.99))

    async def for_new_job(self, start: Callable[[], Work], read: Callable[[int], Work]) -> Work:
        job = await threads.writing(start)
        self.service.nudge.set()
        return await self.for_job(lambda: read(job.id)) if self.wait else job


Waiter = Annotated[_Waiter, Depends()]
