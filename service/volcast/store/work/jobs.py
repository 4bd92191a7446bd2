"""Jobs, which users watch, and tasks, which workers run."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any, Literal, NamedTuple

import sqlalchemy as sa

from volcast.clock import now
from volcast.schemas.jobs import JobKind, JobStatus
from volcast.store import tables
from volcast.store.database import upsert

_jobs, _tasks, _workers, _counters = tables.jobs, tables.tasks, tables.workers, tables.counters
DEAD_AFTER = timedelta(seconds=10)  # without a heartbeat
ACTIVE = ("queued", "running")
_IS_ACTIVE = _jobs.c.status.in_(ACTIVE)
_QUEUE_LOCK = 0x766F6C64

# What runs for every task is built once: making a statement takes longer than running it.
_AT = sa.bindparam("at", type_=tables.Instant)
_IS_JOB, _IS_TASK = _jobs.c.id == sa.bindparam("job"), _tasks.c.id == sa.bindparam("task")
_JOB = _jobs.select().where(_IS_JOB)
_UPDATE_ACTIVE = _jobs.update().where(_IS_JOB, _IS_ACTIVE).returning(*_jobs.c)
_ADVANCE = _UPDATE_ACTIVE.values(
    status="running",
    done=_jobs.c.done + sa.bindparam("more_done"),
    failed=_jobs.c.failed + sa.bindparam("more_failed"),
)
_ADD_TASK = _tasks.insert().returning(_tasks.c.id)
_UNCLAIMED = (
    _tasks.select()
    .where(_tasks.c.dispatched_at.is_(None), _tasks.c.kind.in_(sa.bindparam("kinds")))
    .order_by(_tasks.c.attempts, _tasks.c.job_id.is_not(None), _tasks.c.id)
    .limit(sa.bindparam("most", type_=sa.Integer))
    .with_for_update(skip_locked=True)
)
_CLAIM = _tasks.update().where(_tasks.c.id.in_(sa.bindparam("ids")))
_CLAIM = _CLAIM.values(attempts=_tasks.c.attempts + 1)
_START = _tasks.update().where(_IS_TASK, _tasks.c.dispatched_at.is_not_distinct_from(_AT))
_START = _START.values(starts=_tasks.c.starts + 1).returning(*_tasks.c)
_REMOVE = _tasks.delete().where(_IS_TASK, _tasks.c.token == sa.bindparam("token"))


@dataclass(frozen=True, slots=True)
class Job:
    id: int
    kind: JobKind | Literal["run"]
    status: JobStatus
    done: int
    total: int
    failed: int
    error: dict[str, Any] | None
    created_at: datetime
    finished_at: datetime | None


@dataclass(frozen=True, slots=True)
class Task:
    id: int
    kind: str
    job_id: int | None
    payload: dict[str, Any]
    token: str
    attempts: int  # how often it has been claimed
    dispatched_at: datetime | None
    starts: int
    worker: str | None  # the one that has claimed it


def lock_queue(connection: sa.Connection) -> None:
    """Lock the queue until the transaction ends. On SQLite every writer has such a lock anyway."""
    if connection.dialect.name != "sqlite":
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_QUEUE_LOCK)))


def count_active(connection: sa.Connection) -> int:
    return connection.execute(sa.select(sa.func.count()).where(_IS_ACTIVE)).scalar_one()


def add_job(connection: sa.Connection, kind: str, total: int) -> Job:
    row = {"kind": kind, "status": "queued", "done": 0, "total": total, "failed": 0}
    insert = _jobs.insert().values(**row, created_at=now())
    return Job(*connection.execute(insert.returning(*_jobs.c)).one())


def get_job(connection: sa.Connection, job_id: int) -> Job | None:
    row = connection.execute(_JOB, {"job": job_id}).first()
    return None if row is None else Job(*row)


def page(connection: sa.Connection, before: int | None, limit: int) -> list[Job]:
    query = _jobs.select().order_by(_jobs.c.id.desc()).limit(limit)
    query = query if before is None else query.where(_jobs.c.id < before)
    return [Job(*row) for row in connection.execute(query)]


def update_active(connection: sa.Connection, job_id: int, **values: Any) -> Job | None:
    """The job as changed, or None if it has ended."""
    row = connection.execute(_UPDATE_ACTIVE, {"job": job_id, **values}).first()
    return None if row is None else Job(*row)


def advance(connection: sa.Connection, job_id: int, done: int, failed: int) -> Job | None:
    """Add to the job's counts, which may complete it. Returns what `update_active` does."""
    counts = {"job": job_id, "more_done": done, "more_failed": failed}
    if (row := connection.execute(_ADVANCE, counts).first()) is None:
        return None
    return Job(*row) if row.done < row.total else finish(connection, job_id, "succeeded")


def finish(connection: sa.Connection, job_id: int, status: str, **values: Any) -> Job | None:
    return update_active(connection, job_id, status=status, finished_at=now(), **values)


def delete_finished(connection: sa.Connection, kind: str, before: datetime) -> None:
    connection.execute(_jobs.delete().where(_jobs.c.kind == kind, _jobs.c.finished_at < before))


def add_task(
    connection: sa.Connection, kind: str, job_id: int | None, payload: dict[str, Any]
) -> int:
    row = {"kind": kind, "job_id": job_id, "payload": payload, "token": secrets.token_hex(16)}
    return int(connection.execute(_ADD_TASK, row | {"attempts": 0}).scalar_one())


