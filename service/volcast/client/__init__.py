"""`volcast.Client`: the HTTP API from Python."""

import math
import os
from typing import Self

import httpx

from volcast.client.answers import AnswerCalls
from volcast.client.data import DataCalls
from volcast.client.jobs import JobCalls
from volcast.client.models import ModelCalls
from volcast.client.portfolios import PortfolioCalls
from volcast.client.transport import Transport
from volcast.errors import InvalidInput, Unavailable
from volcast.hosts import is_own_machine

DEFAULT_URL = "http://127.0.0.1:8000"
WAIT_SECONDS = 1.0


class Client(DataCalls, ModelCalls, AnswerCalls, PortfolioCalls, JobCalls):
    """By default `url` is VOLCAST_URL or this machine's port 8000, and the key VOLCAST_API_KEY.

    Errors are `VolcastError`, with the service's `code`, `detail` and `errors`. Requests that are
    safe to repeat are retried when the service is busy or out of reach. `model` None means the
    series' default model.
    """

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        timeout: float = 300,
        retries: int = 3,
    ) -> None:
        key = api_key or os.environ.get("VOLCAST_API_KEY")
        url = url or os.environ.get("VOLCAST_URL") or DEFAULT_URL
        headers = {"Authorization": f"Bearer {key.strip()}"} if key else {}
        try:
            address = httpx.URL(url if "://" in url else f"http://{url}")
        except httpx.InvalidURL as error:
            raise InvalidInput("invalid_url", f"{error}. A URL is like {DEFAULT_URL}.") from None
        self._held = min(WAIT_SECONDS, (timeout or math.inf) / 2)
        # The environment's proxy would be sent the key, and is on another machine anyway.
        mounts = {f"all://{address.netloc.decode()}": None} if is_own_machine(address.host) else {}
        http = httpx.Client(base_url=address, headers=headers, timeout=timeout, mounts=mounts)
        self._transport = Transport(http, retries)

    def close(self) -> None:
        self._transport.http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def url(self) -> str:
        """Of the service, without any password."""
        return str(self._transport.http.base_url.copy_with(userinfo=b"")).rstrip("/")

    def is_alive(self) -> bool:
        return self._answers("/healthz")

    def is_ready(self) -> bool:
        """Whether it has its database and its kernels."""
        return self._answers("/readyz")

    def _answers(self, path: str) -> bool:
        try:
            self._transport.send("GET", path, repeatable=False)
        except Unavailable:
            return False
        return True

    def metrics(self) -> str:
        """In Prometheus' text format."""
        return self._transport.send("GET", "/metrics").text
