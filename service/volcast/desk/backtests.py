"""Starting, running and reading backtests."""

import math
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
import sqlalchemy as sa

from volcast.desk import job_queue
from volcast.desk.backtest_plan import Plan, make_plan
from volcast.desk.data.series import current_history
from volcast.errors import Conflict, NotFound
from volcast.market.backtest_days import BacktestDays, backtest_days
from volcast.market.history import history_of
from volcast.quant.evaluation import accuracy, rolling
from volcast.quant.evaluation.report import report
from volcast.quant.table import DayTable
from volcast.shapes import backtests as shapes
from volcast.shapes.backtests import BacktestRequest, BacktestRow, Report
from volcast.shapes.common import given_fields
from volcast.store import backtests as backtest_store
from volcast.store import days as day_store
from volcast.store import jobs as job_store
from volcast.store import models as model_store
from volcast.store import series as series_store
from volcast.store.backtests import Backtest
from volcast.store.database import Database
from volcast.store.jobs import Task

KIND = "backtest"
COLUMNS = ("model", "origin", "horizon", "date", "variance", "cumulative_variance")
OUTCOMES = ("return", "qlike", "var", "expected_shortfall")

Spread = Callable[[Callable[[Any], Any], list[Any]], Iterable[Any]]


def start(db: Database, symbol: str, request: BacktestRequest, max_queued: int) -> shapes.Backtest:
    with db.write(symbol) as connection:
        series = series_store.get(connection, symbol, lock=True)
        own = model_store.of_one(connection, series.id)
        plan, total = make_plan(series, own, current_history(connection, series), request)
        job = job_queue.admit(connection, KIND, total, max_queued)
        stored = plan.model_dump(mode="json")
        backtest_store.add(connection, job.id, series.id, stored)
        job_store.add_task(connection, KIND, job.id, {})
    return _describe(Backtest(job, series.id, stored, None))


def _describe(backtest: Backtest) -> shapes.Backtest:
    plan = Plan(**backtest.plan)
    results = Report(**backtest.results) if backtest.results else None
    return shapes.Backtest(
        **given_fields(job_queue.describe(backtest.job)),
        **plan.model_dump(exclude={"definitions"}),
        models=[name for name, _ in plan.definitions],
        scores=results.scores if results else None,
        comparisons=results.comparisons if results else None,
        risk=results.risk if results else None,
    )


def _require(connection: sa.Connection, job_id: int) -> Backtest:
    backtest = backtest_store.get(connection, job_id)
    if backtest is None:
        raise NotFound("unknown_backtest", f"There is no backtest {job_id}.")
    return backtest


def get(db: Database, job_id: int) -> shapes.Backtest:
    with db.read() as connection:
        return _describe(_require(connection, job_id))


def page(db: Database, symbol: str, before: int | None, limit: int) -> list[shapes.Backtest]:
    with db.read() as connection:
        series = series_store.get(connection, symbol)
        return [_describe(b) for b in backtest_store.page(connection, series.id, before, limit)]


def cancel(db: Database, job_id: int) -> shapes.Backtest:
    get(db, job_id)
    job_queue.cancel(db, job_id)
    return get(db, job_id)


def forecast_rows(
    db: Database, job_id: int, skip: int, limit: int | None, *, outcomes: bool
) -> list[BacktestRow]:
    """By model, then origin, then horizon."""
    with db.read() as connection:
        backtest = _require(connection, job_id)
        if backtest.results is None:
            detail = f"Backtest {job_id} is {backtest.job.status}. Forecasts come when it succeeds."
            raise Conflict("backtest_not_finished", detail)
        table = backtest_store.forecasts(connection, job_id)
    fields = (*COLUMNS[4:], *(OUTCOMES if outcomes else ()))
    wanted = slice(skip, None if limit is None else skip + limit)
    return list(_rows(table, Plan(**backtest.plan), fields, wanted))


def _rows(
    table: DayTable, plan: Plan, fields: tuple[str, ...], wanted: slice
) -> Iterator[BacktestRow]:
    columns = {name: column.tolist() for name, column in table.columns.items()}
    places = (
        (name, i, h)
        for name, _ in plan.definitions
        for i in range(len(table))
        for h in plan.horizons
        if not math.isnan(columns[f"{h}/date"][i])
    )
    for name, i, h in islice(places, wanted.start, wanted.stop):
        own = {f: (columns.get(f"{h}/{f}") or columns[f"{h}/{name}/{f}"])[i] for f in fields}
        target = np.datetime64(int(columns[f"{h}/date"][i]), "D").item()
        yield BacktestRow(model=name, origin=table.date(i), horizon=h, date=target, **own)


