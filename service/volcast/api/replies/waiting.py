"""Holding a request until some work has ended."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Annotated, TypeVar

from anyio import to_thread
from fastapi import Depends, Query, Request, Response

from volcast.api import threads
from volcast.api.context import Context
from volcast.api.replies.responses import as_json
from volcast.schemas.jobs import Progress
from volcast.store.database import Database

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

    async def for_new_job(
        self, start: Callable[[int], Work], read: Callable[[Database, int], Work], folder: str
    ) -> Response:
        """`start` takes the most jobs that may be queued. The job's address is in `folder`."""
        job = await threads.writing(lambda: start(self.service.settings.max_queued_jobs))
        self.service.nudge.set()
        if self.wait:
            job = await self.for_job(partial(read, self.service.db, job.id))
        return as_json(job, 202, f"{folder}/{job.id}")


Waiter = Annotated[_Waiter, Depends()]
