"""Refits in the background: from due models to tasks, and running those."""

from collections.abc import Container, Sequence

import sqlalchemy as sa

from volcast.clock import now
from volcast.core.refits import Attempt, attempt
from volcast.core.stored import DatedFit, Model, Series
from volcast.errors import VolcastError
from volcast.market.history import history_of
from volcast.schemas.jobs import DueRefits, Job
from volcast.schemas.models import Trigger
from volcast.services import job_queue, prepared
from volcast.services.fitting.refits import record
from volcast.services.fitting.snapshots import Preloaded
from volcast.store.data import days as day_store
from volcast.store.data import series as series_store
from volcast.store.database import Database, chunks
from volcast.store.fitting import models as model_store
from volcast.store.work import jobs as job_store
from volcast.store.work.jobs import Task

KIND = "refit"
# A task costs some milliseconds whatever its size, and a worker's death repeats one.
MODELS_PER_TASK = 200
MODELS_PER_SWEEP = 20_000


def _series_ids(connection: sa.Connection, symbols: Sequence[str]) -> list[int]:
    ids = {series.symbol: series.id for series in series_store.find(connection, symbols)}
    for symbol in set(symbols) - ids.keys():
        raise series_store.unknown(symbol)
    return list(ids.values())


def request(db: Database, symbols: list[str] | None, max_queued: int) -> Job:
    with db.write() as connection:
        series_ids = None if symbols is None else _series_ids(connection, symbols)
        ids = model_store.ids_in_order(connection, series_ids)
        job = job_queue.admit(connection, KIND, len(ids), max_queued)
        for batch in chunks(ids, MODELS_PER_TASK):
            job_store.add_task(connection, KIND, job.id, {"models": batch})
        if not ids:
            job = job_store.finish(connection, job.id, "succeeded") or job
    return job_queue.describe(job)


def sweep(db: Database) -> None:
    """Turn due models into tasks."""
    with db.write() as connection:
        due = model_store.due_ids(connection, now(), MODELS_PER_SWEEP)
        for batch in chunks(due, MODELS_PER_TASK):
            task_id = job_store.add_task(connection, KIND, None, {"models": batch})
            model_store.claim(connection, batch, task_id)


class Batch:
    """Models with their days, read at one moment, to be refitted after that transaction."""

    def __init__(
        self, connection: sa.Connection, models: Sequence[Model], owners: Sequence[Series]
    ) -> None:
        self._models, ids = models, {model.series_id for model in models}
        self._owners = {series.id: series for series in owners if series.id in ids}
        self._stored = day_store.current_days(connection, self._owners)
        self.attempts: list[Attempt] = []
        self.preloaded = Preloaded()
        self._in_demand = {id_ for id_, _ in prepared.in_demand(connection, ids)}

    def refit(self, trigger: Trigger | None = None, kept: Container[int | None] = ()) -> None:
        """`kept` are the ids of models that are about to answer."""
        for series in self._owners.values():
            stored, key = self._stored[series.id], (series.id, series.data_version)
            self.preloaded.days[key] = stored, history_of(stored, series.settings)
        # One kind of work at a time, which stays in the processor's caches: a fifth quicker.
        for model in sorted(self._models, key=lambda model: (model.id in kept, model.name)):
            version = self._owners[model.series_id].data_version
            why = trigger or ("schedule" if model.is_scheduled(now()) else "data")
            history = self.preloaded.days[model.series_id, version][1]
            keeps = model.id in kept or model.series_id in self._in_demand
            self.attempts.append(tried := attempt(model, history, version, why, keep_model=keeps))
            if isinstance(tried.outcome, DatedFit):
                self.preloaded.fits[model.id] = tried.outcome

    def store(self, connection: sa.Connection, task: Task) -> None:
        series_store.lock(connection, self._owners)
        model_store.release(connection, task.id)
        if self.attempts:
            changed = record(connection, self.attempts, clears_due=True)
            prepared.renew(connection, changed & self._in_demand, self.preloaded)


def run(db: Database, task: Task) -> None:
    """Safe to run twice: only the run that removes the task stores anything."""
    with db.read() as connection:
        job = job_store.get_job(connection, task.job_id) if task.job_id else None
        is_cancelled = job is not None and job.status not in job_store.ACTIVE
        models = [] if is_cancelled else model_store.by_ids(connection, task.payload["models"])
        # A run may have taken over some of a sweep's models.
        models = [m for m in models if job or (m.task_id == task.id and m.is_due)]
        owners = series_store.by_ids(connection, {model.series_id for model in models})
        batch = Batch(connection, models, owners)
    batch.refit("request" if job else None)
    with db.write() as connection:
        if job_store.remove_task(connection, task):
            batch.store(connection, task)
            if job:
                failed = sum(isinstance(a.outcome, VolcastError) for a in batch.attempts)
                job_store.advance(connection, job.id, len(task.payload["models"]), failed)


def count_due(db: Database, symbols: Sequence[str] | None) -> DueRefits:
    with db.read() as connection:
        ids = None if symbols is None else _series_ids(connection, symbols)
        return DueRefits(due=model_store.count_due(connection, now(), ids)[0])


def abandon(connection: sa.Connection, task: Task, error: VolcastError) -> None:
    """Record `error` as the outcome of a task that cannot be run."""
    models = model_store.by_ids(connection, task.payload["models"])
    series_store.lock(connection, ids := {model.series_id for model in models})
    versions = {series.id: series.data_version for series in series_store.by_ids(connection, ids)}
    attempts = [Attempt(m, versions.get(m.series_id, 0), now(), 0.0, error) for m in models]
    record(connection, attempts, clears_due=True)
