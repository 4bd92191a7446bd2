"""What the client's groups of methods share."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypedDict
from urllib.parse import quote

from volcast.client.transport import Transport

Date = dt.date | str


class Calls:
    _transport: Transport
    # The service holds each look at a job this long, unless the job ends.
    _held: float

    def _of_symbols(
        self, path: str, symbols: Sequence[str] | None, query: Mapping[str, Any]
    ) -> Iterator[Any]:
        """The items of a book's route. Symbols go in parts, since a URL has a greatest length."""
        if symbols is None or isinstance(symbols, str):
            yield from self._transport.items(path, {**query, "symbols": symbols})
            return
        for at in range(0, len(symbols), 100):
            yield from self._transport.items(
                path, {**query, "symbols": list(symbols[at : at + 100])}
            )


class Moment(TypedDict, total=False):
    """An earlier answer's `origin`, `fit.id` and `data_version` give its numbers again."""

    as_of: Date
    fit: int | None
    data_version: int


def iso(day: Date | None) -> str | None:
    return f"{day:%Y-%m-%d}" if isinstance(day, dt.date) else day


def when(moment: Moment) -> dict[str, Any]:
    unstored = {"fit": "null"} if moment.get("fit", 0) is None else {}
    return {**moment, "as_of": iso(moment.get("as_of")), **unstored}


def part(name: str) -> str:
    # Dots too, or a symbol such as ".." would be taken for a step in the path.
    return quote(name, safe="").replace(".", "%2E")


def path_of(symbol: str, model: str | None = None) -> str:
    return "/v1/series/" + "/models/".join(part(n) for n in (symbol, model) if n is not None)
