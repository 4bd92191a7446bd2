"""Routes for those who run the service."""

from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Request, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from volcast.api.context import Context
from volcast.api.gate import starting
from volcast.api.replies.problems import documented
from volcast.api.replies.responses import as_json
from volcast.errors import Unavailable
from volcast.schemas.common import Answer
from volcast.store import schema
from volcast.store.revision_check import KeysAndRevisions

router = APIRouter(tags=["Operations"], generate_unique_id_function=lambda route: route.name)


class Health(Answer):
    status: Literal["alive"]


class Readiness(Answer):
    status: Literal["ready"]
    needs_key: bool


@router.get("/healthz", response_model=Health)
async def alive() -> Response:
    """The process is alive. It needs no key."""
    return as_json(Health(status="alive"))


async def _revision_check(request: Request) -> KeysAndRevisions:
    """Reach the database with a deadline on our side, so that a paused pooler cannot hang this."""
    return await request.app.state.revision_check.read("")


@router.get("/readyz", response_model=Readiness, responses=documented(503))
def ready(
    service: Context, revision_check: Annotated[KeysAndRevisions, Depends(_revision_check)]
) -> Response:
    """The database is reached, its schema is current, and the kernels are compiled."""
    with service.db.read() as connection:
        revision = schema.current_revision(connection)
    if revision != schema.revisions()[0]:
        detail = f"The database has schema {revision}, and this release {schema.revisions()[0]}."
        raise Unavailable("schema_mismatch", detail)
    if not service.ready.is_set():
        raise starting.not_yet()
    return as_json(Readiness(status="ready", needs_key=bool(revision_check.keys)))


@router.get(
    "/metrics",
    response_class=Response,
    responses={
        200: {"content": {"text/plain": {"example": 'volcast_queue_depth{kind="refit"} 0.0'}}},
        **documented(401, 403, 429, 503),
    },
)
def metrics(request: Request) -> Response:
    """Metrics in Prometheus' text format."""
    return Response(generate_latest(request.app.state.metrics), media_type=CONTENT_TYPE_PLAIN_0_0_4)
