"""Connections and transactions, alike on SQLite and PostgreSQL."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, TypeVar

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from volcast.errors import InvalidInput
from volcast.store.connecting import engines, locks
from volcast.store.connecting.outages import outages

Item = TypeVar("Item")

LOCK_SECONDS = 10


def chunks(items: Sequence[Item], size: int) -> Iterator[Sequence[Item]]:
    for start in range(0, len(items), size):
        yield items[start : start + size]


def upsert(connection: sa.Connection, table: sa.Table) -> sqlite.Insert | postgresql.Insert:
    """An INSERT that takes ON CONFLICT."""
    return (sqlite if connection.dialect.name == "sqlite" else postgresql).insert(table)


def update_rows(connection: sa.Connection, table: sa.Table, rows: list[dict[str, Any]]) -> None:
    """Set the same columns in many rows, each found by its `id`."""
    if rows:
        keyed = [{"row_id" if k == "id" else k: v for k, v in row.items()} for row in rows]
        connection.execute(table.update().where(table.c.id == sa.bindparam("row_id")), keyed)


def replace_rows(connection: sa.Connection, table: sa.Table, rows: list[dict[str, Any]]) -> None:
    """Insert whole rows, each in place of any that has its primary key."""
    if rows:
        insert = upsert(connection, table)
        rest = {c.name: insert.excluded[c.name] for c in table.c if not c.primary_key}
        keys = [column.name for column in table.primary_key]
        connection.execute(insert.on_conflict_do_update(index_elements=keys, set_=rest), rows)


def parse_url(given: str) -> sa.URL:
    try:
        url = sa.make_url(given if "://" in given else f"sqlite:///{given}")
    except (sa.exc.ArgumentError, ValueError):
        url = None
    if url and url.get_backend_name() in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url and url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        return url.set(drivername="sqlite", database=str(Path(str(url.database)).resolve()))
    # The URL is not repeated: it may hold a password.
    raise InvalidInput(
        "invalid_database_url",
        "The database URL is sqlite:///FILE or postgresql://USER:PASSWORD@HOST/NAME.",
    )


class Database:
    def __init__(self, url: str, lock_seconds: float = LOCK_SECONDS) -> None:
        self.url = parse_url(url)
        self.is_sqlite = self.url.drivername == "sqlite"
        self.lock_seconds = lock_seconds
        self._queues = locks.WriterQueues(lock_seconds)
        if self.is_sqlite:
            self.engine = engines.for_sqlite(self.url, lock_seconds)
            self._for_reads = self._for_single_statements = self.engine
        else:
            # Apart, so that writers who wait for a lock take no reader's connection.
            self.engine = engines.for_postgres(self.url, lock_seconds, 10)
            one_moment = {"isolation_level": "REPEATABLE READ"}
            self._for_reads = engines.for_postgres(self.url, lock_seconds, 10, **one_moment)
            self._for_single_statements = engines.for_single_statements(self.url, lock_seconds)

    @property
    def address(self) -> str:
        """The URL with its password, for another process. Not for logs."""
        return self.url.render_as_string(hide_password=False)

    @property
    def name(self) -> str:
        """For people: a file's path, or the URL without its user, password and options."""
        url = self.url
        place = sa.URL.create("postgresql", host=url.host, port=url.port, database=url.database)
        return str(url.database if self.is_sqlite else place)

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        """A transaction that sees the database as of one moment."""
        with outages(), self._for_reads.connect() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN")
            else:
                locks.begin_read(connection, self.lock_seconds)
            yield connection

    def single_statement(self, ask: Callable[[sa.Connection], Item]) -> Item:
        """For a statement that needs no transaction around it, and may be sent twice."""
        with outages():
            try:
                with self._for_single_statements.connect() as connection:
                    return ask(connection)
            except sa.exc.DBAPIError as error:
                if not error.connection_invalidated:
                    raise
            # The connection may have dated from before a restart. Try once on a new one.
            with self._for_single_statements.connect() as connection:
                return ask(connection)

    @contextmanager
    def write(self, *symbols: str) -> Iterator[sa.Connection]:
        """A transaction that commits unless it raises. Lock the series that it changes first.

        A request names them here too, and then waits behind their other writers.
        """
        # SQLite's own wait for its one lock is a sleep, in which a busy thread starves the rest.
        must_queue, key = self.is_sqlite or symbols, () if self.is_sqlite else symbols
        turn = self._queues.turn(key) if must_queue else nullcontext(self.lock_seconds)
        with turn as left, outages(), self.engine.begin() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                locks.begin_write(connection, self.lock_seconds, left)
            yield connection

    def close(self) -> None:
        for engine in {self.engine, self._for_reads, self._for_single_statements}:
            engine.dispose()
