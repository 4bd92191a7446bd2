import secrets
from contextlib import contextmanager

import sqlalchemy as sa

from volcast.clock import now
from volcast.store import tables
from volcast.store.database import Database, parse_url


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


def tick_every_two_seconds(url, model):
    """The API takes nothing finer than a minute, which is too long to wait."""
    db = Database(url)
    with db.write() as connection:
        update = tables.models.update().where(tables.models.c.name == model)
        connection.execute(update.values(cron="*/2 * * * * *", next_refit_at=now()))
    db.close()
