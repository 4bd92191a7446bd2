"""Who may ask."""

from collections.abc import Mapping

from volcast.errors import Forbidden, Unauthorized
from volcast.hosts import is_loopback
from volcast.store.keys import digest

_OPEN_PATHS = frozenset(["/", "/healthz", "/readyz", "/docs", "/openapi.json"])
_OPEN_FOLDERS = ("/static/", "/static-offline-docs/")
READING_METHODS = ("GET", "HEAD")
# These take a body, and do not store it.
_READING_PATHS = ("/v1/positions/forecast", "/v1/positions/risk")


def is_open(path: str) -> bool:
    """Whether the path needs no key, since it holds no data."""
    return path in _OPEN_PATHS or path.startswith(_OPEN_FOLDERS)


def check_key(
    method: str, path: str, headers: Mapping[bytes, bytes], keys: Mapping[str, str | None]
) -> str:
    """Raise unless the request's key allows it. Returns the key's digest."""
    scheme, _, key = headers.get(b"authorization", b"").partition(b" ")
    sent = digest(key.strip())
    scope = keys.get(sent) if scheme.lower() == b"bearer" else None
    if scope is None:
        raise Unauthorized(
            "unauthorized",
            "Send a valid API key as `Authorization: Bearer KEY`. `volcast keys create` makes one.",
        )
    if scope != "write" and method not in READING_METHODS and path not in _READING_PATHS:
        raise Forbidden("read_only_key", "This key may only read. Use one with the write scope.")
    return sent


def check_local(headers: Mapping[bytes, bytes], any_host: bool) -> None:
    """With no key, any web page could reach loopback through its visitor's browser."""
    host = headers.get(b"host", b"").decode("latin-1")
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    if not (any_host or is_loopback(name)):
        raise Forbidden(
            "foreign_host",
            "With no API key, the service answers only as localhost. Make one with "
            "`volcast keys create`.",
        )
    origin = headers.get(b"origin")
    if origin is not None and origin.decode("latin-1").partition("://")[2] != host:
        raise Forbidden(
            "foreign_origin", "With no API key, the service refuses requests from other web pages."
        )
