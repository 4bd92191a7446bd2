"""A copy of a SQLite database, taken while the service runs."""

from pathlib import Path

from volcast.errors import InvalidInput
from volcast.store.connecting.outages import outages
from volcast.store.database import Database


def copy_to(db: Database, target: Path) -> None:
    """Copying the file itself would miss what is still in its write-ahead log."""
    if not db.is_sqlite:
        raise InvalidInput("not_sqlite", "Back PostgreSQL up with `pg_dump --format=custom`.")
    if not Path(str(db.url.database)).exists():
        raise InvalidInput("no_database", f"There is no database at {db.url.database}.")
    if target.exists() or not target.parent.is_dir():
        raise InvalidInput("bad_target", f"{target} must be a new file in a folder that exists.")
    with outages(), db.engine.connect() as connection:
        connection.exec_driver_sql("VACUUM INTO ?", (str(target),))
