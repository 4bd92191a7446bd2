"""Routes for background work."""

from functools import partial
from operator import attrgetter

from fastapi import Response

from volcast.api.context import Context
from volcast.api.replies.problems import documented
from volcast.api.replies.responses import as_json, paged
from volcast.api.replies.waiting import Waiter
from volcast.api.requests import params, routing
from volcast.schemas.common import Page
from volcast.schemas.jobs import DueRefits, Job, RefitsRequest
from volcast.services import books, job_queue, refit_tasks

router = routing.router("Jobs")


@router.post("/refits", status_code=202, response_model=Job, responses=documented(413))
async def start_refits(
    service: Context, waiter: Waiter, request: RefitsRequest | None = None
) -> Response:
    """Refit every model of these series, or of all, in the background."""
    start = partial(refit_tasks.request, service.db, request.symbols if request else None)
    return await waiter.for_new_job(start, job_queue.get, "/v1/jobs")


@router.get("/refits", response_model=DueRefits)
async def count_due_refits(
    service: Context, waiter: Waiter, symbols: params.Symbols = None
) -> Response:
    """How many models await a refit. With `wait` it answers as soon as none does."""

    def count() -> DueRefits:
        listed = symbols and books.listed(service.db, symbols, None, params.MAX_SYMBOLS)
        return refit_tasks.count_due(service.db, listed)

    return as_json(await waiter.until(count, lambda refits: float(not refits.due)))


@router.get("/jobs", response_model=Page[Job])
def list_jobs(
    service: Context, limit: params.Limit = 100, cursor: params.Cursor = None
) -> Response:
    """Jobs, newest first."""
    items = job_queue.page(service.db, params.cursor_as(int, cursor), limit + 1)
    return as_json(paged(items, limit, attrgetter("id")))


@router.get("/jobs/{id}", response_model=Job)
async def get_job(service: Context, id: params.Id, waiter: Waiter) -> Response:
    """A job's status and progress."""
    return as_json(await waiter.for_job(lambda: job_queue.get(service.db, id)))


@router.delete("/jobs/{id}", response_model=Job)
def cancel_job(service: Context, id: params.Id) -> Response:
    """Cancel a job. What it has stored stays, and one that has ended does not change."""
    return as_json(job_queue.cancel(service.db, id))
