import secrets
from contextlib import contextmanager

import sqlalchemy as sa

from volcast.store.database import parse_url


@contextmanager
def fresh_postgres(server_url):
    name = f"volcast_test_{secrets.token_hex(6)}"
    engine = sa.create_engine(parse_url(server_url), isolation_level="AUTOCOMMIT")
    with engine.connect() as connection:
        connection.exec_driver_sql(f"CREATE DATABASE {name}")
    try:
        yield engine.url.set(database=name).render_as_string(hide_password=False)
    finally:
        with engine.connect() as connection:
            connection.exec_driver_sql(f"DROP DATABASE {name} WITH (FORCE)")
        engine.dispose()
