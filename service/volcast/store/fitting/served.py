"""Which definition answered at each data version, where no stored fit says so."""

from collections.abc import Sequence
from dataclasses import asdict

import sqlalchemy as sa

from volcast.core.stored import ServedDefinition
from volcast.store import tables
from volcast.store.database import upsert

_served = tables.served_definitions


def find(
    connection: sa.Connection, series_id: int, asked: str | None, data_version: int
) -> ServedDefinition | None:
    """The definition noted for that name, or else for the default if that had the name."""
    as_default = (_served.c.asked == "") & (_served.c.model == (asked or ""))
    query = _served.select().where(
        _served.c.series_id == series_id,
        (_served.c.asked == (asked or "")) | as_default,
        _served.c.data_version >= data_version,
        (_served.c.data_version == data_version) | _served.c.is_inherited,
    )
    nearest = query.order_by(_served.c.data_version, _served.c.asked == "").limit(1)
    row = connection.execute(nearest).first()
    return None if row is None else ServedDefinition(*row)


def add(connection: sa.Connection, served: Sequence[ServedDefinition]) -> None:
    """A definition that is already noted for a name and version is not replaced."""
    if served:
        insert = upsert(connection, _served).on_conflict_do_nothing()
        connection.execute(insert, [asdict(row) for row in served])
