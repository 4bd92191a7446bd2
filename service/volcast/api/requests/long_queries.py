"""A query that is too long for a URL comes as the body of a POST, with `X-HTTP-Method-Override`."""

from collections.abc import Mapping

from starlette.requests import Request
from starlette.types import Receive, Scope

from volcast.api.requests.routing import limited_body
from volcast.files.limits import MIB, refuse_above
from volcast.market.uploads.symbols import MAX_SYMBOLS

LARGEST_BYTES, MOST_PARTS = 4 * MIB, 2 * MAX_SYMBOLS


def is_in_body(method: str, headers: Mapping[bytes, bytes]) -> bool:
    return method == "POST" and headers.get(b"x-http-method-override", b"").upper() == b"GET"


async def as_get(scope: Scope, receive: Receive) -> Scope:
    blocks = limited_body(Request(scope, receive), LARGEST_BYTES)
    body = b"".join([block async for block in blocks]).strip()
    n_parts = sum(map(body.upper().count, (b"&", b",", b"%2C")))
    refuse_above(n_parts, MOST_PARTS, "parts in its query")
    query = b"&".join(filter(None, [scope["query_string"], body]))
    return {**scope, "method": "GET", "query_string": query}
