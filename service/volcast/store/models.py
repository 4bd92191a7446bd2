"""Models: their definitions, schedules and state."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields, replace
from datetime import datetime
from functools import lru_cache
from typing import Any

import sqlalchemy as sa

from volcast.quant.definition import Definition
from volcast.store import tables
from volcast.store.database import update_rows

_models = tables.models
_EXISTS = _models.c.deleted_name.is_(None)


@dataclass(slots=True)
class Model:
    id: int | None
    series_id: int
    name: str
    definition: str
    edition: int = 1
    is_default: bool = False
    on_data: bool = True
    cron: str | None = None
    timezone: str = "UTC"
    next_refit_at: datetime | None = None
    due_version: int | None = None
    task_id: int | None = None
    last_error: dict[str, Any] | None = None
    deleted_name: str | None = None

    @property
    def defined(self) -> Definition:
        return parse_definition(self.definition)


@lru_cache(maxsize=4096)
def parse_definition(text: str) -> Definition:
    return Definition.model_validate_json(text)


def _select(connection: sa.Connection, *conditions: Any) -> list[Model]:
    query = (
        _models.select().where(_EXISTS, *conditions).order_by(_models.c.series_id, _models.c.name)
    )
    return [Model(*row) for row in connection.execute(query)]


_OF_ONE = (
    _models.select()
    .where(_EXISTS, _models.c.series_id == sa.bindparam("id"))
    .order_by(_models.c.name)
)


def of_one(connection: sa.Connection, series_id: int) -> dict[str, Model]:
    models = (Model(*row) for row in connection.execute(_OF_ONE, {"id": series_id}))
    return {model.name: model for model in models}


def of_series(connection: sa.Connection, ids: Collection[int]) -> dict[int, dict[str, Model]]:
    found: dict[int, dict[str, Model]] = {id_: {} for id_ in ids}
    for model in _select(connection, _models.c.series_id.in_(ids)):
        found[model.series_id][model.name] = model
    return found


def by_ids(connection: sa.Connection, ids: Collection[int]) -> list[Model]:
    return _select(connection, _models.c.id.in_(ids))


def save(connection: sa.Connection, changed: Sequence[Model]) -> None:
    """Insert or update models whose series are locked. The sweep alone writes `task_id`."""
    names = [f.name for f in fields(Model) if f.name not in ("id", "task_id")]
    new, old = [], []
    for model in changed:
        row = {name: getattr(model, name) for name in names}
        if model.id is None:
            new.append(row)
        else:
            old.append({"id": model.id, **row})
    if new:
        connection.execute(_models.insert(), new)
    update_rows(connection, _models, old)


def delete(connection: sa.Connection, model: Model) -> None:
    """Its fits stay, for replays."""
    idle = dict.fromkeys(["cron", "next_refit_at", "due_version", "last_error"])
    gone = {"name": f"#{model.id}", "deleted_name": model.name, "on_data": False, **idle}
    connection.execute(_models.update().where(_models.c.id == model.id).values(gone))


def even_if_deleted(connection: sa.Connection, model_id: int | None) -> Model | None:
    row = connection.execute(_models.select().where(_models.c.id == model_id)).first()
    model = None if row is None else Model(*row)
    return model and replace(model, name=model.deleted_name or model.name)


def ids_in_order(connection: sa.Connection, series_ids: Collection[int] | None) -> list[int]:
    query = sa.select(_models.c.id).where(_EXISTS).order_by(_models.c.series_id)
    if series_ids is not None:
        query = query.where(_models.c.series_id.in_(series_ids))
    return list(connection.scalars(query))


def due_ids(connection: sa.Connection, at: datetime, limit: int, *, lock: bool) -> list[int]:
    """Due models that no task has claimed, those of a series together."""
    found: set[tuple[int, int]] = set()
    # Two queries, so that each can use its index.
    for is_due in (_models.c.due_version >= 0, _models.c.next_refit_at <= at):
        query = sa.select(_models.c.series_id, _models.c.id).limit(limit)
        query = query.where(is_due, sa.func.coalesce(_models.c.task_id, 0) == 0)
        if lock:
            query = query.with_for_update(skip_locked=True, key_share=True)
        found.update((row[0], row[1]) for row in connection.execute(query))
    return [id_ for _, id_ in sorted(found)]


def claim(connection: sa.Connection, ids: Collection[int], task_id: int) -> None:
    connection.execute(_models.update().where(_models.c.id.in_(ids)).values(task_id=task_id))


def release(connection: sa.Connection, task_id: int) -> None:
    connection.execute(_models.update().where(_models.c.task_id == task_id).values(task_id=None))
