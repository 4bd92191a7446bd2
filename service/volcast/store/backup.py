"""A copy of a SQLite database, taken while the service runs."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory

from volcast.errors import InvalidInput, Unavailable
from volcast.store.connecting.outages import Unwritable, outages
from volcast.store.database import Database


def copy_to(db: Database, target: Path) -> None:
    """Copying the file itself would miss what is still in its write-ahead log."""
    if not db.is_sqlite:
        raise InvalidInput("not_sqlite", "Back PostgreSQL up with `pg_dump --format=custom`.")
    if not Path(str(db.url.database)).exists():
        raise InvalidInput("no_database", f"There is no database at {db.url.database}.")
    if target.exists() or not target.parent.is_dir():
        raise InvalidInput("bad_target", f"{target} must be a new file in a folder that exists.")
    if not os.access(target.parent, os.W_OK):
        raise InvalidInput("bad_target", f"The folder {target.parent} cannot be written.")
    # Half a copy would open as an empty database, so it gets its name only once it is whole.
    with TemporaryDirectory(prefix=f".{target.name}-", dir=target.parent) as folder:
        partial = Path(folder, "unfinished")
        try:
            with outages(), db.engine.connect() as connection:
                connection.exec_driver_sql("VACUUM INTO ?", (str(partial),))
        except Unwritable:
            detail = f"There is no room for {target}, so no copy was made. Free some."
            raise Unavailable("disk_full", detail) from None
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.rename(target)
