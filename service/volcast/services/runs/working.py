"""Working out one part of a run."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import sqlalchemy as sa

from volcast.core import batch
from volcast.core.models import pick_model
from volcast.core.questions import ForecastQuestion, Question, RiskQuestion
from volcast.core.snapshot import Moment, Snapshot
from volcast.core.stored import Series
from volcast.errors import VolcastError
from volcast.schemas.common import Plain
from volcast.schemas.runs import RunRequest
from volcast.services import books, refit_tasks
from volcast.services.fitting.answering import resolved
from volcast.services.fitting.snapshots import Loader
from volcast.services.runs import portfolios
from volcast.services.runs.advancing import advance
from volcast.services.runs.lines import line_of
from volcast.store.data import series as series_store
from volcast.store.database import Database
from volcast.store.fitting import models as model_store
from volcast.store.work import jobs as job_store
from volcast.store.work import runs as run_store
from volcast.store.work.jobs import Task
from volcast.store.work.runs import Line


def run(db: Database, task: Task) -> None:
    """Safe to run twice: a fit is stored once, and the part by the run that removes the task."""
    assert task.job_id is not None
    with db.read() as connection:
        stored = run_store.get(connection, task.job_id)
    done = None
    if stored is not None and stored.job.status in job_store.ACTIVE:
        request = RunRequest.model_validate(stored.request | {"symbols": None})
        work = _of_series if "series" in task.payload else _of_portfolios
        done = work(db, task, task.job_id, request)
    with db.write() as connection:
        if not job_store.remove_task(connection, task):
            return
        if done is None:
            model_store.release(connection, task.id)
        # This locks the job, so the last part to come sees all the others.
        if done is None or not job_store.update_active(connection, task.job_id, status="running"):
            run_store.drop_parts(connection, task.job_id)
            return
        done.store(connection)
        advance(connection, task.job_id, len(done.errors), sum(map(bool, done.errors)))


class _Done(NamedTuple):
    store: Callable[[sa.Connection], None]
    errors: list[Plain | None]


def _of_series(db: Database, task: Task, job_id: int, request: RunRequest) -> _Done:
    lines, forecasts, risk = _answers(db, task, request)
    part = job_id, task.payload["part"], run_store.packed_part(lines, forecasts, risk)
    errors = [line.error for line in lines]
    return _Done(lambda connection: run_store.add_part(connection, *part), errors)


def _of_portfolios(db: Database, task: Task, job_id: int, request: RunRequest) -> _Done:
    items = portfolios.answers(db, job_id, task.payload["portfolios"], request)
    errors = [item.get("error") for item in items]
    return _Done(lambda connection: run_store.answer_portfolios(connection, job_id, items), errors)


def _refit_due(db: Database, task: Task, ids: list[int], request: RunRequest) -> refit_tasks.Batch:
    with db.read() as connection:
        models, answering = model_store.of_series(connection, ids), set()
        owners = series_store.by_ids(connection, ids)
        for series in owners if request.as_of is None else ():
            with suppress(VolcastError):
                answering.add(pick_model(series, models[series.id], request.model).id)
        due = [model for named in models.values() for model in named.values() if model.is_due]
        refits = refit_tasks.Batch(connection, due, owners)
    refits.refit(kept=answering)
    with db.write() as connection:
        refits.store(connection, task)
    return refits


def _answers(
    db: Database, task: Task, request: RunRequest
) -> tuple[list[Line], list[Plain], list[Plain]]:
    wanted = task.payload["series"]
    versions = {id_: version for _, id_, version in wanted}
    preloaded = _refit_due(db, task, list(versions), request).preloaded

    def as_it_stood(series: Series) -> Snapshot:
        """The series' snapshot at the version that it had when the run began."""
        version = None if versions[series.id] == series.data_version else versions[series.id]
        return loader.snapshot(series, Moment(request.as_of, None, version, version is not None))

    with db.read() as connection:
        by_id = {series.id: series for series in series_store.by_ids(connection, versions)}
        loader = Loader(connection, list(by_id.values()), request.model, preloaded)
        book = [
            (symbol, by_id.get(id_) or series_store.unknown(symbol)) for symbol, id_, _ in wanted
        ]
        snapshots = list(books.each(as_it_stood, book))
    fitted = list(books.each(partial(resolved, db), snapshots))

    def answers(question: Question) -> list[Plain]:
        return [batch.as_item(*answer) for answer in books.each(question, fitted)]

    # One question at a time for all series, which keeps its code in the CPU cache.
    forecasts = answers(ForecastQuestion(request.horizon, request.band_level, []))
    of_risk = RiskQuestion(request.risk_horizons, request.levels, request.side)
    risk = answers(of_risk) if request.risk_horizons else []
    rows = zip(fitted, forecasts, risk or forecasts, strict=True)
    lines = [line_of(model, steps, losses, request) for (_, model), steps, losses in rows]
    return lines, forecasts, risk
