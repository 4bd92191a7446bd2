"""Taking in a request whose body is a file."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from tempfile import SpooledTemporaryFile
from typing import IO, Any, TypeVar

from fastapi import Request, Response
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from volcast.api import threads
from volcast.api.context import Service
from volcast.api.replies.responses import as_json
from volcast.api.requests import routing
from volcast.errors import InvalidInput, TooLarge, Unavailable
from volcast.files.formats.unpacking import is_packed, size_of
from volcast.files.limits import IN_PARTS, MIB
from volcast.files.positions.rows import FEWER
from volcast.files.positions.rows import LIMITS as POSITION_LIMITS
from volcast.files.reader import Options, Source, open_upload
from volcast.schemas.common import Answer

Result = TypeVar("Result")

LARGE_BYTES = 4 * MIB
_FILE = {"schema": {"type": "string", "format": "binary"}}


def file_body(csv_example: str, json_example: dict[str, Any]) -> dict[str, Any]:
    form = {"type": "object", "properties": {"file": _FILE["schema"]}, "required": ["file"]}
    content = {
        "text/csv": {"schema": {"type": "string"}, "example": csv_example},
        "application/json": {"schema": {"type": "object"}, "example": json_example},
        "application/octet-stream": _FILE,
        "multipart/form-data": {"schema": form},
    }
    return {"requestBody": {"required": True, "content": content}}


@asynccontextmanager
async def _received(request: Request, limit: int) -> AsyncIterator[IO[bytes]]:
    """The body, or the one file of a form, on disk if it is large."""
    blocks = routing.limited_body(request, limit)
    if not request.headers.get("content-type", "").lower().startswith("multipart/"):
        with SpooledTemporaryFile(max_size=LARGE_BYTES) as file:
            async for block in blocks:
                file.write(block)
            yield file
        return
    if "gzip" in request.headers.get("content-encoding", "").lower():
        detail = "A form cannot be compressed as a whole. Send the gzipped file as the body."
        raise InvalidInput("unsupported_encoding", detail)
    try:
        form = await MultiPartParser(request.headers, blocks, max_files=1, max_fields=0).parse()  # type: ignore[arg-type]
    except (MultiPartException, ValueError, LookupError):
        form = None
    if not (form and isinstance(part := next(iter(form.values())), UploadFile)):
        detail = "A form holds one file and nothing else. Options go in the query string."
        raise InvalidInput("invalid_form", detail)
    with part.file:
        yield part.file


def _lane(file: IO[bytes], options: Options) -> threads.Lane:
    if options.is_undated:
        return threads.Lane.POSITIONS
    may_be_large = size_of(file) > LARGE_BYTES // 8 or is_packed(file)
    return threads.Lane.LARGE_UPLOADS if may_be_large else threads.Lane.WRITES


async def from_file(
    request: Request, service: Service, options: Options, work: Callable[[Source], Result]
) -> Result:
    limits = POSITION_LIMITS if options.is_undated else service.limits

    def read(file: IO[bytes]) -> Result:
        with open_upload(file, limits, options) as source:
            return work(source)

    try:
        async with _received(
            request, min(limits.upload_bytes, service.limits.upload_bytes)
        ) as file:
            return await threads.writing(lambda: read(file), _lane(file, options))
    except TooLarge as error:
        if not options.is_undated:
            raise
        # The risks of parts do not add up to that of the whole.
        raise TooLarge(error.code, error.detail.replace(IN_PARTS, FEWER), error.errors) from None
    except OSError as error:
        detail = f"The upload could not be held on disk ({error.strerror}). Free some space."
        raise Unavailable("disk_full", detail) from error


async def with_file(
    request: Request, service: Service, options: Options, work: Callable[[Source], Answer]
) -> Response:
    answer = await from_file(request, service, options, lambda source: as_json(work(source)))
    service.nudge.set()
    return answer
