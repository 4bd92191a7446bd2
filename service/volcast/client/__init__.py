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
    """The HTTP API of a running service. Use it in a `with` block, or call `close`.

    Answers are the typed objects of `volcast.schemas`. Methods that give a list fetch every page.

    Args:
        url: The service's address. By default VOLCAST_URL, or else http://127.0.0.1:8000.
        api_key: By default VOLCAST_API_KEY.
        timeout: Seconds to wait for each answer, and for a service that is starting.
        retries: How often to repeat a request after a lost connection, a 429, or a 502 to 504.
            One that starts a job is repeated only if it surely had no effect.

    These parameters mean the same in every method, unless it says otherwise:
        symbol: The name of a series. Where `symbols` is optional, the default is every series.
        model: The name of one of the series' models. None means the series' default model.
        as_of: Use no day, and no fit, after this date. A date is a `datetime.date` or YYYY-MM-DD.
        start, end: The first and the last date to include.
        data_version: Use the series' data as they were at this version. By default the newest.
        data: A DataFrame, a path, an open file or bytes. Positions may also be a mapping or
            Series of amounts by symbol.
        horizon: In trading days: up to 504 for a forecast, and 250 for risk.
        level: For a forecast, the coverage of its bands. For risk, one or several levels of VaR
            and expected shortfall, from 0.5 to 0.99999.

    Raises:
        VolcastError: From any method, with the service's `code`, `detail` and `errors`. The
            subclass follows the status: `Unauthorized` (401), `Forbidden` (403), `NotFound` (404),
            `Conflict` (409), `TooLarge` (413), `InvalidInput` (422), `Busy` (429), and
            `Unavailable` (503, or no answer at all). A malformed `url` is `InvalidInput`.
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
        self._poll_seconds = min(WAIT_SECONDS, (timeout or math.inf) / 2)
        # The environment's proxy would be sent the key, and is on another machine anyway.
        mounts = {f"all://{address.netloc.decode()}": None} if is_own_machine(address.host) else {}
        http = httpx.Client(base_url=address, headers=headers, timeout=timeout, mounts=mounts)
        self._transport = Transport(http, retries)

    def close(self) -> None:
        """Close the connections to the service."""
        self._transport.http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def url(self) -> str:
        """The service's address, without any password."""
        return str(self._transport.http.base_url.copy_with(userinfo=b"")).rstrip("/")

    def is_alive(self) -> bool:
        """Whether the service answers at all."""
        return self._responds("/healthz")

    def is_ready(self) -> bool:
        """Whether the service reaches its database, and has compiled its numerical code."""
        return self._responds("/readyz")

    def _responds(self, path: str) -> bool:
        try:
            self._transport.send("GET", path, repeatable=False)
        except Unavailable:
            return False
        return True

    def metrics(self) -> str:
        """The service's metrics, in Prometheus' text format."""
        return self._transport.send("GET", "/metrics").text
