"""Telling the database which cached answers are asked for again, so that writers prepare them."""

import asyncio
import time
from contextlib import suppress

from starlette.types import Scope

from volcast.core.questions import ForecastQuestion, Question
from volcast.errors import Unavailable
from volcast.services import prepared
from volcast.store.database import Database

SCOPE_KEY = "volcast.question"
GATHERING_SECONDS = 1.0
# These bound what a read key can add to the writers' work.
LONGEST_HORIZON, QUESTIONS_OF_A_SERIES, LONGEST_TEXT = 22, 4, 400


def offer(scope: Scope, model: str | None, question: Question) -> None:
    """Mark a JSON answer from the newest days as one that may be precomputed, if it is small."""
    horizon = question.horizon if isinstance(question, ForecastQuestion) else question.horizons[-1]
    if (
        horizon <= LONGEST_HORIZON
        and len(text := prepared.as_text(model, question)) <= LONGEST_TEXT
    ):
        scope[SCOPE_KEY] = text


class Demand:
    def __init__(self, db: Database) -> None:
        self._db, self._since = db, time.monotonic()
        self._told: dict[int, list[str]] = {}
        self._untold: list[tuple[int, str]] = []
        self._teller: asyncio.Task[None] | None = None

    def note(self, series_id: int, question: str) -> None:
        if time.monotonic() - self._since > prepared.IN_DEMAND.total_seconds() / 2:
            self._told, self._since = {}, time.monotonic()
        told = self._told.setdefault(series_id, [])
        if question not in told and len(told) < QUESTIONS_OF_A_SERIES:
            told.append(question)
            self._untold.append((series_id, question))
            if self._teller is None or self._teller.done():
                self._teller = asyncio.create_task(self._tell())

    async def _tell(self) -> None:
        while self._untold:
            await asyncio.sleep(GATHERING_SECONDS)
            wanted, self._untold = set(self._untold), []
            with suppress(Unavailable):
                await asyncio.to_thread(prepared.note_demand, self._db, wanted)
