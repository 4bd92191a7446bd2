"""The database's own troubles, as errors that a caller can act on."""

import logging
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager

import sqlalchemy as sa

from volcast.errors import Unavailable

log = logging.getLogger(__name__)

# PostgreSQL's messages are translated, so its errors are known by their SQLSTATE.
LOCK_TIMEOUT, READ_ONLY = "55P03", "25006"
_DEADLOCK, _DISK_FULL, _STATEMENT_TIMEOUT = "40P01", "53100", "57014"
_IDLE_TOO_LONG = "25P03"
_MID_RESTORE = "42P01", "42P10"  # no table, or no constraint


class Unwritable(Unavailable):
    """The database takes no writes, but can still be read."""


def state_of(error: BaseException | None) -> str | None:
    return getattr(getattr(error, "orig", error), "sqlstate", None)


def locked() -> Unavailable:
    return Unavailable(
        "database_locked",
        "The database is locked by another writer. Nothing was stored: try again shortly.",
    )


def timed_out() -> Unavailable:
    return Unavailable(
        "database_timeout",
        "The database took too long. Nothing was stored: try again shortly, or raise "
        "VOLCAST_LOCK_SECONDS.",
    )


@contextmanager
def outages() -> Iterator[None]:
    """Raise the database's outages as `Unavailable`, which is a 503."""
    try:
        yield
    except (sa.exc.DBAPIError, sa.exc.TimeoutError, sqlite3.OperationalError) as error:
        is_a_fault = isinstance(error, sa.exc.DBAPIError) and not isinstance(
            error, sa.exc.OperationalError | sa.exc.InterfaceError
        )
        if is_a_fault and state_of(error) not in (READ_ONLY, _IDLE_TOO_LONG, *_MID_RESTORE):
            raise
        cause = str(getattr(error, "orig", error)).strip().partition("\n")[0]
        log.warning("database unavailable: %s", cause)
        raise _unavailable(state_of(error), cause.lower()) from error


def _unavailable(state: str | None, cause: str) -> Unavailable:
    if state in (LOCK_TIMEOUT, _DEADLOCK) or "is locked" in cause:
        return locked()
    if state == READ_ONLY or "readonly database" in cause:
        return Unwritable(
            "database_read_only",
            "The database is read-only: it may be a standby, or short of disk. Nothing was "
            "stored: send this again once it takes writes.",
        )
    if state == _DISK_FULL or any(s in cause for s in ("disk is full", "no space", "disk i/o")):
        return Unwritable(
            "disk_full",
            "The database's disk is full or cannot be written. Nothing was stored: free some "
            "space and try again.",
        )
    if state in (_STATEMENT_TIMEOUT, _IDLE_TOO_LONG):
        return timed_out()
    return Unavailable("database_unavailable", "The database cannot be reached. Try again shortly.")
