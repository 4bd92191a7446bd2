"""What the client's groups of methods share."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypedDict, TypeVar
from urllib.parse import quote

from volcast.client.transport import Transport
from volcast.schemas.common import Answer

Date = dt.date | str
Item = TypeVar("Item", bound=Answer)


class Calls:
    _transport: Transport
    # How long the service may keep a poll of a job open, waiting for the job to end.
    _poll_seconds: float

    def _list(
        self, kind: type[Item], path: str, query: Mapping[str, Any] | None = None
    ) -> list[Item]:
        return [kind(**item) for item in self._transport.items(path, query)]

    def _of_symbols(
        self, path: str, symbols: Sequence[str] | None, query: Mapping[str, Any]
    ) -> Iterator[Any]:
        """The items of a book's route. Symbols are sent in batches, to keep the URL short."""
        if symbols is None or isinstance(symbols, str):
            yield from self._transport.items(path, {**query, "symbols": symbols})
            return
        for at in range(0, len(symbols), 100):
            yield from self._transport.items(
                path, {**query, "symbols": list(symbols[at : at + 100])}
            )


class PointInTime(TypedDict, total=False):
    """Pass an earlier answer's `origin`, `fit.id` and `data_version` to get its numbers again.

    A `fit` of None asks for a fit that is made on the spot and not stored.
    """

    as_of: Date
    fit: int | None
    data_version: int


def iso(day: Date | None) -> str | None:
    return f"{day:%Y-%m-%d}" if isinstance(day, dt.date) else day


def query_of(moment: PointInTime) -> dict[str, Any]:
    unstored = {"fit": "null"} if moment.get("fit", 0) is None else {}
    return {**moment, "as_of": iso(moment.get("as_of")), **unstored}


def part(name: str) -> str:
    """A name, escaped as one segment of a URL's path."""
    # Dots too, or a symbol such as ".." would be taken for a step in the path.
    return quote(name, safe="").replace(".", "%2E")


def path_of(symbol: str, model: str | None = None) -> str:
    return "/v1/series/" + "/models/".join(part(n) for n in (symbol, model) if n is not None)
