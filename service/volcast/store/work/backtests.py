"""Backtests: each is a job, a plan, and in the end its results and forecasts."""

from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from volcast.quant.table import DayTable
from volcast.store.formats.days import pack, unpack
from volcast.store.tables import backtests, jobs
from volcast.store.work.jobs import Job

# A series' id, or a portfolio's name.
Owner = int | str


@dataclass(frozen=True, slots=True)
class Backtest:
    job: Job
    series_id: int | None
    plan: dict[str, Any]
    results: dict[str, Any] | None


def _select(connection: sa.Connection, limit: int, *conditions: Any) -> list[Backtest]:
    columns = backtests.c.series_id, backtests.c.plan, backtests.c.results
    query = sa.select(*jobs.c, *columns).select_from(jobs.join(backtests)).where(*conditions)
    rows = connection.execute(query.order_by(jobs.c.id.desc()).limit(limit))
    return [Backtest(Job(*row[:-3]), *row[-3:]) for row in rows]


def _of(owner: Owner) -> dict[str, Owner]:
    return {"portfolio" if isinstance(owner, str) else "series_id": owner}


def add(connection: sa.Connection, job_id: int, owner: Owner, plan: dict[str, Any]) -> None:
    connection.execute(backtests.insert().values(job_id=job_id, plan=plan, **_of(owner)))


def get(connection: sa.Connection, job_id: int) -> Backtest | None:
    return next(iter(_select(connection, 1, jobs.c.id == job_id)), None)


def page(connection: sa.Connection, owner: Owner, before: int | None, limit: int) -> list[Backtest]:
    older = sa.true() if before is None else jobs.c.id < before
    return _select(connection, limit, *(backtests.c[k] == v for k, v in _of(owner).items()), older)


def delete_of_portfolio(connection: sa.Connection, name: str) -> None:
    connection.execute(backtests.delete().where(backtests.c.portfolio == name))


def complete(
    connection: sa.Connection, job_id: int, results: dict[str, Any], forecasts: DayTable
) -> None:
    update = backtests.update().where(backtests.c.job_id == job_id)
    connection.execute(update.values(results=results, forecasts=pack(forecasts)))


def forecasts(connection: sa.Connection, job_id: int) -> DayTable:
    query = sa.select(backtests.c.forecasts).where(backtests.c.job_id == job_id)
    return unpack(connection.execute(query).scalar_one())
