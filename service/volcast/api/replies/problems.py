"""Errors as RFC 9457 problem documents."""

import math
from http import HTTPStatus
from typing import Any

import orjson
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.routing import Match

from volcast.errors import RateLimited, VolcastError, invalid_fields

MEDIA_TYPE = "application/problem+json"
MEANINGS = {
    400: "The request is not valid HTTP, or its URL is over 64 KiB.",
    401: "No valid API key was sent.",
    403: "The key may only read, or the request came from a foreign web page.",
    404: "The series, model, fit, version or job is unknown.",
    406: "Parquet was asked for, and pyarrow is not installed.",
    409: "The request is right but the state is wrong: too few days, say, or a failed fit.",
    413: "The body is past a size limit.",
    422: "The input is wrong. Nothing was stored.",
    429: "The key is past its rate limit, or the job queue is full.",
    503: "The database cannot be reached or written, or the service is starting.",
}
_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": "5"},
    503: {"Retry-After": "2"},
}


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    schema = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": MEANINGS[status], "content": schema} for status in statuses}


def _encodable(value: Any) -> Any:
    if isinstance(value, str):
        return value.encode(errors="replace").decode()
    if isinstance(value, dict):
        return {key: _encodable(item) for key, item in value.items()}
    return [_encodable(item) for item in value] if isinstance(value, list) else value


def problem(error: VolcastError, status: int | None = None, headers: Any = None) -> Response:
    status = status or error.status
    if isinstance(error, RateLimited):
        headers = {"Retry-After": str(math.ceil(error.wait_seconds))}
    body = {
        "type": "about:blank",
        "title": HTTPStatus(status).phrase,
        "status": status,
        **error.as_failure(),
        "errors": error.errors,
    }
    return Response(
        orjson.dumps(_encodable(body)), status, headers or _HEADERS.get(status), MEDIA_TYPE
    )


def _allowed(request: Request) -> str:
    """Starlette names the methods of one route, and each method of a path is a route here."""

    def is_routed(method: str) -> bool:
        scope = {**request.scope, "method": "GET" if method == "HEAD" else method}
        return any(route.matches(scope)[0] is Match.FULL for route in request.app.routes)

    return ", ".join(filter(is_routed, ("GET", "HEAD", "POST", "PUT", "DELETE")))


def install(app: FastAPI) -> None:
    @app.exception_handler(VolcastError)
    async def ours(_: Request, error: VolcastError) -> Response:
        return problem(error)

    @app.exception_handler(RequestValidationError)
    async def invalid(_: Request, error: RequestValidationError) -> Response:
        # The first part of a location says only where it was sent: body, query or path.
        errors = [{**e, "loc": e["loc"][1:] or e["loc"]} for e in error.errors()]
        return problem(invalid_fields("invalid_request", errors))

    @app.exception_handler(HTTPException)
    async def routing(request: Request, error: HTTPException) -> Response:
        code, detail = {
            404: ("unknown_route", "There is no such route. /docs lists them."),
            405: ("method_not_allowed", f"This route does not take {request.method}. See /docs."),
        }.get(error.status_code, ("invalid_request", str(error.detail)))
        status = 422 if error.status_code == 400 else error.status_code
        headers = (
            {"Allow": _allowed(request)} if status == 405 and _allowed(request) else error.headers
        )
        return problem(VolcastError(code, detail), status, headers)
