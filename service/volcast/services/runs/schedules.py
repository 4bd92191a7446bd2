"""Runs that start by cron."""

import logging
from dataclasses import asdict, replace

from volcast import advice
from volcast.clock import now
from volcast.errors import Busy, Conflict, NotFound
from volcast.schemas.runs import RunRequest, RunSchedule, ScheduleRequest
from volcast.services.fitting.schedule import next_tick, refuse_extra_fields
from volcast.services.runs import starting
from volcast.store.database import Database
from volcast.store.work import jobs as job_store
from volcast.store.work import runs as run_store
from volcast.store.work.runs import Schedule

log = logging.getLogger(__name__)

MAX_SCHEDULES = 100


def _describe(schedule: Schedule) -> RunSchedule:
    return RunSchedule.model_validate(asdict(schedule) | schedule.request)


def _unknown(name: str) -> NotFound:
    return NotFound(
        "unknown_schedule",
        f"There is no schedule {name!r}."
        + advice.call("PUT /v1/run-schedules/{name}", " {} creates one."),
    )


def put(db: Database, name: str, request: ScheduleRequest) -> tuple[RunSchedule, bool]:
    """The schedule, and whether it is new."""
    settings = request.model_dump(mode="json", exclude={"cron", "timezone"})
    refuse_extra_fields(request.cron, "cron")
    first = next_tick(request.cron, request.timezone, now(), "cron")
    with db.write() as connection:
        job_store.lock_queue(connection)
        others = {schedule.name: schedule for schedule in run_store.schedules(connection)}
        old = others.pop(name, None)
        if len(others) >= MAX_SCHEDULES:
            raise Conflict("too_many", f"There are {MAX_SCHEDULES} schedules. Delete some.")
        # A tick that is due is not lost to a change of the settings.
        if old and (old.cron, old.timezone) == (request.cron, request.timezone):
            first = old.next_run_at
        schedule = Schedule(name, request.cron, request.timezone, settings, first)
        run_store.save_schedule(connection, schedule)
    return _describe(schedule), old is None


def get(db: Database, name: str) -> RunSchedule:
    with db.read() as connection:
        for schedule in run_store.schedules(connection, name):
            return _describe(schedule)
    raise _unknown(name)


def listing(db: Database) -> list[RunSchedule]:
    with db.read() as connection:
        return [_describe(schedule) for schedule in run_store.schedules(connection)]


def delete(db: Database, name: str) -> None:
    with db.write() as connection:
        job_store.lock_queue(connection)
        if not run_store.delete_schedule(connection, name):
            raise _unknown(name)


def start_due(db: Database, max_queued: int) -> None:
    """However many ticks were missed, and however many workers look, one run starts."""
    with db.write() as connection:
        job_store.lock_queue(connection)
        for schedule in run_store.schedules(connection, due_at=now()):
            request = RunRequest(**schedule.request)
            try:
                starting.begin(connection, request, max_queued, schedule.name)
            except Busy:
                log.warning("the run of schedule %s waits, since the queue is full", schedule.name)
                return
            later = next_tick(schedule.cron, schedule.timezone, now())
            run_store.save_schedule(connection, replace(schedule, next_run_at=later))
