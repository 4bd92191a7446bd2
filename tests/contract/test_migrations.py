"""What an earlier schema holds must open whole."""

import base64
import json
from datetime import date, datetime
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from tests.support import samples
from tests.support.api import ok
from volcast.schemas.tables import flattened
from volcast.store import schema, tables
from volcast.store.database import Database

# Rows as schema 0001 held them, and what the service answered from them. Never regenerate this.
FIRST = json.loads(Path(__file__).with_name("schema_0001.json").read_text())
DECODERS = {bytes: base64.b64decode, date: date.fromisoformat, datetime: datetime.fromisoformat}


def fill(connection, rows_by_table):
    for name, rows in rows_by_table.items():
        table = sa.Table(name, sa.MetaData(), autoload_with=connection)
        for row in rows:
            decoded = {
                key: DECODERS.get(table.c[key].type.python_type, lambda v: v)(value)
                for key, value in row.items()
                if value is not None
            }
            connection.execute(table.insert().values(decoded))
        if name != "workers" and "id" in table.c and connection.dialect.name == "postgresql":
            connection.exec_driver_sql(f"SELECT setval('{name}_id_seq', 100)")


def numbers(value):
    """An answer as flat fields, so that it can be compared approximately."""
    if isinstance(value, list):
        return {str(i): numbers(item) for i, item in enumerate(value)}
    return (
        flattened({key: numbers(item) for key, item in value.items()})
        if isinstance(value, dict)
        else value
    )


def test_a_database_of_the_first_schema_opens_whole(database_url, make_api):
    db = Database(database_url)
    schema.migrate(db, "0001")
    with db.write() as connection:
        fill(connection, FIRST["tables"])
    schema.migrate(db)
    api = make_api(db)
    for path, then in FIRST["answers"].items():
        if path.endswith("/risk"):  # its figures were corrected, by centring the residuals
            assert api.json(path)["fit"] == then["fit"]
            continue
        now, then = numbers(api.json(path)), numbers(then)
        for key, value in then.items():
            assert now[key] == (
                pytest.approx(value, 1e-9) if isinstance(value, float) else value
            ), path
    ok(api.upload("OLD", samples.daily(131)[130:], units="decimal"))
    api.run_jobs()
    assert api.json("/v1/series/OLD/models/auto")["latest_fit"]["data_version"] > 3
    db.close()


def test_the_migrations_build_the_schema_that_the_code_expects(db):
    with db.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []
