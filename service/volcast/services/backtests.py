"""Starting, running and reading backtests."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import sqlalchemy as sa

from volcast.core import backtests as answers
from volcast.core.backtests import Spread
from volcast.core.models import pick_model
from volcast.core.portfolios.backtests import PortfolioBacktest, Position
from volcast.core.portfolios.market import check_size
from volcast.core.portfolios.members import missing_members
from volcast.core.stored import parse_definition
from volcast.errors import Conflict, NotFound, VolcastError
from volcast.market.history import history_of
from volcast.quant.table import DayTable
from volcast.schemas import backtests as schemas
from volcast.schemas.backtests import (
    MAX_BACKTEST_POSITIONS,
    RISKMETRICS,
    BacktestRequest,
    BacktestRow,
    PortfolioBacktestRequest,
    Report,
    Terms,
)
from volcast.schemas.common import given_fields
from volcast.services import job_queue
from volcast.services.data.series import current_history
from volcast.store.data import days as day_store
from volcast.store.data import portfolios as portfolio_store
from volcast.store.data import series as series_store
from volcast.store.database import Database
from volcast.store.fitting import models as model_store
from volcast.store.work import backtests as backtest_store
from volcast.store.work import jobs as job_store
from volcast.store.work.backtests import Backtest, Owner
from volcast.store.work.jobs import Task

KIND = "backtest"


class PlannedPosition(NamedTuple):
    amount: float
    series_id: int
    data_version: int
    definitions: dict[str, str]


class BacktestPlan(Terms):
    """What a backtest will do, fixed when it is asked for. It is stored as JSON."""

    symbol: str
    data_version: int
    definitions: list[tuple[str, str]]  # each model's name and definition
    # Set for a portfolio. Each position then holds its series' definitions.
    positions: dict[str, PlannedPosition] | None = None

    @property
    def models(self) -> list[str]:
        return [name for name, _ in self.definitions]


def start(db: Database, symbol: str, request: BacktestRequest, max_queued: int) -> schemas.Backtest:
    with db.write(symbol) as connection:
        series = series_store.get(connection, symbol, lock=True)
        models = model_store.of_one(connection, series.id)
        chosen = {name: pick_model(series, models, name) for name in request.models}
        definitions = {name: model.defined for name, model in chosen.items()}
        terms, total = answers.terms_of(current_history(connection, series), definitions, request)
        plan = BacktestPlan(
            **given_fields(terms),
            symbol=series.symbol,
            data_version=series.data_version,
            definitions=[(name, model.definition) for name, model in chosen.items()],
        )
        return _admit(connection, series.id, plan, total, max_queued)


def start_of_portfolio(
    db: Database, name: str, request: PortfolioBacktestRequest, max_queued: int
) -> schemas.Backtest:
    with db.read() as connection:
        outline, amounts = portfolio_store.get(connection, name)
        plans = _plan_positions(connection, amounts, request.models)
        positions = _positions_of(connection, plans)
    terms, total = PortfolioBacktest(positions, request.start, request.end).terms(request)
    plan = BacktestPlan(
        **given_fields(terms),
        symbol=name,
        data_version=outline.version,
        definitions=[(model, "") for model in dict.fromkeys(request.models)],
        positions=plans,
    )
    with db.write() as connection:
        return _admit(connection, name, plan, total, max_queued)


def _plan_positions(
    connection: sa.Connection, positions: Mapping[str, float], models: Sequence[str]
) -> dict[str, PlannedPosition]:
    check_size(len(positions), 1, MAX_BACKTEST_POSITIONS)
    by_symbol = series_store.by_symbol(connection, list(positions))
    stored_models = model_store.of_series(connection, [series.id for series in by_symbol.values()])
    plans, failed = {}, {}
    for symbol, amount in positions.items():
        try:
            if (series := by_symbol.get(symbol)) is None:
                raise series_store.unknown(symbol)
            definitions = {
                name: pick_model(series, stored_models[series.id], name).definition
                for name in models
                if name != RISKMETRICS
            }
            plans[symbol] = PlannedPosition(amount, series.id, series.data_version, definitions)
        except VolcastError as error:
            failed[symbol] = error.detail
    if failed:
        raise missing_members(failed)
    return plans


def _positions_of(
    connection: sa.Connection, plans: Mapping[str, PlannedPosition]
) -> dict[str, Position]:
    ids = [plan.series_id for plan in plans.values()]
    by_id = {series.id: series for series in series_store.by_ids(connection, ids)}
    if gone := {s: "It was deleted." for s, plan in plans.items() if plan.series_id not in by_id}:
        raise missing_members(gone)
    return {
        symbol: Position(
            plan.amount,
            history_of(*day_store.days_at(connection, by_id[plan.series_id], plan.data_version)),
            {name: parse_definition(text) for name, text in plan.definitions.items()},
        )
        for symbol, plan in plans.items()
    }


def _admit(
    connection: sa.Connection, owner: Owner, plan: BacktestPlan, total: int, max_queued: int
) -> schemas.Backtest:
    job = job_queue.admit(connection, KIND, total, max_queued)
    backtest_store.add(connection, job.id, owner, plan.model_dump(mode="json"))
    job_store.add_task(connection, KIND, job.id, {})
    return _describe(_require(connection, job.id))


def _describe(backtest: Backtest) -> schemas.Backtest:
    plan = BacktestPlan(**backtest.plan)
    results = backtest.results or dict.fromkeys(Report.model_fields)
    return schemas.Backtest(
        **given_fields(job_queue.describe(backtest.job)),
        **plan.model_dump(exclude={"definitions", "positions"}),
        **results,
        is_portfolio=plan.positions is not None,
        models=plan.models,
    )


def _require(connection: sa.Connection, job_id: int) -> Backtest:
    backtest = backtest_store.get(connection, job_id)
    if backtest is None:
        raise NotFound("unknown_backtest", f"There is no backtest {job_id}.")
    return backtest


def get(db: Database, job_id: int) -> schemas.Backtest:
    with db.read() as connection:
        return _describe(_require(connection, job_id))


def page(db: Database, symbol: str, before: int | None, limit: int) -> list[schemas.Backtest]:
    with db.read() as connection:
        series = series_store.get(connection, symbol)
        return [_describe(b) for b in backtest_store.page(connection, series.id, before, limit)]


def page_of_portfolio(
    db: Database, name: str, before: int | None, limit: int
) -> list[schemas.Backtest]:
    with db.read() as connection:
        portfolio_store.get(connection, name)
        return [_describe(b) for b in backtest_store.page(connection, name, before, limit)]


def cancel(db: Database, job_id: int) -> schemas.Backtest:
    get(db, job_id)
    job_queue.cancel(db, job_id)
    return get(db, job_id)


def forecast_rows(
    db: Database, job_id: int, skip: int, limit: int | None, *, outcomes: bool
) -> list[BacktestRow]:
    """The scored forecasts, ordered by model, then origin, then horizon."""
    with db.read() as connection:
        backtest = _require(connection, job_id)
        if backtest.results is None:
            detail = f"Backtest {job_id} is {backtest.job.status}. Forecasts come when it succeeds."
            raise Conflict("backtest_not_finished", detail)
        table = backtest_store.forecasts(connection, job_id)
    plan = BacktestPlan(**backtest.plan)
    wanted = slice(skip, None if limit is None else skip + limit)
    return list(answers.forecast_rows(table, plan.models, plan, wanted, outcomes=outcomes))


class _Cancelled(Exception):
    """The job was cancelled or deleted while it ran."""


def run(db: Database, task: Task, spread: Spread = map) -> None:
    """Run a backtest on its planned data version, so that a retry gives the same results."""
    assert task.job_id is not None
    outcome = error = None
    try:
        outcome = _evaluate(db, task.job_id, spread)
    except _Cancelled:
        pass
    except Conflict as failure:
        error = failure.as_failure()
    with db.write() as connection:
        if not job_store.remove_task(connection, task):
            return
        if outcome is None:
            status = "failed" if error else "cancelled"
            job_store.finish(connection, task.job_id, status, error=error)
        elif job_store.finish(connection, task.job_id, "succeeded"):
            results, forecasts = outcome[0].model_dump(mode="json"), outcome[1]
            backtest_store.complete(connection, task.job_id, results, forecasts)


def _report_progress(db: Database, job_id: int, done: int, failed: int) -> None:
    with db.write() as connection:
        if not job_store.update_active(
            connection, job_id, status="running", done=done, failed=failed
        ):
            raise _Cancelled


def _evaluate(db: Database, job_id: int, spread: Spread) -> tuple[Report, DayTable]:
    on_progress = partial(_report_progress, db, job_id)
    on_progress(0, 0)
    with db.read() as connection:
        backtest = backtest_store.get(connection, job_id)
        if backtest is None:
            raise _Cancelled  # its series or portfolio was deleted
        plan = BacktestPlan(**backtest.plan)
        if plan.positions:
            positions = _positions_of(connection, plan.positions)
        else:
            (series,) = series_store.by_ids(connection, [backtest.series_id or 0])
            history = history_of(*day_store.days_at(connection, series, plan.data_version))
    if plan.positions:
        of_portfolio = PortfolioBacktest(positions, plan.start, plan.end)
        return of_portfolio.evaluate(plan.models, plan, spread, on_progress)
    definitions = {name: parse_definition(text) for name, text in plan.definitions}
    return answers.evaluate(history, definitions, plan, spread, on_progress)
