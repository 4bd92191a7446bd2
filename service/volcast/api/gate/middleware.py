"""What every request passes through: its id, its key, the cache, the metrics and the log."""

import asyncio
import itertools
import logging
import re
import secrets
import sys
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from prometheus_client import Histogram
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from volcast import logs
from volcast.api.context import Service
from volcast.api.gate import access, starting, sub_path
from volcast.api.gate.answer_cache import CACHED_PATH, AnswerCache, Entry, Key
from volcast.api.gate.demand import SCOPE_KEY, Demand
from volcast.api.gate.rate_limits import RateLimits
from volcast.api.replies.problems import problem
from volcast.api.requests import long_queries
from volcast.clock import now
from volcast.errors import VolcastError
from volcast.store.revision_check import RevisionCheck

log = logging.getLogger("volcast.requests")

AT_ONCE, TURN_SECONDS = 2, 0.25
_REQUEST_ID = re.compile(rb"[\w.-]{1,64}")
_ALWAYS = [(b"x-content-type-options", b"nosniff"), (b"vary", b"Accept")]
_METHODS = frozenset(["GET", "HEAD", "POST", "PUT", "DELETE"])


class _Reply:
    """Adds our headers to an answer, and notes what was sent."""

    __slots__ = ("_send", "body", "headers", "id", "prefix", "route", "status")

    def __init__(self, send: Send, request_id: bytes, prefix: str) -> None:
        self._send, self.id, self.prefix = send, request_id, prefix
        self.status, self.route, self.body = 0, "other", b""
        self.headers: list[tuple[bytes, bytes]] = []

    async def __call__(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            self.status, self.headers = message["status"], message["headers"]
            sent = sub_path.in_location(self.prefix, self.headers) if self.prefix else self.headers
            message["headers"] = [*sent, (b"x-request-id", self.id), *_ALWAYS]
        else:
            self.body = message.get("body", b"")
        await self._send(message)


def _as_routed(scope: Scope, prefix: str) -> Scope:
    """HEAD is answered as GET. The server, which keeps its own scope, leaves the body out."""
    if scope["method"] == "HEAD":
        scope = {**scope, "method": "GET"}
    if prefix:
        path = sub_path.without(prefix, scope["path"])
        scope = {**scope, "path": path, sub_path.SCOPE_KEY: prefix}
    return scope


@asynccontextmanager
async def _brief_turn(turns: asyncio.Semaphore) -> AsyncIterator[None]:
    """Hold the semaphore for `TURN_SECONDS` at most, so that a slow request holds up no other."""
    await turns.acquire()
    is_held = True

    def pass_on() -> None:
        nonlocal is_held
        if is_held:
            is_held = False
            turns.release()

    timer = asyncio.get_running_loop().call_later(TURN_SECONDS, pass_on)
    try:
        yield
    finally:
        timer.cancel()
        pass_on()


class Gate:
    def __init__(
        self,
        app: ASGIApp,
        revision_check: RevisionCheck,
        demand: Demand,
        latency: Histogram,
        service: Service,
    ) -> None:
        settings, self._ready = service.settings, service.ready
        self._app, self._revision_check, self._settings = app, revision_check, settings
        self._rates, self._needs_key = RateLimits(settings.rate_limit), bool(settings.api_key)
        self._cache, self._demand, self._latency = AnswerCache(), demand, latency
        # For risk and for forecasts. More threads at once would only fight for the interpreter.
        self._turns = asyncio.Semaphore(AT_ONCE), asyncio.Semaphore(AT_ONCE)
        self._histograms: dict[tuple[str, str, int], Histogram] = {}
        self._process, self._count = secrets.token_hex(4).encode(), itertools.count(1)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        began, headers = time.perf_counter(), dict(scope["headers"])
        given = headers.get(b"x-request-id", b"")
        is_usable = given and _REQUEST_ID.fullmatch(given)
        request_id = given if is_usable else b"%s-%x" % (self._process, next(self._count))
        reply = _Reply(send, request_id, sub_path.prefix_of(headers, self._settings.root_path))
        logs.request_id.set(reply.id.decode())
        try:
            await self._answer(_as_routed(scope, reply.prefix), receive, reply, headers)
        except VolcastError as error:
            await problem(error)(scope, receive, reply)
        except Exception:
            log.exception("a request raised")
            if not reply.status:
                detail = f"A fault in volcast. The log has it under request {reply.id.decode()}."
                await problem(VolcastError("internal_error", detail))(scope, receive, reply)
        self._record(scope, reply, time.perf_counter() - began)

    async def _answer(
        self, scope: Scope, receive: Receive, reply: _Reply, headers: dict[bytes, bytes]
    ) -> None:
        has_query_in_body = long_queries.is_in_body(scope["method"], headers)
        path, method = scope["path"], "GET" if has_query_in_body else scope["method"]
        if access.is_open(path):
            return await self._pass_on(scope, receive, reply)
        cached = CACHED_PATH.fullmatch(path) if method == "GET" else None
        symbol = cached[1] if cached else ""
        # Read before the answer is made, so an answer is never older than its revision.
        state = await self._revision_check.read(symbol)
        # Keys are never deleted, so if they vanish a restore is under way: stay closed.
        self._needs_key = self._needs_key or bool(state.keys)
        if not self._needs_key:
            access.check_local(headers, self._settings.allow_no_key)
        else:
            digest = access.check_key(method, path, headers, state.keys)
            self._rates.take(digest, state.rate_limits[digest])
        if not self._ready.is_set():
            await starting.wait_briefly(self._ready, method, path)
        if has_query_in_body:
            scope = await long_queries.as_get(scope, receive)
        revision = state.revisions.get(symbol)
        if revision is None:
            return await self._pass_on(scope, receive, reply)
        key = path, scope["query_string"], headers.get(b"accept"), now().date()
        entry = self._cache.get(key, revision) or await self._prepared(key, revision)
        if entry is None:
            async with _brief_turn(self._turns[path.endswith("forecast")]):
                # Whoever had the turn before may have made this very answer.
                if (entry := self._cache.get(key, revision)) is None:
                    await self._pass_on(scope, receive, reply)
                    if reply.status == 200:
                        answer = reply.route, reply.headers, reply.body, scope.get(SCOPE_KEY)
                        self._cache.put(key, Entry(revision, *answer))
                    return None
        if entry.question:
            self._demand.note(revision[0], entry.question)
        reply.route = entry.route
        await reply({"type": "http.response.start", "status": 200, "headers": entry.headers})
        return await reply({"type": "http.response.body", "body": entry.body})

    async def _prepared(self, key: Key, revision: tuple[int, int]) -> Entry | None:
        if (old := self._cache.outdated(key)) is None or old.question is None:
            return None
        body = await self._revision_check.prepared(
            revision[0], old.question, revision[1], key[3].isoformat()
        )
        if body is None:
            return None
        self._cache.put(key, entry := old.renewed(revision, body))
        return entry

    async def _pass_on(self, scope: Scope, receive: Receive, reply: _Reply) -> None:
        await self._app(scope, receive, reply)
        reply.route = getattr(scope.get("route"), "path", "other")

    def _record(self, scope: Scope, reply: _Reply, seconds: float) -> None:
        method = scope["method"] if scope["method"] in _METHODS else "other"
        labels = method, reply.route, reply.status
        if labels not in self._histograms:
            self._histograms[labels] = self._latency.labels(*labels)
        self._histograms[labels].observe(seconds)
        if log.isEnabledFor(logging.INFO):
            # Written directly: a LogRecord would cost as much as a cached answer.
            fields = {
                "request_id": logs.scrubbed(reply.id.decode()),
                "method": method,
                "path": logs.scrubbed(scope["path"]),
                "status": reply.status,
                "ms": round(1000 * seconds, 2),
            }
            with suppress(OSError):
                sys.stderr.write(logs.line("info", log.name, "request", fields) + "\n")
