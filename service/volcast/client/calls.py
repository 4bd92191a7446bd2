"""What the client's groups of methods share."""

import datetime as dt
from collections.abc import Iterable, Sequence
from typing import Any, TypedDict, TypeVar
from urllib.parse import quote

from volcast.client.transport import Transport
from volcast.schemas.common import Answer
from volcast.schemas.forecasts import FailedSymbol

Date = dt.date | str
Item = TypeVar("Item", bound=Answer)


class Calls:
    _transport: Transport
    # How long the service may keep a poll of a job open, waiting for the job to end.
    _poll_seconds: float

    def _get(self, kind: type[Item], path: str, /, **query: Any) -> Item:
        return kind(**self._transport.get(path, query))

    def _list(self, kind: type[Item], path: str, /, **query: Any) -> list[Item]:
        return [kind(**item) for item in self._transport.items(path, query)]

    def _send(self, kind: type[Item], method: str, path: str, **request: Any) -> Item:
        """The keywords are those of `Transport.send`."""
        return kind(**self._transport.send(method, path, **request).json())

    def _of_symbols(
        self, kind: type[Item], path: str, symbols: Sequence[str] | None, /, **query: Any
    ) -> list[Item | FailedSymbol]:
        """The items of a book's route. Symbols are sent in batches, to keep the URL short."""
        batches: Sequence[list[str] | None] = [None]
        if (names := listed(symbols)) is not None:
            batches = [names[at : at + 100] for at in range(0, len(names), 100)]
        return [
            FailedSymbol(**item) if "error" in item else kind(**item)
            for batch in batches
            for item in self._transport.items(path, {**query, "symbols": batch})
        ]


class PointInTime(TypedDict, total=False):
    """Pass an earlier answer's `origin`, `fit.id` and `data_version` to get its numbers again.

    A `fit` of None asks for a fit that is made on the spot and not stored.
    """

    as_of: Date
    fit: int | None
    data_version: int


def listed(values: Any) -> Any:
    """A collection as a list. A lone string is one item, and not its letters."""
    if isinstance(values, str):
        return [values]
    return list(values) if isinstance(values, Iterable) else values


def query_of(moment: PointInTime) -> dict[str, Any]:
    return {**moment, "fit": "null"} if moment.get("fit", 0) is None else {**moment}


def part(name: str) -> str:
    """A name, escaped as one segment of a URL's path."""
    # Dots too, or a symbol such as ".." would be taken for a step in the path.
    return quote(name, safe="").replace(".", "%2E")


def path_of(symbol: str, model: str | None = None) -> str:
    return "/v1/series/" + "/models/".join(part(n) for n in (symbol, model) if n is not None)
