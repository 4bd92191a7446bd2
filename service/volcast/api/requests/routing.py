"""Routes that refuse what they do not know, and read JSON with limits."""

import inspect
import io
from collections import Counter
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import ExitStack
from functools import partial
from typing import Any, get_args, get_origin

from fastapi import APIRouter, Request, Response
from fastapi.dependencies.models import Dependant
from fastapi.routing import APIRoute
from starlette.datastructures import MutableHeaders
from starlette.requests import ClientDisconnect

from volcast.api import threads
from volcast.api.replies.problems import documented
from volcast.errors import InvalidInput
from volcast.files.formats.json_text import load_json
from volcast.files.formats.unpacking import decompress, head
from volcast.files.limits import MIB, Limits, refuse_above

SETTINGS_BYTES, SETTINGS_MEMORY = 2 * MIB, 16 * MIB
_OTHER_CODINGS = ("br", "compress", "deflate", "zstd")


async def limited_body(request: Request, limit: int) -> AsyncIterator[bytes]:
    if (coding := request.headers.get("content-encoding", "").lower()) in _OTHER_CODINGS:
        detail = f"A body cannot be compressed with {coding}. Send it plain, or with gzip."
        raise InvalidInput("unsupported_encoding", detail)
    declared = request.headers.get("content-length", "")
    refuse_above(int(declared) if declared.isdecimal() else 0, limit, "bytes")
    size = 0
    try:
        async for block in request.stream():
            size += len(block)
            refuse_above(size, limit, "bytes")
            yield block
    except ClientDisconnect:
        raise InvalidInput("upload_cut_short", "The connection closed in mid-upload.") from None


def _is_list(annotation: Any) -> bool:
    return get_origin(annotation) is list or any(map(_is_list, get_args(annotation)))


def _query_names(dependant: Dependant) -> dict[str, bool]:
    """Each name, and whether it may repeat."""
    names = {field.alias: _is_list(field.field_info.annotation) for field in dependant.query_params}
    for inner in dependant.dependencies:
        names |= _query_names(inner)
    return names


def _check_query(request: Request, known: dict[str, bool]) -> None:
    for name, count in Counter(name for name, _ in request.query_params.multi_items()).items():
        if name not in known:
            takes = ", ".join(known) or "none"
            detail = f"Unknown query parameter {name[:80]!r}. This route takes: {takes}."
            raise InvalidInput("unknown_parameter", detail, [{"field": name[:80]}])
        if count > 1 and not known[name]:
            raise InvalidInput("invalid_request", f"Give {name} once.", [{"field": name}])


async def _read_as_json(request: Request) -> None:
    """Whatever the content type, since `curl -d` calls it a form."""
    body = b"".join([block async for block in limited_body(request, SETTINGS_BYTES)])
    with ExitStack() as stack:
        file, _ = decompress(io.BytesIO(body), Limits(unpacked_bytes=SETTINGS_BYTES), stack)
        request._body = body = head(file, SETTINGS_BYTES).strip()
    if body:
        request._json = load_json(body, Limits(memory_bytes=SETTINGS_MEMORY))
        MutableHeaders(scope=request.scope)["content-type"] = "application/json"
        del request._headers


def _on_a_writers_thread(endpoint: Callable[..., Any]) -> Callable[..., Any]:
    async def run(**arguments: Any) -> Any:
        return await threads.writing(partial(endpoint, **arguments))

    # Not `wraps`: FastAPI would follow it, and take this for the plain function that it wraps.
    run.__name__, run.__doc__ = endpoint.__name__, endpoint.__doc__
    run.__signature__ = inspect.signature(endpoint)  # type: ignore[attr-defined]
    return run


class StrictRoute(APIRoute):
    def __init__(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        if "GET" not in options["methods"] and not inspect.iscoroutinefunction(endpoint):
            endpoint = _on_a_writers_thread(endpoint)
        super().__init__(path, endpoint, **options)

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle, known = super().get_route_handler(), _query_names(self.dependant)

        async def strictly(request: Request) -> Response:
            _check_query(request, known)
            if self.body_field is not None:
                await _read_as_json(request)
            return await handle(request)

        return strictly


def router(tag: str) -> APIRouter:
    return APIRouter(
        prefix="/v1",
        tags=[tag],
        route_class=StrictRoute,
        responses=documented(400, 401, 403, 404, 422, 429, 503),
        generate_unique_id_function=lambda route: route.name,
    )
