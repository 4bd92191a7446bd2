"""Requests with retries, and the service's errors as exceptions."""

import datetime as dt
import math
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import httpx

from volcast import errors
from volcast.advice import Advice
from volcast.errors import VolcastError

_ERRORS = {kind.status: kind for kind in VolcastError.__subclasses__()}
_TRANSIENT = (502, 503, 504)
FIRST_PAUSE, LONGEST_PAUSE = 0.25, 10.0
# Proxies refuse a URL of 8 KB by default. A longer query goes in the body.
LONGEST_QUERY = 6000
_AS_GET = {"X-HTTP-Method-Override": "GET", "Content-Type": "application/x-www-form-urlencoded"}

Body = Callable[[], bytes | Iterator[bytes]]


def iso(value: Any) -> Any:
    """A date, or the day of a timestamp, as YYYY-MM-DD. Anything else stays as it is."""
    return f"{value:%Y-%m-%d}" if isinstance(value, dt.date) else value


def _error_of(response: httpx.Response) -> VolcastError:
    kind = _ERRORS.get(response.status_code, VolcastError)
    try:
        problem = response.json()
        return kind(
            problem["code"], Advice(problem["detail"], problem.get("cures", ())), problem["errors"]
        )
    except (ValueError, KeyError, TypeError):
        detail = f"The answer was {response.status_code}, and not volcast's: {response.text[:200]}"
        return kind("unexpected_answer", detail)


def _retry_after(response: httpx.Response) -> int:
    seconds = response.headers.get("retry-after", "")
    return int(seconds) if seconds.isdecimal() else 0


class Transport:
    def __init__(self, http: httpx.Client, retries: int) -> None:
        self.http, self._retries = http, retries

    def send(
        self,
        method: str,
        path: str,
        params: Mapping[str, Any] | None = None,
        *,
        json: Mapping[str, Any] | None = None,
        body: Body | None = None,
        repeatable: bool = True,
        is_done_if_gone: bool = False,
    ) -> httpx.Response:
        """A request that is not `repeatable` is sent again only if it surely had no effect.

        With `is_done_if_gone`, a 404 after an attempt whose answer was lost counts as a 204.
        """
        query = {name: iso(value) for name, value in (params or {}).items() if value is not None}
        fields = None if json is None else {name: iso(value) for name, value in json.items()}
        request = partial(self._request, method, path, query, fields, body)
        may_have_worked = False
        for attempt in range(self._retries + 1):
            pause = FIRST_PAUSE * 2**attempt
            try:
                response = request() if path == "/readyz" else self._when_started(request)
            except httpx.TransportError as failure:
                address = self.http.base_url.copy_with(userinfo=b"")
                detail = (
                    f"No answer from {address} ({failure!r}). Is `volcast serve` running there?"
                )
                error: VolcastError = errors.Unavailable("unreachable", detail)
                was_sent = not isinstance(failure, httpx.ConnectError | httpx.ConnectTimeout)
                may_retry, may_have_worked = repeatable or not was_sent, may_have_worked or was_sent
            else:
                if response.is_success:
                    return response
                error, status = _error_of(response), response.status_code
                if status == 404 and is_done_if_gone and may_have_worked:
                    return httpx.Response(204)
                may_retry = status == 429 or (repeatable and status in _TRANSIENT)
                may_have_worked |= status in _TRANSIENT
                pause = max(pause, _retry_after(response))
            if not may_retry or attempt == self._retries:
                break
            time.sleep(min(pause, LONGEST_PAUSE))
        raise error

    def _when_started(self, request: Callable[[], httpx.Response]) -> httpx.Response:
        """Repeat the request while the service says that it is starting: it then has no effect."""
        deadline, has_said = time.monotonic() + (self.http.timeout.read or math.inf), False
        while True:
            response = request()
            is_starting = response.status_code == 503 and _error_of(response).code == "starting"
            if not is_starting or time.monotonic() > deadline:
                return response
            if not has_said:
                print(f"Waiting for the service. {_error_of(response).detail}", file=sys.stderr)
                has_said = True
            time.sleep(min(max(_retry_after(response), FIRST_PAUSE), LONGEST_PAUSE))

    def _request(
        self, method: str, path: str, query: Mapping[str, Any], json: Any, body: Body | None
    ) -> httpx.Response:
        if method == "GET" and len(text := str(httpx.QueryParams(query))) > LONGEST_QUERY:
            return self.http.post(path, content=text, headers=_AS_GET)
        try:
            content = body() if body else None
            return self.http.request(method, path, params=query, json=json, content=content)
        except httpx.InvalidURL as error:
            detail = f"The request's options do not fit in a URL ({error}). Give shorter ones."
            raise errors.InvalidInput("invalid_request", detail) from None

    def delete(self, path: str) -> httpx.Response:
        """DELETE. A 404 after an attempt whose answer was lost counts as success."""
        return self.send("DELETE", path, is_done_if_gone=True)

    def get(self, path: str, params: Mapping[str, Any] | None = None) -> Any:
        return self.send("GET", path, params).json()

    def whole(self, path: str, params: Mapping[str, Any] | None, page: Any) -> Any:
        """Ask again until the answer has no `pending` items. `page` is the first answer."""
        fewest, stalls = page.get("pending", 0), 0
        while page.get("pending"):
            # A series that is refitted meanwhile is pending again.
            page = self.get(path, params)
            stalls = stalls + 1 if page["pending"] >= fewest else 0
            fewest = min(fewest, page["pending"])
            if stalls > self._retries:
                detail = "The book changes faster than it is sorted. Ask again after its refits."
                raise errors.Conflict("figures_pending", detail)
        return page

    def items(self, path: str, params: Mapping[str, Any] | None = None) -> Iterator[Any]:
        """The items of every page of a list."""
        page = self.whole(path, params, self.get(path, params))
        yield from page["items"]
        while cursor := page["next_cursor"]:
            page = self.get(path, {**(params or {}), "cursor": cursor})
            yield from page["items"]
