"""Refitting models, and recording what came of it."""

import logging
import time
from collections.abc import Container, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import sqlalchemy as sa

from volcast.clock import now
from volcast.desk import job_queue
from volcast.desk.fitting.holdings import KnownDays
from volcast.desk.fitting.schedule import next_tick
from volcast.desk.fitting.windows import fit_model
from volcast.errors import VolcastError
from volcast.market.history import History, history_of
from volcast.market.usable import usable_days
from volcast.shapes.jobs import DueRefits, Job
from volcast.shapes.models import Trigger
from volcast.store import days as day_store
from volcast.store import fits as fit_store
from volcast.store import jobs as job_store
from volcast.store import models as model_store
from volcast.store import series as series_store
from volcast.store.database import Database, chunks
from volcast.store.fits import DatedFit
from volcast.store.jobs import Task
from volcast.store.models import Model

log = logging.getLogger(__name__)

KIND = "refit"
# A task costs some milliseconds whatever its size, and a worker's death repeats one.
MODELS_PER_TASK = 200
MODELS_PER_SWEEP = 20_000


@dataclass(frozen=True, slots=True)
class Attempt:
    """A refit on all the days of one data version."""

    model: Model
    data_version: int
    began: datetime
    seconds: float
    outcome: DatedFit | VolcastError

    def of(self, model: Model) -> "Attempt":
        """This trial of a definition, as an attempt of the stored model that now has it."""
        outcome = self.outcome
        if isinstance(outcome, DatedFit):
            outcome = replace(outcome, model_id=model.id, edition=model.edition)
        return replace(self, model=replace(model, next_refit_at=None), outcome=outcome)


def attempt(
    model: Model,
    history: History,
    data_version: int,
    trigger: Trigger,
    *,
    keep_model: bool = False,
) -> Attempt:
    began, clock = now(), time.perf_counter()
    outcome: DatedFit | VolcastError
    try:
        usable = usable_days(history, model.defined.spec, None)
        outcome = fit_model(model, usable, data_version, trigger, keep_model=keep_model)
    except VolcastError as error:
        outcome = error
    except Exception:
        # One model's fault must not cost the rest of its batch their fits.
        log.exception("the refit of model %s raised", model.id)
        outcome = VolcastError("internal_error", "The refit met a fault in volcast. See the log.")
    return Attempt(model, data_version, began, time.perf_counter() - clock, outcome)


def record(connection: sa.Connection, attempts: Sequence[Attempt], *, clears_due: bool) -> set[int]:
    """Store the fits or errors of locked series, unless a model has changed meanwhile.

    Gives the ids of the series whose answers that changes.
    """
    ids = [a.model.id for a in attempts if a.model.id is not None]
    current = {model.id: model for model in model_store.by_ids(connection, ids)}
    made, touched, changed = [], set(), []
    for tried in attempts:
        model = current.get(tried.model.id)
        if model is None or model.edition != tried.model.edition:
            continue
        before = model.last_error, model.due_version, model.next_refit_at
        if isinstance(tried.outcome, DatedFit):
            made.append(tried.outcome)
        _note_outcome(model, tried)
        if clears_due:
            _clear_due(model, tried)
        if before != (model.last_error, model.due_version, model.next_refit_at):
            changed.append(model)
        if before[0] != model.last_error:
            touched.add(model.series_id)
    touched |= {current[id_].series_id for id_ in fit_store.add(connection, made)}
    model_store.save_states(connection, changed)
    series_store.touch(connection, touched)
    failures = sum(isinstance(a.outcome, VolcastError) for a in attempts)
    seconds = sum(a.seconds for a in attempts)
    totals = {"refits": len(attempts), "refit_failures": failures, "refit_seconds": seconds}
    job_store.add_to_counters(connection, totals)
    return touched


def _note_outcome(model: Model, tried: Attempt) -> None:
    if model.last_error and model.last_error["data_version"] > tried.data_version:
        return
    model.last_error = None
    if isinstance(tried.outcome, VolcastError):
        model.last_error = {
            "code": tried.outcome.code,
            "detail": tried.outcome.detail,
            "at": tried.began.isoformat(),
            "data_version": tried.data_version,
        }


def _clear_due(model: Model, tried: Attempt) -> None:
    if model.due_version is not None and model.due_version <= tried.data_version:
        model.due_version = None
    # However many ticks were missed, the next is the first after this refit.
    if _is_scheduled(tried.model, tried.began):
        model.next_refit_at = (
            next_tick(model.cron, model.timezone, tried.began) if model.cron else None
        )


def _is_scheduled(model: Model, at: datetime) -> bool:
    return model.next_refit_at is not None and model.next_refit_at <= at


def _series_ids(connection: sa.Connection, symbols: Sequence[str]) -> list[int]:
    found = {series.symbol: series.id for series in series_store.find(connection, symbols)}
    for symbol in set(symbols) - found.keys():
        raise series_store.unknown(symbol)
    return list(found.values())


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


def is_due(model: Model) -> bool:
    return model.due_version is not None or _is_scheduled(model, now())


class Batch:
    """Models with their days, read at one moment, to be refitted after that transaction."""

    def __init__(self, connection: sa.Connection, models: Sequence[Model]) -> None:
        self._models = models
        owners = series_store.by_ids(connection, {model.series_id for model in models})
        self._owners = {series.id: series for series in owners}
        self._stored = day_store.current_days(connection, self._owners)
        self.known: KnownDays = {}
        self.attempts: list[Attempt] = []

    def refit(self, trigger: Trigger | None = None, kept: Container[int | None] = ()) -> None:
        """`kept` are the ids of models that are about to answer."""
        for series in self._owners.values():
            stored = self._stored[series.id]
            self.known[series.id, series.data_version] = stored, history_of(stored, series.basis)
        # One kind of work at a time, which stays in the processor's caches: a fifth quicker.
        for model in sorted(self._models, key=lambda model: (model.id in kept, model.name)):
            version = self._owners[model.series_id].data_version
            why = trigger or ("schedule" if _is_scheduled(model, now()) else "data")
            history = self.known[model.series_id, version][1]
            self.attempts.append(attempt(model, history, version, why, keep_model=model.id in kept))

    def store(self, connection: sa.Connection, task: Task) -> None:
        series_store.by_ids(connection, self._owners, lock=True)
        model_store.release(connection, task.id)
        if self.attempts:
            record(connection, self.attempts, clears_due=True)


def run(db: Database, task: Task) -> None:
    """Safe to run twice: only the run that removes the task stores anything."""
    with db.read() as connection:
        job = job_store.get_job(connection, task.job_id) if task.job_id else None
        is_cancelled = job is not None and job.status not in job_store.ACTIVE
        models = [] if is_cancelled else model_store.by_ids(connection, task.payload["models"])
        # A run may have taken some over.
        own = [model for model in models if job or (model.task_id == task.id and is_due(model))]
        batch = Batch(connection, own)
    batch.refit("request" if job else None)
    with db.write() as connection:
        if job_store.remove_task(connection, task.id):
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
    owners = series_store.by_ids(connection, {model.series_id for model in models}, lock=True)
    versions = {series.id: series.data_version for series in owners}
    attempts = [Attempt(m, versions.get(m.series_id, 0), now(), 0.0, error) for m in models]
    record(connection, attempts, clears_due=True)
