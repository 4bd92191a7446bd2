"""Requests with retries, and the service's errors as exceptions."""

import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import httpx

from volcast import errors
from volcast.errors import VolcastError

_ERRORS = {kind.status: kind for kind in VolcastError.__subclasses__()}
_PASSING = (502, 503, 504)
FIRST_PAUSE, LONGEST_PAUSE = 0.25, 10.0

Body = Callable[[], bytes | Iterator[bytes]]


def _error_of(response: httpx.Response) -> VolcastError:
    kind = _ERRORS.get(response.status_code, VolcastError)
    try:
        problem = response.json()
        return kind(problem["code"], problem["detail"], problem["errors"])
    except (ValueError, KeyError, TypeError):
        detail = f"The answer was {response.status_code}, and not volcast's: {response.text[:200]}"
        return kind("unexpected_answer", detail)


class Transport:
    def __init__(self, http: httpx.Client, retries: int) -> None:
        self.http, self._retries = http, retries

    def send(
        self,
        method: str,
        path: str,
        params: Mapping[str, Any] | None = None,
        *,
        json: Any = None,
        body: Body | None = None,
        repeatable: bool = True,
    ) -> httpx.Response:
        """A request that is not `repeatable` is sent again only if it surely had no effect."""
        query = {name: value for name, value in (params or {}).items() if value is not None}
        for attempt in range(self._retries + 1):
            pause = FIRST_PAUSE * 2**attempt
            try:
                content = body() if body else None
                response = self.http.request(method, path, params=query, json=json, content=content)
            except httpx.TransportError as failure:
                address = self.http.base_url.copy_with(userinfo=b"")
                detail = (
                    f"No answer from {address} ({failure!r}). Is `volcast serve` running there?"
                )
                error: VolcastError = errors.Unavailable("unreachable", detail)
                again = repeatable or isinstance(failure, httpx.ConnectError | httpx.ConnectTimeout)
            else:
                if response.is_success:
                    return response
                error, status = _error_of(response), response.status_code
                again = status == 429 or (repeatable and status in _PASSING)
                wait = response.headers.get("retry-after", "")
                pause = max(pause, int(wait) if wait.isdecimal() else 0)
            if not again or attempt == self._retries:
                break
            time.sleep(min(pause, LONGEST_PAUSE))
        raise error

    def get(self, path: str, params: Mapping[str, Any] | None = None) -> Any:
        return self.send("GET", path, params).json()

    def whole(self, path: str, params: Mapping[str, Any] | None, page: Any) -> Any:
        """`page`, or if it leaves items `pending`, the first answer that does not."""
        least, stalls = page.get("pending", 0), 0
        while page.get("pending"):
            # A series that is refitted meanwhile is pending again.
            page = self.get(path, params)
            least, stalls = min(least, page["pending"]), (stalls + 1) * (page["pending"] >= least)
            if stalls > self._retries:
                detail = "The book changes faster than it is sorted. Ask again after its refits."
                raise errors.Conflict("figures_pending", detail)
        return page

    def items(self, path: str, params: Mapping[str, Any] | None = None) -> Iterator[Any]:
        """Of every page."""
        page = self.whole(path, params, self.get(path, params))
        yield from page["items"]
        while cursor := page["next_cursor"]:
            page = self.get(path, {**(params or {}), "cursor": cursor})
            yield from page["items"]
