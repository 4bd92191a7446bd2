"""Pools of connections.

Behind PgBouncer each transaction may get another session of the server. So nothing is kept in a
session: no prepared statement, setting or lock.
"""

import os
import sqlite3
from typing import Any

import orjson
import sqlalchemy as sa

from volcast.errors import Unavailable
from volcast.store.connecting.outages import READ_ONLY, state_of

OLDEST_SQLITE = (3, 35)  # for RETURNING
# A server that vanishes without closing its sockets must not hang a request for long.
_POSTGRES = {
    "connect_timeout": 5,
    "tcp_user_timeout": 15_000,
    "keepalives_idle": 10,
    "prepare_threshold": None,
}
_ALWAYS_OURS = {"prepare_threshold"}
_COMMON: dict[str, Any] = {
    "hide_parameters": True,
    "json_serializer": lambda value: orjson.dumps(value).decode(),
    "json_deserializer": orjson.loads,
}


def for_sqlite(url: sa.URL, lock_seconds: float) -> sa.Engine:
    if sqlite3.sqlite_version_info < OLDEST_SQLITE:
        raise Unavailable(
            "sqlite_too_old",
            f"This Python has SQLite {sqlite3.sqlite_version}, and volcast needs 3.35 or later. "
            "Use a Python that has a newer one, or set VOLCAST_DATABASE_URL to a PostgreSQL URL.",
        )
    pool = {"pool_size": 8, "max_overflow": 80, "pool_timeout": lock_seconds}
    engine = sa.create_engine(url, connect_args={"timeout": lock_seconds}, **pool, **_COMMON)
    sa.event.listen(engine, "connect", _prepare_sqlite)
    return engine


def _prepare_sqlite(connection: sqlite3.Connection, _: Any) -> None:
    connection.isolation_level = None  # `Database` says BEGIN itself
    connection.execute("PRAGMA foreign_keys = ON")
    # In WAL mode anything less can lose acknowledged commits in a power cut.
    connection.execute("PRAGMA synchronous = FULL")


def _arguments(url: sa.URL) -> dict[str, Any]:
    """Our connection options, less those that the user has set in the URL or for libpq."""
    given = {*url.query, *["connect_timeout"] * ("PGCONNECT_TIMEOUT" in os.environ)}
    return {name: value for name, value in _POSTGRES.items() if name not in given - _ALWAYS_OURS}


def for_postgres(url: sa.URL, wait_seconds: float, size: int, **options: Any) -> sa.Engine:
    """At most `size` connections, of which half are kept."""
    pool = {"pool_size": size // 2, "max_overflow": size - size // 2, "pool_timeout": wait_seconds}
    options = {"connect_args": _arguments(url), "pool_pre_ping": True, **pool, **_COMMON, **options}
    engine = sa.create_engine(url, **options)
    sa.event.listen(engine, "handle_error", _leave_if_read_only)
    return engine


def _leave_if_read_only(context: sa.engine.ExceptionContext) -> None:
    """After a failover, or once the disk has room, only a new connection can write."""
    if state_of(context.original_exception) == READ_ONLY:
        context.is_disconnect = True


def for_single_statements(url: sa.URL, lock_seconds: float) -> sa.Engine:
    """For PostgreSQL, in one round trip: no ping, BEGIN or COMMIT."""
    from psycopg import ClientCursor

    # Only a text that has its values in it may hold several statements.
    arguments = _arguments(url) | {"cursor_factory": ClientCursor}
    options = {"connect_args": arguments, "pool_pre_ping": False, "isolation_level": "AUTOCOMMIT"}
    engine = for_postgres(url, lock_seconds, 8, **options)
    limit = f"SET LOCAL statement_timeout = {round(1000 * lock_seconds)}; "

    @sa.event.listens_for(engine, "do_execute")
    def within_the_limit(cursor: Any, statement: str, values: Any, _: Any) -> bool:
        cursor.execute(limit + statement, values).nextset()
        return True

    return engine
