"""Runs, their answers and their schedules. A part never changes once it is stored."""

from collections.abc import Collection, Iterator
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any, Literal, NamedTuple

import sqlalchemy as sa

from volcast.schemas.common import Plain
from volcast.store import tables
from volcast.store.database import replace_rows
from volcast.store.formats import answers as formats
from volcast.store.work.jobs import Job

_jobs, _runs, _parts, _schedules = tables.jobs, tables.runs, tables.run_parts, tables.run_schedules
_portfolios = tables.run_portfolios
_RUNS = sa.select(*_jobs.c, *_runs.c["request", "schedule", "summary"]).join_from(_jobs, _runs)
_JOB = sa.bindparam("job", type_=tables.Id)
_RUN = _RUNS.where(_jobs.c.id == _JOB)
_OUTLINE = sa.select(*_parts.c["part", "outline"]).where(_parts.c.job_id == _JOB).order_by("part")
_PORTFOLIO_LINES = (
    sa.select(*_portfolios.c["name", "version", "error", "last_day"])
    .where(_portfolios.c.job_id == _JOB)
    .order_by("name")
)

Answers = Literal["forecasts", "risk"]


@dataclass(frozen=True, slots=True)
class Run:
    job: Job
    request: dict[str, Any]
    schedule: str | None
    summary: dict[str, Any] | None


class Line(NamedTuple):
    """What a summary needs to know of one symbol."""

    symbol: str
    error: dict[str, str] | None
    codes: list[str]
    has_findings: bool
    origin: str | None
    next_day: str | None
    annualized: float | None  # in decimal units
    model: str | None
    fit: int | None = None
    data_version: int | None = None
    # The origin's log return, and the day that it runs from. These three are in decimal units.
    last_return: float | None = None
    day_before: str | None = None
    annualized_change: float | None = None
    one_day_var: float | None = None
    # The series' revision, if the run answered from its newest days by its default model.
    revision: int | None = None
    # On the Monday of a series that trades at weekends: its log return since Friday.
    weekend_return: float | None = None


class PortfolioLine(NamedTuple):
    name: str
    version: int | None
    error: dict[str, str] | None
    last_day: dict[str, Any] | None


@dataclass(frozen=True, slots=True)
class Schedule:
    name: str
    cron: str
    timezone: str
    request: dict[str, Any]
    next_run_at: datetime


def add(
    connection: sa.Connection, job_id: int, request: dict[str, Any], schedule: str | None
) -> None:
    connection.execute(_runs.insert().values(job_id=job_id, request=request, schedule=schedule))


def _select(connection: sa.Connection, query: Any, **values: Any) -> list[Run]:
    return [Run(Job(*row[:-3]), *row[-3:]) for row in connection.execute(query, values)]


def get(connection: sa.Connection, job_id: int) -> Run | None:
    return next(iter(_select(connection, _RUN, job=job_id)), None)


def page(
    connection: sa.Connection, before: int | None, limit: int, status: str | None = None
) -> list[Run]:
    query = _RUNS.order_by(_jobs.c.id.desc()).limit(limit)
    query = query if before is None else query.where(_jobs.c.id < before)
    return _select(connection, query if status is None else query.where(_jobs.c.status == status))


def summarize(connection: sa.Connection, job_id: int, summary: dict[str, Any]) -> None:
    connection.execute(_runs.update().where(_runs.c.job_id == job_id).values(summary=summary))


def packed_part(lines: list[Line], forecasts: list[Plain], risk: list[Plain]) -> dict[str, bytes]:
    return {
        "outline": formats.pack_json(list(map(tuple, lines))),
        "forecasts": formats.pack_forecasts(forecasts),
        "risk": formats.pack_json(risk),
    }


def add_part(connection: sa.Connection, job_id: int, part: int, packed: dict[str, bytes]) -> None:
    connection.execute(_parts.insert(), {"job_id": job_id, "part": part, **packed})


def drop_parts(connection: sa.Connection, job_id: int) -> None:
    """Delete the answers of a run that will not succeed."""
    for table in (_parts, _portfolios):
        connection.execute(table.delete().where(table.c.job_id == job_id))


def outline(connection: sa.Connection, job_id: int) -> Iterator[tuple[int, Line]]:
    """The run's lines in order, each with the number of its part."""
    for part, packed in connection.execute(_OUTLINE, {"job": job_id}).all():
        yield from ((part, Line(*line)) for line in formats.unpack_json(packed))


def answers(
    connection: sa.Connection, job_id: int, kind: Answers, parts: Collection[int]
) -> Iterator[Plain]:
    unpack = formats.unpack_forecasts if kind == "forecasts" else formats.unpack_json
    query = sa.select(_parts.c[kind]).where(_parts.c.job_id == job_id, _parts.c.part.in_(parts))
    for packed in connection.scalars(query).all():
        yield from unpack(packed)


def add_portfolios(connection: sa.Connection, job_id: int, versions: dict[str, int | None]) -> None:
    rows = [{"job_id": job_id, "name": name, "version": v} for name, v in versions.items()]
    if rows:
        connection.execute(_portfolios.insert(), rows)


def portfolios(connection: sa.Connection, job_id: int) -> list[PortfolioLine]:
    """By name."""
    return [PortfolioLine(*row) for row in connection.execute(_PORTFOLIO_LINES, {"job": job_id})]


def answer_portfolios(connection: sa.Connection, job_id: int, items: list[Plain]) -> None:
    for item in items:
        update = _portfolios.update().filter_by(job_id=job_id, name=item["portfolio"])
        apart = {name: item.get(name) for name in ("error", "last_day")}
        connection.execute(update.values(answer=formats.pack_json(item), **apart))


def portfolio_answer(connection: sa.Connection, job_id: int, name: str) -> Plain | None:
    packed = connection.scalar(sa.select(_portfolios.c.answer).filter_by(job_id=job_id, name=name))
    return None if packed is None else formats.unpack_json(packed)


def save_schedule(connection: sa.Connection, schedule: Schedule) -> None:
    replace_rows(connection, _schedules, [asdict(schedule)])


def schedules(
    connection: sa.Connection, name: str | None = None, due_at: datetime | None = None
) -> list[Schedule]:
    query = _schedules.select().order_by(_schedules.c.name)
    query = query if name is None else query.where(_schedules.c.name == name)
    query = query if due_at is None else query.where(_schedules.c.next_run_at <= due_at)
    return [Schedule(*row) for row in connection.execute(query)]


def delete_schedule(connection: sa.Connection, name: str) -> bool:
    return connection.execute(_schedules.delete().where(_schedules.c.name == name)).rowcount > 0
