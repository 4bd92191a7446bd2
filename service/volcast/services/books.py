"""One question, answered for many series. Errors become items."""

import time
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import TypeVar

import sqlalchemy as sa

from volcast.core import batch
from volcast.core.fitted import Fitted
from volcast.core.snapshot import Moment, Snapshot
from volcast.errors import VolcastError
from volcast.schemas.common import Plain
from volcast.services.fitting.answering import resolved
from volcast.services.fitting.snapshots import Loader
from volcast.services.helpers import Helpers
from volcast.store.data import series as series_store
from volcast.store.database import Database, chunks

Input = TypeVar("Input")
Result = TypeVar("Result")
# A question must pickle, since it may be sent to another process.
Asked = Callable[[Fitted], Plain]

SERIES_AT_ONCE = 50
# A page ends once it has taken this much of the processors' time, whatever was asked.
PAGE_SECONDS, PART_SECONDS = 8.0, 1.0


def each(
    step: Callable[[Input], Result], items: Iterable[tuple[str, Input | VolcastError]]
) -> Iterator[tuple[str, Result | VolcastError]]:
    """Like `batch.each`, but a database error is raised instead of becoming an item."""
    return batch.each(step, items, sa.exc.SQLAlchemyError)


def fitted(
    db: Database, moments: Mapping[str, Moment], model: str | None
) -> Iterator[tuple[str, Fitted | VolcastError]]:
    """Each symbol's fitted model, in the order of `moments`. Missing fits are made lazily."""
    for symbols in chunks(list(moments), SERIES_AT_ONCE):
        yield from each(partial(resolved, db), _snapshots(db, symbols, moments, model))


def _snapshots(
    db: Database, symbols: Sequence[str], moments: Mapping[str, Moment], model: str | None
) -> list[tuple[str, Snapshot | VolcastError]]:
    with db.read() as connection:
        known = series_store.by_symbol(connection, symbols)
        loader = Loader(connection, list(known.values()), model)
        book = [(symbol, known.get(symbol) or series_store.unknown(symbol)) for symbol in symbols]
        return list(each(lambda series: loader.snapshot(series, moments[series.symbol]), book))


def _answer_part(
    model: str | None, moment: Moment, question: Asked, db: Database, symbols: Sequence[str]
) -> tuple[list[Plain], float]:
    """The answers, which stop early after `PART_SECONDS`, and the CPU time that they took."""
    began, items = time.thread_time(), []
    for symbol, answer in each(question, fitted(db, dict.fromkeys(symbols, moment), model)):
        items.append(batch.as_item(symbol, answer))
        if time.thread_time() - began > PART_SECONDS:
            break
    return items, time.thread_time() - began


def page(
    db: Database,
    helpers: Helpers | None,
    symbols: Sequence[str],
    model: str | None,
    moment: Moment,
    question: Asked,
) -> list[Plain]:
    """Answers for the first of these symbols: for all, unless that takes too long."""
    items: list[Plain] = []
    size, spent, answer_part = SERIES_AT_ONCE, 0.0, partial(_answer_part, model, moment, question)
    while (rest := symbols[len(items) :]) and spent < PAGE_SECONDS:
        parts = list(chunks(rest, size))
        if helpers and len(rest) > 2 * SERIES_AT_ONCE:
            results = helpers.map_with_db(answer_part, parts)
        else:
            results = (answer_part(db, part) for part in parts)
        for part, (answers, seconds) in zip(parts, results, strict=True):
            items, spent = items + answers, spent + seconds
            if len(answers) < len(part) or spent >= PAGE_SECONDS:
                size, helpers = len(answers), None
                break
    return items


def listed(db: Database, given: list[str] | None, after: str | None, limit: int) -> list[str]:
    """The symbols of a page, in the order given, or else in order of symbol."""
    with db.read() as connection:
        if given is None:
            return series_store.symbols(connection, after, limit)
        existing = {series.symbol for series in series_store.find(connection, given)}
    return following(split(given, existing), after)[:limit]


def divided(given: list[str], existing: Container[str]) -> list[str]:
    """Commas divide symbols, unless they are part of one that exists."""
    parts = (part for text in given for part in ([text] if text in existing else text.split(",")))
    return list(filter(None, parts))


def split(given: list[str], existing: Container[str]) -> list[str]:
    return list(dict.fromkeys(divided(given, existing)))


def following(symbols: list[str], after: str | None) -> list[str]:
    return symbols[symbols.index(after) + 1 :] if after in symbols else symbols
