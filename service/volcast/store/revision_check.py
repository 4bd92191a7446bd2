"""What every request must know afresh: the keys, and its series' revision.

This is the hot path, so it goes to the driver directly.
"""

import asyncio
import sqlite3
from dataclasses import dataclass
from typing import Any

from volcast.store.connecting.outages import outages, timed_out
from volcast.store.database import Database

_KEYS = "SELECT digest, CASE WHEN revoked_at IS NULL THEN scope END, NULL, rate_limit FROM api_keys"
_SERIES = " UNION ALL SELECT symbol, NULL, id, revision FROM series WHERE symbol "
_PREPARED = (
    "SELECT body FROM prepared_answers WHERE series_id = ? AND question = ? AND revision = ? "
    "AND day = ?"
)


@dataclass(frozen=True, slots=True)
class KeysAndRevisions:
    # Scopes by digest. A revoked key has None: it still keeps the service closed.
    keys: dict[str, str | None]
    rate_limits: dict[str, int | None]
    revisions: dict[str, tuple[int, int]]


def _parse(rows: Any) -> KeysAndRevisions:
    state = KeysAndRevisions({}, {}, {})
    for name, scope, series_id, number in rows:
        if series_id is None:
            state.keys[name], state.rate_limits[name] = scope, number
        else:
            state.revisions[name] = series_id, number
    return state


class RevisionCheck:
    def __init__(self, db: Database) -> None:
        self._db = db
        self._sqlite: sqlite3.Connection | None = None
        self._waiting: list[tuple[str, asyncio.Future[KeysAndRevisions]]] = []
        self._reader: asyncio.Task[None] | None = None

    async def read(self, symbol: str) -> KeysAndRevisions:
        """The keys and the symbol's revision, as of a moment after this call began."""
        if self._db.is_sqlite:
            return _parse(self._from_sqlite(_KEYS + _SERIES + "= ?", (symbol,)))
        future: asyncio.Future[KeysAndRevisions] = asyncio.get_running_loop().create_future()
        self._waiting.append((symbol, future))
        if self._reader is None or self._reader.done():
            self._reader = asyncio.create_task(self._serve_waiting())
        try:
            # The server's own limit cannot end a wait in a pooler that is paused or full.
            async with asyncio.timeout(self._db.lock_seconds + 1):
                return await future
        except TimeoutError:
            raise timed_out() from None

    async def prepared(
        self, series_id: int, question: str, revision: int, day: str
    ) -> bytes | None:
        values = series_id, question, revision, day
        if self._db.is_sqlite:
            rows = self._from_sqlite(_PREPARED, values)
        else:
            rows = await asyncio.to_thread(
                self._from_postgres, _PREPARED.replace("?", "%s"), values
            )
        return rows[0][0] if rows else None

    def _from_sqlite(self, query: str, values: tuple[Any, ...]) -> list[Any]:
        # In WAL mode a read waits for no writer, and takes less than a hop to a thread.
        try:
            if self._sqlite is None:
                path = str(self._db.url.database)
                self._sqlite = sqlite3.connect(path, timeout=1, check_same_thread=False)
            return self._sqlite.execute(query, values).fetchall()
        except sqlite3.OperationalError:
            with outages():
                raise

    async def _serve_waiting(self) -> None:
        """One query answers all the requests that arrived while the last was under way."""
        while self._waiting:
            batch, self._waiting = self._waiting, []
            symbols = [symbol for symbol, _ in batch if symbol.isprintable()]
            outcome: KeysAndRevisions | Exception
            try:
                query = _KEYS + _SERIES + "= ANY(%s)"
                outcome = _parse(await asyncio.to_thread(self._from_postgres, query, (symbols,)))
            except Exception as error:
                outcome = error
            for future in (future for _, future in batch if not future.done()):
                if isinstance(outcome, KeysAndRevisions):
                    future.set_result(outcome)
                else:
                    future.set_exception(outcome)

    def _from_postgres(self, query: str, values: tuple[Any, ...]) -> list[Any]:
        return self._db.single_statement(
            lambda connection: list(connection.exec_driver_sql(query, values))
        )

    def close(self) -> None:
        if self._sqlite is not None:
            self._sqlite.close()
