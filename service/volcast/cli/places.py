"""Each command says on standard error which service or database it uses."""

import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from volcast.client import Client
    from volcast.store.database import Database


def connected(url: str | None) -> "Client":
    from volcast.client import Client

    client = Client(url)
    print(f"Using the service at {client.url}", file=sys.stderr)
    return client


def announced(db: "Database") -> "Database":
    print(f"Using the database {db.name}", file=sys.stderr)
    return db


def migrated(database_url: str | None, log_level: str | None = None) -> "Database":
    from volcast.cli.serving import open_database
    from volcast.settings import load_settings

    return announced(open_database(load_settings(database_url=database_url, log_level=log_level)))
