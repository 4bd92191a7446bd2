"""Bringing a database to this release's schema."""

import time
from functools import cache
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.script import ScriptDirectory

from volcast.errors import Unavailable
from volcast.store.connecting import locks
from volcast.store.connecting.outages import outages
from volcast.store.database import LOCK_SECONDS, Database

# Any number that no other application on the server takes an advisory lock on.
_MIGRATION_LOCK = 0x766F6C63


def _config() -> Config:
    package = Path(__file__).parents[1]
    # A wheel holds the revisions; a checkout has them at its root.
    folder = package / "migrations"
    folder = folder if folder.is_dir() else package.parents[1] / "migrations"
    config = Config()
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config


@cache
def revisions() -> list[str]:
    """Newest first."""
    return [step.revision for step in ScriptDirectory.from_config(_config()).walk_revisions()]


def current_revision(connection: sa.Connection) -> str | None:
    if not sa.inspect(connection).has_table("alembic_version"):
        return None
    return connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()


def migrate(db: Database, target: str = "head") -> None:
    """Processes that start together take turns, and all but the first find nothing to do."""
    if db.is_sqlite:
        use_wal(db)
    if db.single_statement(current_revision) == revisions()[0]:
        return  # with no write, so that a read-only database serves
    with db.write() as connection:
        # One process at a time, for as long as it takes.
        if not db.is_sqlite:
            connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
        locks.lift_statement_limit(connection)
        locks.take_alone(connection, _MIGRATION_LOCK)
        current = current_revision(connection)
        if current is not None and current not in revisions():
            raise Unavailable(
                "schema_too_new",
                f"The database has schema {current}, from a newer volcast; this release knows up "
                f"to {revisions()[0]}. Upgrade volcast. Nothing was changed.",
            )
        if current != revisions()[0]:
            config = _config()
            config.attributes["connection"] = connection
            command.upgrade(config, target)


def use_wal(db: Database) -> None:
    Path(str(db.url.database)).parent.mkdir(parents=True, exist_ok=True)
    deadline = time.monotonic() + LOCK_SECONDS
    while True:
        try:
            with outages(), db.engine.connect() as connection:
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
            return
        except Unavailable as error:
            # This pragma does not wait for a lock as other statements do.
            if error.code != "database_locked" or time.monotonic() > deadline:
                raise
            time.sleep(0.05)
