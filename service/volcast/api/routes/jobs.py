"""Routes for background work."""

from operator import attrgetter

from fastapi import Response

from volcast.api.plumbing import params, routing
from volcast.api.plumbing.context import Context
from volcast.api.plumbing.problems import documented
from volcast.api.plumbing.responses import as_json, paged
from volcast.desk import job_queue
from volcast.desk.fitting import refits
from volcast.shapes.common import Page
from volcast.shapes.jobs import Job, RefitsRequest

router = routing.router("Jobs")


@router.post("/refits", status_code=202, response_model=Job, responses=documented(413, 429))
def start_refits(service: Context, request: RefitsRequest | None = None) -> Response:
    """Refit every model of these series, or of all, in the background."""
    symbols = request.symbols if request else None
    job = refits.request(service.db, symbols, service.settings.max_queued_jobs)
    service.nudge.set()
    return as_json(job, 202, f"/v1/jobs/{job.id}")


@router.get("/jobs", response_model=Page[Job])
def list_jobs(
    service: Context, limit: params.Limit = 100, cursor: params.Cursor = None
) -> Response:
    """Jobs, newest first."""
    found = job_queue.page(service.db, params.cursor_as(int, cursor), limit + 1)
    return as_json(paged(found, limit, attrgetter("id")))


@router.get("/jobs/{id}", response_model=Job)
def get_job(service: Context, id: params.Id) -> Response:
    """A job's status and progress."""
    return as_json(job_queue.get(service.db, id))


@router.delete("/jobs/{id}", response_model=Job)
def cancel_job(service: Context, id: params.Id) -> Response:
    """Cancel a job. What it has stored stays, and one that has ended does not change."""
    return as_json(job_queue.cancel(service.db, id))
