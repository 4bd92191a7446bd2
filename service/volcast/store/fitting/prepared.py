"""Which answers are in demand, and those answers. All of it can be lost without harm."""

from collections.abc import Collection
from datetime import datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from volcast.store import tables
from volcast.store.database import upsert

_prepared, _series = tables.prepared_answers, tables.series
_WANTED = sa.select(_prepared.c.series_id, _prepared.c.question).where(
    _prepared.c.series_id.in_(sa.bindparam("ids")), _prepared.c.wanted_at > sa.bindparam("since")
)
_SAVE = _prepared.update().where(
    _prepared.c.series_id == sa.bindparam("of"), _prepared.c.question == sa.bindparam("asked")
)


class Prepared(NamedTuple):
    series_id: int
    question: str
    revision: int
    day: str  # in ISO form. Data go stale as it passes.
    body: bytes


def want(connection: sa.Connection, wanted: Collection[tuple[int, str]], at: datetime) -> None:
    """Note demand by series id and question, except for series that are deleted or locked."""
    free = sa.select(_series.c.id).where(_series.c.id.in_({id_ for id_, _ in wanted}))
    ids = set(connection.scalars(free.with_for_update(skip_locked=True)))
    rows = [{"series_id": i, "question": q, "wanted_at": at} for i, q in wanted if i in ids]
    if rows:
        insert, keys = upsert(connection, _prepared), ["series_id", "question"]
        renewed = insert.on_conflict_do_update(index_elements=keys, set_={"wanted_at": at})
        connection.execute(renewed, rows)


def wanted(connection: sa.Connection, ids: Collection[int], since: datetime) -> list[Any]:
    return list(connection.execute(_WANTED, {"ids": list(ids), "since": since}))


def save(connection: sa.Connection, answers: list[Prepared]) -> None:
    if answers:
        names = "of", "asked", "revision", "day", "body"
        connection.execute(_SAVE, [dict(zip(names, row, strict=True)) for row in answers])


def forget(connection: sa.Connection, wanted_before: datetime) -> None:
    key = _prepared.c.series_id, _prepared.c.question
    old = sa.select(*key).where(_prepared.c.wanted_at < wanted_before).correlate(None)
    old = old.with_for_update(skip_locked=True)
    connection.execute(_prepared.delete().where(sa.tuple_(*key).in_(old)))
