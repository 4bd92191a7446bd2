"""Working out one part of a run."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import sqlalchemy as sa

from volcast.desk import books, refit_tasks
from volcast.desk.fitting import lookup
from volcast.desk.fitting.holdings import Holding, holdings
from volcast.desk.fitting.selected import Selection
from volcast.desk.fitting.selection import Lookup, Moment, look_up, settle
from volcast.desk.questions import ForecastQuestion, Question, RiskQuestion
from volcast.desk.runs import portfolios
from volcast.desk.runs.advancing import advance
from volcast.desk.runs.lines import line_of
from volcast.errors import Conflict, InvalidInput, VolcastError
from volcast.shapes.common import Plain, plain
from volcast.shapes.forecasts import FailedSymbol
from volcast.shapes.runs import RunRequest
from volcast.store import jobs as job_store
from volcast.store import models as model_store
from volcast.store import runs as run_store
from volcast.store import series as series_store
from volcast.store.database import Database
from volcast.store.jobs import Task
from volcast.store.runs import Line


def run(db: Database, task: Task) -> None:
    """Safe to run twice: a fit is stored once, and the part by the run that removes the task."""
    assert task.job_id is not None
    with db.read() as connection:
        own = run_store.get(connection, task.job_id)
    done = None
    if own is not None and own.job.status in job_store.ACTIVE:
        request = RunRequest.model_validate(own.request | {"symbols": None})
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
                answering.add(lookup.pick(series, models[series.id], request.model).id)
        due = [
            model for own in models.values() for model in own.values() if refit_tasks.is_due(model)
        ]
        batch = refit_tasks.Batch(connection, due, owners)
    batch.refit(kept=answering)
    with db.write() as connection:
        batch.store(connection, task)
    return batch


def _answers(
    db: Database, task: Task, request: RunRequest
) -> tuple[list[Line], list[Plain], list[Plain]]:
    versions = {id_: version for _, id_, version in task.payload["series"]}
    batch, found = _refit_due(db, task, list(versions), request), {}
    with db.read() as connection:
        owners = series_store.by_ids(connection, versions)
        for holding in holdings(connection, owners, request.model, batch.known):
            series = holding.series
            find = partial(_as_it_stood, connection, holding, request, versions[series.id])
            found[series.id] = books.or_failure(series.symbol, find)
    selections = [
        _selected(db, found[id_]) if id_ in found else books.unknown(symbol)
        for symbol, id_, _ in task.payload["series"]
    ]
    # One question at a time, as for the refits.
    forecasts = _asked(ForecastQuestion(request.horizon, request.band_level, []), selections)
    of_risk = RiskQuestion(request.risk_horizons, request.levels, request.side)
    risk = _asked(of_risk, selections) if request.risk_horizons else []
    each = zip(selections, forecasts, risk or forecasts, strict=True)
    lines = [line_of(*own, request) for own in each]
    return lines, forecasts, risk


def _as_it_stood(
    connection: sa.Connection, holding: Holding, request: RunRequest, version: int
) -> list[Lookup]:
    """The ways to answer, best first."""
    find = partial(look_up, connection, holding, request.model)
    if version == holding.series.data_version:
        return [find(Moment(request.as_of))]
    found = find(Moment(request.as_of, None, version))
    # Newer data came before the refit that was due, so that fit is made for this answer.
    newest = holding.newest
    was_due = found.model.on_data or (
        newest is not None and newest.trigger == "schedule" and newest.data_version > version
    )
    if found.dated and found.dated.data_version < version and was_due and request.as_of is None:
        return [replace(found, dated=None, earlier=found.dated), found]
    return [found]


def _selected(db: Database, ways: list[Lookup] | FailedSymbol) -> Selection | FailedSymbol:
    if isinstance(ways, FailedSymbol):
        return ways

    def settled() -> Selection:
        try:
            return settle(db, ways[0])
        except (Conflict, InvalidInput) as error:
            if len(ways) == 1:
                raise
            return replace(settle(db, ways[1]), refit_error=error.detail)

    return books.or_failure(ways[0].record.series.symbol, settled)


def _asked(question: Question, selections: list[Selection | FailedSymbol]) -> list[Plain]:
    return [
        plain(
            one
            if isinstance(one, FailedSymbol)
            else books.or_failure(one.series.symbol, partial(question, one))
        )
        for one in selections
    ]
