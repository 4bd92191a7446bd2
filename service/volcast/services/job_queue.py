"""Admitting, reading and cancelling jobs."""

from dataclasses import asdict
from typing import Any

import sqlalchemy as sa

from volcast.errors import Busy, NotFound
from volcast.schemas import jobs as schemas
from volcast.store.database import Database
from volcast.store.work import jobs as job_store
from volcast.store.work.jobs import Job


def admit(connection: sa.Connection, kind: str, total: int, max_queued: int) -> Job:
    job_store.lock_queue(connection)
    if job_store.count_active(connection) >= max_queued:
        raise Busy(
            "queue_full",
            f"{max_queued} jobs are waiting or running. Try again when some have finished, or "
            "add a worker.",
        )
    return job_store.add_job(connection, kind, total)


def progress_of(job: Job) -> dict[str, Any]:
    progress = 1.0 if job.status == "succeeded" else job.done / max(job.total, 1)
    return asdict(job) | {"progress": progress}


def describe(job: Job) -> schemas.Job:
    # Clients of the first release know no other kinds.
    as_refit = {"kind": "refit", "is_run": True} if job.kind == "run" else {}
    return schemas.Job.model_validate(progress_of(job) | as_refit)


def require(connection: sa.Connection, job_id: int) -> Job:
    job = job_store.get_job(connection, job_id)
    if job is None:
        raise NotFound("unknown_job", f"There is no job {job_id}. Old ones are deleted.")
    return job


def get(db: Database, job_id: int) -> schemas.Job:
    with db.read() as connection:
        return describe(require(connection, job_id))


def page(db: Database, before: int | None, limit: int) -> list[schemas.Job]:
    with db.read() as connection:
        return [describe(job) for job in job_store.page(connection, before, limit)]


def cancel(db: Database, job_id: int) -> schemas.Job:
    """A job that has ended stays as it is."""
    with db.write() as connection:
        job = require(connection, job_id)
        return describe(job_store.finish(connection, job_id, "cancelled") or job)