def start_task(connection: sa.Connection, task: Task) -> Task | None:
    """Count a start. Returns None if the task has ended, or been given back since this claim."""
    row = connection.execute(_START, {"task": task.id, "at": task.dispatched_at}).first()
    return None if row is None else Task(*row)


def remove_task(connection: sa.Connection, task: Task) -> bool:
    """False if another run of it got there first, or a restore has given its id to another."""
    return connection.execute(_REMOVE, {"task": task.id, "token": task.token}).rowcount > 0


def drop_idle_sweeps(connection: sa.Connection) -> None:
    """Remove the tasks for due models that have none left."""
    has_models = sa.exists().where(tables.models.c.task_id == _tasks.c.id)
    idle = sa.select(_tasks.c.id).where(_tasks.c.job_id.is_(None), ~has_models)
    idle = idle.with_for_update(skip_locked=True, of=_tasks).correlate(None)
    connection.execute(_tasks.delete().where(_tasks.c.id.in_(idle)))


def unclaimed_tasks(connection: sa.Connection, kinds: Sequence[str], limit: int) -> list[Task]:
    """Refits for new data come before jobs, so that a long job does not hold them up.

    A task that was given back comes after both.
    """
    return [Task(*row) for row in connection.execute(_UNCLAIMED, {"kinds": kinds, "most": limit})]


def claim_tasks(
    connection: sa.Connection, worker: str, kinds: Sequence[str], limit: int
) -> list[Task]:
    tasks, at = unclaimed_tasks(connection, kinds, limit), now()
    if tasks:
        ids = [task.id for task in tasks]
        connection.execute(_CLAIM, {"ids": ids, "dispatched_at": at, "worker": worker})
    return [
        replace(task, attempts=task.attempts + 1, dispatched_at=at, worker=worker) for task in tasks
    ]


def claimed_by_no_other_live_worker(connection: sa.Connection, worker: str) -> list[Task]:
    """A claim of a release before schema 0008 names no worker."""
    is_alive = sa.exists().where(_workers.c.id == _tasks.c.worker, _workers.c.id != worker)
    is_alive = is_alive.where(_workers.c.seen_at > now() - DEAD_AFTER)
    query = _tasks.select().where(_tasks.c.dispatched_at.is_not(None), ~is_alive)
    return [Task(*row) for row in connection.execute(query.order_by(_tasks.c.id).limit(1000))]


def give_back(connection: sa.Connection, task: Task, *, was_begun: bool = False) -> None:
    """Release a claim, unless the task was claimed again. Its start, if any, does not count."""
    update = _tasks.update().filter_by(id=task.id, token=task.token, attempts=task.attempts)
    connection.execute(update.values(dispatched_at=None, starts=_tasks.c.starts - int(was_begun)))


class Waiting(NamedTuple):
    due_models: bool
    due_runs: bool
    # These two are of tasks that no worker has claimed.
    backtests: bool
    other_tasks: bool
    claimed_tasks: bool


_IS_FREE = sa.func.coalesce(tables.models.c.task_id, 0) == 0
_WAITING = sa.select(
    sa.exists().where(tables.models.c.due_version >= 0, _IS_FREE)
    | sa.exists().where(tables.models.c.next_refit_at <= _AT, _IS_FREE),
    sa.exists().where(tables.run_schedules.c.next_run_at <= _AT),
    sa.exists().where(_tasks.c.dispatched_at.is_(None), _tasks.c.kind == "backtest"),
    sa.exists().where(_tasks.c.dispatched_at.is_(None), _tasks.c.kind != "backtest"),
    sa.exists().where(_tasks.c.dispatched_at.is_not(None)),
)


def waiting(connection: sa.Connection) -> Waiting:
    """The one statement of an idle worker."""
    return Waiting(*map(bool, connection.execute(_WAITING, {"at": now()}).one()))


def count_tasks(connection: sa.Connection) -> dict[str, int]:
    query = sa.select(_tasks.c.kind, sa.func.count()).group_by(_tasks.c.kind)
    return {kind: n for kind, n in connection.execute(query)}  # noqa: C416


def beat(connection: sa.Connection, worker: str, at: datetime) -> None:
    insert = upsert(connection, _workers).values(id=worker, seen_at=at)
    connection.execute(insert.on_conflict_do_update(index_elements=["id"], set_={"seen_at": at}))


def live_workers(connection: sa.Connection) -> set[str]:
    query = sa.select(_workers.c.id).where(_workers.c.seen_at > now() - DEAD_AFTER)
    return set(connection.scalars(query))


def forget_worker(connection: sa.Connection, worker: str) -> None:
    connection.execute(_workers.delete().where(_workers.c.id == worker))


def forget_workers(connection: sa.Connection, seen_before: datetime) -> None:
    connection.execute(_workers.delete().where(_workers.c.seen_at < seen_before))


def add_to_counters(connection: sa.Connection, amounts: Mapping[str, float]) -> None:
    insert = upsert(connection, _counters)
    total = {"value": _counters.c.value + insert.excluded.value}
    rows = [{"name": name, "value": amounts[name]} for name in sorted(amounts)]
    connection.execute(insert.on_conflict_do_update(index_elements=["name"], set_=total), rows)


def read_counters(connection: sa.Connection) -> dict[str, float]:
    return {name: value for name, value in connection.execute(_counters.select())}  # noqa: C416
