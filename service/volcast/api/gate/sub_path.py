"""Serving under a reverse proxy's sub-path."""

from collections.abc import Mapping

from volcast.api.gate import access
from volcast.settings import SUB_PATH

SCOPE_KEY = "volcast.prefix"
Headers = list[tuple[bytes, bytes]]


def prefix_of(headers: Mapping[bytes, bytes], root_path: str) -> str:
    if root_path or b"x-forwarded-prefix" not in headers:
        return root_path
    match = SUB_PATH.fullmatch(headers[b"x-forwarded-prefix"].decode("latin-1"))
    return match[1] if match else ""


def without(prefix: str, path: str) -> str:
    """Some proxies take the prefix off, and some leave it."""
    rest = path.removeprefix(prefix)
    return rest if rest.startswith(("/v1/", "/metrics")) or access.is_open(rest) else path


def in_location(prefix: str, headers: Headers) -> Headers:
    return [(name, prefix.encode() + v if name == b"location" else v) for name, v in headers]
