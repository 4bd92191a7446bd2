"""Connections and transactions, alike on SQLite and PostgreSQL."""

import logging
import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import orjson
import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from volcast.errors import InvalidInput, Unavailable

log = logging.getLogger(__name__)
Item = TypeVar("Item")

LOCK_SECONDS = 10
# A server that vanishes without closing its sockets must not hang a request for long.
_POSTGRES = {"connect_timeout": 5, "tcp_user_timeout": 15_000, "keepalives_idle": 10}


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
        self._lock_seconds = lock_seconds
        # SQLite's own wait for the write lock is a sleep, in which a busy thread starves the rest.
        self._writer = threading.Lock()
        self.engine = sa.create_engine(
            self.url,
            pool_size=8,
            max_overflow=40 if self.is_sqlite else 8,
            pool_timeout=lock_seconds,
            pool_pre_ping=not self.is_sqlite,
            hide_parameters=True,
            json_serializer=lambda value: orjson.dumps(value).decode(),
            json_deserializer=orjson.loads,
            connect_args={"timeout": lock_seconds} if self.is_sqlite else _POSTGRES,
        )
        if self.is_sqlite:
            sa.event.listen(self.engine, "connect", _prepare_sqlite)

    @cached_property
    def quick_engine(self) -> sa.Engine:
        """For one statement at a time on PostgreSQL: no ping, BEGIN or COMMIT around it."""
        options = {"isolation_level": "AUTOCOMMIT", "connect_args": _POSTGRES, "pool_size": 4}
        return sa.create_engine(self.url, hide_parameters=True, **options)

    @property
    def address(self) -> str:
        """The URL with its password, for another process. Not for logs."""
        return self.url.render_as_string(hide_password=False)

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        """A transaction that sees the database as of one moment."""
        with outages(), self.engine.connect() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN")
            else:
                connection.execution_options(isolation_level="REPEATABLE READ")
            yield connection

    @contextmanager
    def glance(self) -> Iterator[sa.Connection]:
        """For one statement, with no transaction around it."""
        with outages(), (self.engine if self.is_sqlite else self.quick_engine).connect() as own:
            yield own

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        """A transaction that commits unless it raises. Lock the series that it changes first."""
        if self.is_sqlite and not self._writer.acquire(timeout=self._lock_seconds):
            raise _unavailable("database is locked")
        try:
            with outages(), self.engine.begin() as connection:
                if self.is_sqlite:
                    connection.exec_driver_sql("BEGIN IMMEDIATE")
                yield connection
        finally:
            if self.is_sqlite:
                self._writer.release()

    def close(self) -> None:
        self.engine.dispose()
        if "quick_engine" in vars(self):
            self.quick_engine.dispose()


def _prepare_sqlite(connection: sqlite3.Connection, _: Any) -> None:
    connection.isolation_level = None  # `read` and `write` say BEGIN themselves
    connection.execute("PRAGMA foreign_keys = ON")
    # In WAL mode anything less can lose acknowledged commits in a power cut.
    connection.execute("PRAGMA synchronous = FULL")


@contextmanager
def outages() -> Iterator[None]:
    """Turn the database's own troubles into a 503."""
    try:
        yield
    except (
        sa.exc.OperationalError,
        sa.exc.InterfaceError,
        sa.exc.TimeoutError,
        sqlite3.OperationalError,
    ) as error:
        cause = str(getattr(error, "orig", error)).strip().partition("\n")[0]
        log.warning("database unavailable: %s", cause)
        raise _unavailable(cause) from error


def _unavailable(cause: str) -> Unavailable:
    cause = cause.lower()
    if "is locked" in cause or "deadlock" in cause:
        return Unavailable(
            "database_locked",
            "The database is locked by another writer. Nothing was stored: try again shortly.",
        )
    if any(sign in cause for sign in ("disk is full", "no space", "disk i/o")):
        return Unavailable(
            "disk_full",
            "The database's disk is full or cannot be written. Nothing was stored: free some "
            "space and try again.",
        )
    return Unavailable("database_unavailable", "The database cannot be reached. Try again shortly.")