class _Cancelled(Exception):
    pass


def run(db: Database, task: Task, spread: Spread = map) -> None:
    """It reads the planned data version, so a run that is repeated gives the same results.

    `spread` maps a function over items, in order, perhaps in other processes.
    """
    assert task.job_id is not None
    try:
        outcome = _evaluate(db, task.job_id, spread)
    except _Cancelled:
        outcome = None
    with db.write() as connection:
        if not job_store.remove_task(connection, task):
            return
        if outcome is None:
            job_store.finish(connection, task.job_id, "cancelled")
        elif not outcome[0].scores:
            detail = "On no day did every model give a forecast. Fit each alone to see why."
            error = {"code": "no_common_days", "detail": detail}
            job_store.finish(connection, task.job_id, "failed", error=error)
        elif job_store.finish(connection, task.job_id, "succeeded"):
            backtest_store.complete(
                connection, task.job_id, outcome[0].model_dump(mode="json"), outcome[1]
            )


def _report_progress(db: Database, job_id: int, done: int, failed: int) -> None:
    with db.write() as connection:
        if not job_store.update_active(
            connection, job_id, status="running", done=done, failed=failed
        ):
            raise _Cancelled


def _evaluate(db: Database, job_id: int, spread: Spread) -> tuple[Report, DayTable]:
    _report_progress(db, job_id, 0, 0)
    with db.read() as connection:
        backtest = backtest_store.get(connection, job_id)
        if backtest is None:
            raise _Cancelled  # its series was deleted
        plan, (series,) = (
            Plan(**backtest.plan),
            series_store.by_ids(connection, [backtest.series_id]),
        )
        history = history_of(*day_store.days_at(connection, series, plan.data_version))
    definitions = {name: model_store.parse_definition(text) for name, text in plan.definitions}
    scored = backtest_days(history, definitions, plan.start, plan.end)
    rules = rolling.Rules(plan.refit_every, plan.horizons, plan.levels, plan.side)
    stretches = []
    for name, defined in definitions.items():
        usable = scored.usable[name]
        origins = usable.dates.searchsorted(scored.dates[scored.origins])
        shape = defined.spec, defined.window, defined.burn_in
        whole = rolling.Stretch(*shape, usable.days, origins, rules, range(len(origins)))
        stretches += [(name, part) for part in whole.parts()]

    parts: dict[str, list[rolling.Track]] = {name: [] for name in definitions}
    done = failed = 0
    for (name, _), part in zip(
        stretches, spread(rolling.roll, [s for _, s in stretches]), strict=True
    ):
        parts[name].append(part)
        done, failed = done + len(part.variance), failed + part.failed_fits
        _report_progress(db, job_id, done, failed)
    tracks = {name: rolling.Track.joined(own) for name, own in parts.items()}
    results = report(tracks, scored.days, scored.origins, rules, plan.proxy)
    return results, _forecast_table(tracks, scored, rules)


def _forecast_table(
    tracks: dict[str, rolling.Track], scored: BacktestDays, rules: rolling.Rules
) -> DayTable:
    """By origin. Columns are `horizon/field` and `horizon/model/field`; no date, no row."""
    columns, origins, returns = {}, scored.origins, scored.days.returns
    for h, horizon in enumerate(rules.horizons):
        squares = rolling.outcomes(returns**2, origins, horizon)
        common = rolling.common_origins(tracks.values(), h, squares)
        targets = scored.dates[np.minimum(origins + horizon, len(returns) - 1)].astype(np.int64)
        columns[f"{horizon}/date"] = np.where(common, targets, np.nan)
        columns[f"{horizon}/return"] = rolling.outcomes(returns, origins, horizon)
        for name, track in tracks.items():
            own = {
                "variance": track.variance[:, h],
                "cumulative_variance": track.cumulative[:, h],
                "qlike": accuracy.qlike(track.cumulative[:, h], squares),
                "var": track.losses[:, h, 0, 0],
                "expected_shortfall": track.losses[:, h, 0, 1],
            }
            columns |= {f"{horizon}/{name}/{field}": values for field, values in own.items()}
    return DayTable(scored.dates[origins], columns)
