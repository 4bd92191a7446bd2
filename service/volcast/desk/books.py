"""One question, answered for many series. Errors become items."""

import logging
import time
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import sqlalchemy as sa

from volcast.desk.fitting.holdings import holdings
from volcast.desk.fitting.selected import Selection
from volcast.desk.fitting.selection import Lookup, Moment, look_up, settle
from volcast.desk.helpers import Helpers
from volcast.errors import Unavailable, VolcastError
from volcast.shapes.common import Failure, Plain, plain
from volcast.shapes.forecasts import FailedSymbol
from volcast.store import series as series_store
from volcast.store.database import Database, chunks

log = logging.getLogger(__name__)
Made = TypeVar("Made")
# It may be sent to another process.
Asked = Callable[[Selection], Plain]

SERIES_AT_ONCE = 50
# A page ends once it has taken this much of the processors' time, whatever was asked.
PAGE_SECONDS, PART_SECONDS = 8.0, 1.0


def or_failure(symbol: str, make: Callable[[], Made]) -> Made | FailedSymbol:
    try:
        return make()
    except (Unavailable, sa.exc.SQLAlchemyError):
        raise  # the database's trouble is not this series' answer
    except VolcastError as error:
        failure = Failure(code=error.code, detail=error.detail)
    except Exception:
        # One series' fault must not cost the rest their answers.
        log.exception("the answer for %r raised", symbol)
        failure = Failure(code="internal_error", detail="A fault in volcast. See the log.")
    return FailedSymbol(symbol=symbol, error=failure)


def unknown(symbol: str) -> FailedSymbol:
    error = series_store.unknown(symbol)
    return FailedSymbol(symbol=symbol, error=Failure(code=error.code, detail=error.detail))


def answered(
    db: Database, found: Lookup | FailedSymbol, answer: Callable[[Selection], Made]
) -> Made | FailedSymbol:
    if isinstance(found, FailedSymbol):
        return found
    return or_failure(found.record.series.symbol, lambda: answer(settle(db, found)))


def answers(
    db: Database,
    moments: Mapping[str, Moment],
    model: str | None,
    answer: Callable[[Selection], Made],
) -> Iterator[Made | FailedSymbol]:
    for batch in chunks(list(moments), SERIES_AT_ONCE):
        with db.read() as connection:
            found = {
                (symbol := holding.series.symbol): or_failure(
                    symbol, partial(look_up, connection, holding, model, moments[symbol])
                )
                for holding in holdings(connection, series_store.find(connection, batch), model)
            }
        for symbol in batch:
            yield answered(db, found.pop(symbol) if symbol in found else unknown(symbol), answer)


@dataclass(frozen=True, slots=True)
class _Part:
    symbols: Sequence[str]
    model: str | None
    moment: Moment
    question: Asked


def _answer_part(db: Database, part: _Part) -> tuple[list[Plain], float]:
    """Perhaps of the first symbols only; and the processor's time that it took."""
    began, items = time.thread_time(), []
    for answer in answers(db, dict.fromkeys(part.symbols, part.moment), part.model, part.question):
        items.append(plain(answer))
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
    """Plain answers for the first of these symbols: for all, unless that takes too long."""
    items: list[Plain] = []
    size, spent = SERIES_AT_ONCE, 0.0
    while (rest := symbols[len(items) :]) and spent < PAGE_SECONDS:
        parts = [_Part(batch, model, moment, question) for batch in chunks(rest, size)]
        if helpers and len(rest) > 2 * SERIES_AT_ONCE:
            made = helpers.map_with_db(_answer_part, parts)
        else:
            made = (_answer_part(db, part) for part in parts)
        for part, (own, seconds) in zip(parts, made, strict=True):
            items, spent = items + own, spent + seconds
            if len(own) < len(part.symbols) or spent >= PAGE_SECONDS:
                size, helpers = len(own), None
                break
    return items


def listed(db: Database, given: list[str] | None, after: str | None, limit: int) -> list[str]:
    """The symbols of a page, in the order given or else in theirs."""
    with db.read() as connection:
        if given is None:
            return series_store.symbols(connection, after, limit)
        whole = {series.symbol for series in series_store.find(connection, given)}
    return following(split(given, whole), after)[:limit]


def divided(given: list[str], whole: Container[str]) -> list[str]:
    """Commas divide symbols, unless they are part of one that exists."""
    parts = (part for text in given for part in ([text] if text in whole else text.split(",")))
    return list(filter(None, parts))


def split(given: list[str], whole: Container[str]) -> list[str]:
    return list(dict.fromkeys(divided(given, whole)))


def following(symbols: list[str], after: str | None) -> list[str]:
    return symbols[symbols.index(after) + 1 :] if after in symbols else symbols
