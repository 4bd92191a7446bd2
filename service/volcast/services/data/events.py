"""Adding, listing and deleting a series' known events. Each change is a new data version."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import date

import sqlalchemy as sa

from volcast import advice
from volcast.core.stored import Series
from volcast.errors import InvalidInput, Notice
from volcast.files.event_lists import EventList
from volcast.files.limits import refuse_above
from volcast.market.series_settings import DataSettings
from volcast.market.uploads.refusals import Refusals
from volcast.schemas.common import warnings_of
from volcast.schemas.events import BookEvents, Event, EventChange, Events
from volcast.services.data.series import commit_settings
from volcast.store.data import days as day_store
from volcast.store.data import series as series_store
from volcast.store.database import Database

# Limited, since all events are stored again with each change of the settings.
MAX_EVENTS, MAX_KINDS = 5000, 20

Pair = tuple[str, str]  # an ISO date and a kind


def _pairs(settings: DataSettings) -> set[Pair]:
    return {(day, kind) for kind, dates in settings.events.items() for day in dates}


def listing(
    db: Database, symbol: str, version: int | None, is_wanted: Callable[[Pair], bool]
) -> Events:
    with db.read() as connection:
        series = series_store.get(connection, symbol)
        settings = day_store.days_at(connection, series, version)[1]
    pairs = sorted(filter(is_wanted, _pairs(settings)))
    return Events(
        items=[Event(date=date.fromisoformat(day), kind=kind) for day, kind in pairs],
        next_cursor=None,
        symbol=symbol,
        data_version=series.data_version if version is None else version,
    )


def _change(
    connection: sa.Connection,
    series: Series,
    added: set[Pair],
    removed: set[Pair],
    warnings: Iterable[Notice] = (),
) -> EventChange:
    before, by_kind = _pairs(series.settings), defaultdict(list)
    after = (before | added) - removed
    for day, kind in sorted(after, key=lambda pair: pair[::-1]):
        by_kind[kind].append(day)
    refuse_above(len(after), MAX_EVENTS, "events in one series", "Delete the oldest.")
    refuse_above(len(by_kind), MAX_KINDS, "kinds of event in one series", "Give fewer kinds.")
    if after != before:
        settings = replace(series.settings, events=dict(by_kind))
        commit_settings(connection, series, settings, relabelled=False)
    return EventChange(
        symbol=series.symbol,
        data_version=series.data_version,
        inserted=len(after - before),
        deleted=len(before - after),
        unchanged=len(added & before) + len(removed - before),
        warnings=warnings_of(warnings),
    )


def _events_of(listed: EventList, symbol: str) -> set[Pair]:
    """All rows of a file with one symbol, whatever it is. Otherwise only those of `symbol`."""
    symbols = {event.symbol for event in listed.events}
    if len(symbols) > 1 and symbol not in symbols:
        raise InvalidInput(
            "several_symbols",
            f"The list has several symbols, and {symbol} is not one. "
            + advice.call("POST /v1/events", "Send it to {}")
            + ".",
        )
    return {(e.date, e.kind) for e in listed.events if len(symbols) == 1 or e.symbol == symbol}


def add(db: Database, symbol: str, listed: EventList) -> EventChange:
    warnings, named = list(listed.warnings), {event.symbol for event in listed.events}
    if not named & {symbol, None, ""}:
        message = f"The list names the symbol {named.pop()!a:.80}. Its events are now {symbol}'s."
        warnings.append(Notice("other_symbol", message))
    if len(named) > 1 and (others := sorted(map(str, named - {symbol}))):
        listed_others = ", ".join(f"{other!a:.40}" for other in others[:5])
        message = f"The rows of other symbols are left out, such as {listed_others}."
        warnings.append(Notice("rows_passed_over", message))
    with db.write(symbol) as connection:
        series = series_store.get(connection, symbol, lock=True)
        return _change(connection, series, _events_of(listed, symbol), set(), warnings)


def delete(
    db: Database, symbol: str, listed: EventList | None, is_wanted: Callable[[Pair], bool]
) -> EventChange:
    """Delete the wanted events among those listed, or with no list among all the series'."""
    with db.write(symbol) as connection:
        series = series_store.get(connection, symbol, lock=True)
        named = _events_of(listed, symbol) if listed else _pairs(series.settings)
        removed = set(filter(is_wanted, named))
        return _change(connection, series, set(), removed, listed.warnings if listed else ())


def add_to_book(db: Database, listed: EventList, *, skip_errors: bool) -> BookEvents:
    by_symbol: dict[str, set[Pair]] = defaultdict(set)
    for event in listed.events:
        if not (event.symbol and event.symbol.isprintable()):
            raise InvalidInput(
                "no_symbols",
                f"The event of {event.date} has no symbol. Give each row one, or "
                + advice.call("POST /v1/series/{symbol}/events", "send the list to {}")
                + ".",
            )
        by_symbol[event.symbol].add((event.date, event.kind))
    refusals, items = Refusals(skip_errors), []
    symbols = sorted(by_symbol)
    with db.write(*symbols) as connection:
        known = series_store.by_symbol(connection, symbols, lock=True)
        for symbol in symbols:
            with refusals.of(symbol):
                if symbol not in known:
                    detail = f"There is no series {symbol[:80]!r}. Upload its days first."
                    raise InvalidInput("unknown_series", detail)
                items.append(_change(connection, known[symbol], by_symbol[symbol], set()))
        refusals.raise_unless_skipped(len(items))
    warnings = listed.warnings + refusals.warnings()
    return BookEvents(items=items, failed=refusals.listed(), warnings=warnings_of(warnings))
