"""Routes for runs and their schedules."""

from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Annotated

import orjson
from fastapi import Depends, Path, Query, Response

from volcast.api.context import Context
from volcast.api.replies.answer_tables import as_page
from volcast.api.replies.problems import documented
from volcast.api.replies.responses import (
    ALSO_TABLES,
    CSV_OR_CONFLICT,
    WantedFormat,
    WantsCsv,
    as_csv,
    as_json,
    encode_cursor,
    paged,
)
from volcast.api.replies.waiting import Waiter
from volcast.api.requests import params, routing
from volcast.schemas.common import ModelName, Page, Plain
from volcast.schemas.forecasts import FailedSymbol, Forecast
from volcast.schemas.jobs import JobStatus
from volcast.schemas.portfolios import MAX_PORTFOLIOS, RunPortfolio, run_portfolio_rows
from volcast.schemas.risk import MAX_RISK_HORIZON, Risk
from volcast.schemas.runs import Run, RunRequest, RunSchedule, ScheduleRequest
from volcast.services.runs import reading, schedules, starting
from volcast.store.work.runs import Answers

router = routing.router("Runs")
ANSWERS = {**ALSO_TABLES, **documented(409)}
SCHEDULE = "/run-schedules/{name}"

Name = Annotated[ModelName, Path(description="The schedule's name.", examples=["nightly"])]


@router.post("/runs", status_code=202, response_model=Run, responses=documented(413))
async def start_run(
    service: Context, waiter: Waiter, request: RunRequest | None = None
) -> Response:
    """Bring the due refits up to date, then work out and keep every forecast and VaR.

    It uses the data as they stand now, whatever is uploaded meanwhile.
    """
    start = partial(starting.start, service.db, request or RunRequest())
    return await waiter.for_new_job(start, reading.get, "/v1/runs")


@router.get("/runs", response_model=Page[Run])
def list_runs(
    service: Context,
    status: Annotated[JobStatus | None, Query(description="By default any.")] = None,
    limit: params.Limit = 100,
    cursor: params.Cursor = None,
) -> Response:
    """Runs, newest first. A page has 100 at most."""
    limit = min(limit, 100)
    items = reading.page(service.db, params.cursor_as(int, cursor), limit + 1, status)
    return as_json(paged(items, limit, attrgetter("id")))


@router.get("/runs/{id}", response_model=Run)
async def get_run(service: Context, id: params.Id, waiter: Waiter) -> Response:
    """A run's progress, and once it has succeeded its summary."""
    return as_json(await waiter.for_job(lambda: reading.get(service.db, id)))


@router.delete("/runs/{id}", response_model=Run)
def cancel_run(service: Context, id: params.Id) -> Response:
    """Cancel a run. One that has ended does not change."""
    return as_json(reading.cancel(service.db, id))


@dataclass(frozen=True, slots=True)
class _Record:
    service: Context
    id: params.Id
    form: WantedFormat
    symbols: params.Symbols = None
    limit: params.Limit = 1000
    cursor: params.Cursor = None

    def respond(self, kind: Answers, horizon: int | None = None) -> Response:
        wanted = self.service.db, self.id, kind, self.symbols, self.cursor, self.limit, horizon
        if self.form != "json":
            answers, has_more = reading.answers(*wanted, lambda answer: answer)
            return as_page(list(answers.values()), has_more, self.form)
        texts, has_more = reading.answers(*wanted, _serialised)
        following = encode_cursor(next(reversed(texts))) if has_more else None
        return as_json({"items": list(texts.values()), "next_cursor": following})


def _serialised(answer: Plain) -> orjson.Fragment:
    return orjson.Fragment(orjson.dumps(answer))


Record = Annotated[_Record, Depends()]


@router.get("/runs/{id}/forecasts", response_model=Page[Forecast | FailedSymbol], responses=ANSWERS)
def list_run_forecasts(record: Record) -> Response:
    """The run's forecasts, as they were worked out."""
    return record.respond("forecasts")


@router.get("/runs/{id}/risk", response_model=Page[Risk | FailedSymbol], responses=ANSWERS)
def list_run_risk(
    record: Record,
    horizon: Annotated[
        int | None, Query(ge=1, le=MAX_RISK_HORIZON, description="By default all of the run's.")
    ] = None,
) -> Response:
    """The run's VaR and expected shortfall. A symbol has an item for each horizon and level."""
    return record.respond("risk", horizon)


@router.get("/runs/{id}/portfolios", response_model=Page[RunPortfolio], responses=CSV_OR_CONFLICT)
def list_run_portfolios(
    service: Context,
    id: params.Id,
    wants_csv: WantsCsv,
    names: Annotated[
        list[ModelName] | None,
        Query(max_length=MAX_PORTFOLIOS, description="By default all."),
        params.Commas,
    ] = None,
    limit: params.Limit = 100,
    cursor: params.Cursor = None,
) -> Response:
    """The forecast and risk of each of the run's portfolios. CSV has the risk."""
    items, has_more = reading.portfolios(service.db, id, names, cursor, limit)
    following = encode_cursor(items[-1]["portfolio"]) if has_more else None
    if wants_csv:
        return as_csv(
            run_portfolio_rows(items), ["portfolio", "error_code", "error_detail"], following
        )
    return as_json({"items": items, "next_cursor": following})


@router.put(
    SCHEDULE,
    response_model=RunSchedule,
    responses={201: {"model": RunSchedule, "description": "Created."}, **documented(409, 413)},
)
def put_run_schedule(service: Context, name: Name, request: ScheduleRequest) -> Response:
    """Start such a run at each tick of `cron`. Ticks that were missed start one."""
    schedule, is_new = schedules.put(service.db, name, request)
    return as_json(schedule, 201 if is_new else 200)


@router.get("/run-schedules", response_model=Page[RunSchedule])
def list_run_schedules(service: Context) -> Response:
    """All schedules, by name."""
    return as_json(Page(items=schedules.listing(service.db), next_cursor=None))


@router.get(SCHEDULE, response_model=RunSchedule)
def get_run_schedule(service: Context, name: Name) -> Response:
    """A schedule, and when it next fires."""
    return as_json(schedules.get(service.db, name))


@router.delete(SCHEDULE, status_code=204)
def delete_run_schedule(service: Context, name: Name) -> Response:
    """Delete a schedule. Its runs stay."""
    schedules.delete(service.db, name)
    return Response(status_code=204)
