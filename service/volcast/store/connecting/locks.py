"""Waiting for locks, so that one that is held too long holds up nothing else."""

import threading
import time
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import TypeVar

import sqlalchemy as sa

from volcast.store.connecting.outages import LOCK_TIMEOUT, locked, state_of

Locked = TypeVar("Locked")

SLOW_SECONDS = 1.0
# Threads that may wait behind slow writers. The API has 40 for all its writes.
MOST_WAITING = 24
# The timeouts of a statement and of an idle writer, as multiples of the lock timeout.
STATEMENT_FACTOR, SILENCE_FACTOR = 6, 30
_WAIT = "lock_wait"


def _ms(seconds: float) -> int:
    return max(round(1000 * seconds), 1)


def _limits(**seconds: float) -> str:
    return "; ".join(f"SET LOCAL {name}_timeout = {_ms(value)}" for name, value in seconds.items())


def begin_read(connection: sa.Connection, lock_seconds: float) -> None:
    """Set PostgreSQL's timeouts, and wait out a restore, whose tables would read as empty."""
    limits = _limits(lock=lock_seconds, statement=STATEMENT_FACTOR * lock_seconds)
    connection.exec_driver_sql(f"{limits}; LOCK TABLE series IN ACCESS SHARE MODE")


def begin_write(connection: sa.Connection, lock_seconds: float, left: float) -> None:
    """Set PostgreSQL's timeouts. `left` is how many more seconds the writer may wait for locks."""
    connection.info[_WAIT], silence = left, max(SILENCE_FACTOR * lock_seconds, 60)
    statement = STATEMENT_FACTOR * lock_seconds
    connection.exec_driver_sql(
        _limits(lock=left, statement=statement, idle_in_transaction_session=silence)
    )


def lift_statement_limit(connection: sa.Connection) -> None:
    if connection.dialect.name != "sqlite":
        connection.exec_driver_sql("SET LOCAL statement_timeout = 0")


def together(connection: sa.Connection, count: int, lock: Callable[[], Locked]) -> Locked:
    """Run `lock`, which locks `count` rows. While it waits for one, it lets the others go."""
    if count < 2 or connection.dialect.name == "sqlite":
        return lock()
    wait = connection.info[_WAIT]
    deadline, brief = time.monotonic() + wait, _ms(min(wait, SLOW_SECONDS))
    while True:
        connection.exec_driver_sql(f"SAVEPOINT locking; SET LOCAL lock_timeout = {brief}")
        try:
            result = lock()
        except sa.exc.OperationalError as error:
            if state_of(error) != LOCK_TIMEOUT or time.monotonic() > deadline:
                raise
            connection.exec_driver_sql("ROLLBACK TO locking; RELEASE locking")
        else:
            connection.exec_driver_sql(f"RELEASE locking; SET LOCAL lock_timeout = {_ms(wait)}")
            return result


def take_alone(connection: sa.Connection, number: int) -> None:
    """An advisory lock until the transaction ends, however long another has it.

    It polls, since a waiting statement has a snapshot, which CREATE INDEX CONCURRENTLY awaits.
    """
    query = f"SELECT pg_try_advisory_xact_lock({number})"
    while connection.dialect.name != "sqlite" and not connection.exec_driver_sql(query).scalar():
        time.sleep(0.1)


@dataclass(slots=True)
class _Queue:
    turns: deque[threading.Event] = field(default_factory=deque)
    moved_at: float = field(default_factory=time.monotonic)

    @property
    def is_slow(self) -> bool:
        return time.monotonic() - self.moved_at > SLOW_SECONDS


class WriterQueues:
    """This process's writers of one key queue here, so that only the first has a connection."""

    def __init__(self, seconds: float) -> None:
        self._seconds, self._guard = seconds, threading.Lock()
        self._queues: dict[Hashable, _Queue] = {}

    @contextmanager
    def turn(self, key: Hashable) -> Iterator[float]:
        """Gives the seconds that are left for the database's own locks."""
        ticket, deadline = threading.Event(), time.monotonic() + self._seconds
        with self._guard:
            queue = self._queues.setdefault(key, _Queue())
            queue.turns.append(ticket)
        try:
            while self._must_wait(queue, ticket, deadline):
                ticket.wait(min(SLOW_SECONDS / 4, self._seconds))
            yield max(deadline - time.monotonic(), min(SLOW_SECONDS, self._seconds))
        finally:
            with self._guard:
                was_first = queue.turns[0] is ticket
                queue.turns.remove(ticket)
                if not queue.turns:
                    del self._queues[key]
                elif was_first:
                    queue.moved_at = time.monotonic()
                    queue.turns[0].set()

    def _must_wait(self, queue: _Queue, ticket: threading.Event, deadline: float) -> bool:
        with self._guard:
            place = queue.turns.index(ticket)
            n_slow = sum(other.is_slow for other in self._queues.values()) if queue.is_slow else 0
        if place and (time.monotonic() > deadline or place * n_slow > MOST_WAITING):
            raise locked()
        return place > 0
