"""Models: their definitions, schedules and state."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import fields, replace
from datetime import datetime
from typing import Any

import orjson
import sqlalchemy as sa

from volcast.core.stored import Model
from volcast.store import tables
from volcast.store.database import chunks, update_rows

_models = tables.models
_EXISTS = _models.c.deleted_name.is_(None)
_ALL = _models.select().where(_EXISTS).order_by(_models.c.series_id, _models.c.name)
_OF_SERIES = _ALL.where(_models.c.series_id.in_(sa.bindparam("ids")))
_WITH_IDS = _ALL.where(_models.c.id.in_(sa.bindparam("ids")))

# From this many models in one state, a statement for them all is quicker than a row for each.
MANY = 20
_STATE = "next_refit_at", "due_version", "last_error"
_SET_STATE = _models.update().where(_models.c.id.in_(sa.bindparam("ids")))
_RELEASE = _models.update().where(_models.c.task_id == sa.bindparam("task")).values(task_id=None)

_IS_DUE = (_models.c.due_version >= 0) | (_models.c.next_refit_at <= sa.bindparam("at"))
_IS_BEGUN = sa.exists().where(tables.tasks.c.id == _models.c.task_id, tables.tasks.c.starts > 0)
_NOT_BEGUN = (
    sa.select(_models.c.id)
    .where(_models.c.series_id.in_(sa.bindparam("ids")), _IS_DUE, ~_IS_BEGUN)
    # Waiting for a row here could deadlock with an upload, and the task looks again anyway.
    .with_for_update(skip_locked=True, key_share=True, of=_models)
    .correlate(None)
)
_TAKE_OVER = _models.update().where(_models.c.id.in_(_NOT_BEGUN))


def _select(connection: sa.Connection, query: Any, ids: Collection[int]) -> list[Model]:
    return [Model(*row) for row in connection.execute(query, {"ids": list(ids)}).all()]


def of_one(connection: sa.Connection, series_id: int) -> dict[str, Model]:
    return of_series(connection, [series_id])[series_id]


def of_series(connection: sa.Connection, ids: Collection[int]) -> dict[int, dict[str, Model]]:
    by_series: dict[int, dict[str, Model]] = {id_: {} for id_ in ids}
    for model in _select(connection, _OF_SERIES, ids):
        by_series[model.series_id][model.name] = model
    return by_series


def by_ids(connection: sa.Connection, ids: Collection[int]) -> list[Model]:
    return _select(connection, _WITH_IDS, ids)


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


def save_states(connection: sa.Connection, changed: Sequence[Model]) -> None:
    """Like `save`, for stored models whose definitions and policies are as they were."""
    alike = defaultdict(list)
    for model in changed:
        error = orjson.dumps(model.last_error) if model.last_error else None
        alike[model.next_refit_at, model.due_version, error].append(model)
    rows = []
    for group in alike.values():
        state = {name: getattr(group[0], name) for name in _STATE}
        if len(group) < MANY:
            rows += [{"id": model.id, **state} for model in group]
            continue
        for batch in chunks(group, 10_000):
            connection.execute(_SET_STATE, {"ids": [model.id for model in batch], **state})
    update_rows(connection, _models, rows)


def delete(connection: sa.Connection, model: Model) -> None:
    """Hide the model under another name. Its row and its fits stay, for replays."""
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


def due_ids(connection: sa.Connection, at: datetime, limit: int) -> list[int]:
    """Due models that no task has claimed, those of a series together."""
    due: set[tuple[int, int]] = set()
    # Two queries, so that each can use its index.
    for is_due in (_models.c.due_version >= 0, _models.c.next_refit_at <= at):
        query = sa.select(_models.c.series_id, _models.c.id).limit(limit)
        query = query.where(is_due, sa.func.coalesce(_models.c.task_id, 0) == 0)
        query = query.with_for_update(skip_locked=True, key_share=True)
        due.update((row[0], row[1]) for row in connection.execute(query))
    return [id_ for _, id_ in sorted(due)]


def count_due(
    connection: sa.Connection, at: datetime, series_ids: Collection[int] | None = None
) -> tuple[int, int]:
    """How many models are due, and how many of those a task has claimed."""
    query = sa.select(sa.func.count(), sa.func.count(_models.c.task_id)).where(_IS_DUE)
    if series_ids is not None:
        query = query.where(_models.c.series_id.in_(series_ids))
    due, claimed = connection.execute(query, {"at": at}).one()
    return due, claimed


def claim(connection: sa.Connection, ids: Collection[int], task_id: int) -> None:
    connection.execute(_models.update().where(_models.c.id.in_(ids)).values(task_id=task_id))


def take_over(
    connection: sa.Connection, series_ids: Collection[int], task_id: int, at: datetime
) -> None:
    """Claim these series' due models, but for those on which work has begun."""
    connection.execute(_TAKE_OVER, {"ids": list(series_ids), "at": at, "task_id": task_id})


def series_in_work(connection: sa.Connection) -> set[int]:
    """The ids of the series that have a model in a task that has begun."""
    begun = sa.select(tables.tasks.c.id).where(tables.tasks.c.starts > 0)
    query = sa.select(_models.c.series_id).where(_models.c.task_id.in_(begun))
    return set(connection.scalars(query))


def release(connection: sa.Connection, task_id: int) -> None:
    connection.execute(_RELEASE, {"task": task_id})
