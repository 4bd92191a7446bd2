"""Series: their settings, and what is derived from their days."""

import secrets
from collections.abc import Collection, Sequence
from dataclasses import fields
from functools import lru_cache
from typing import Any, NamedTuple

import orjson
import sqlalchemy as sa

from volcast.clock import now
from volcast.core.stored import Series
from volcast.errors import NotFound
from volcast.market.series_settings import SCALES, DataSettings
from volcast.quant.table import DayTable
from volcast.store import tables
from volcast.store.connecting import locks
from volcast.store.database import chunks, update_rows, upsert
from volcast.store.formats.days import pack

_series, _versions = tables.series, tables.versions
_deleted, _served = tables.deleted_series, tables.served_definitions


class SeriesRevision(NamedTuple):
    symbol: str
    revision: int
    scale: float


def _new_revision() -> int:
    """Random, since a counter would give the same number to other data after a restore."""
    return secrets.randbits(62)


@lru_cache(maxsize=256)
def parse_settings(text: str) -> DataSettings:
    """Most series have the same settings, and then share one object. It must not be changed."""
    return DataSettings(**orjson.loads(text))


SETTINGS_TEXT = sa.cast(_series.c.settings, sa.Text)
_COLUMNS = [SETTINGS_TEXT if column is _series.c.settings else column for column in _series.c]
_BY_SYMBOL = sa.select(*_COLUMNS).order_by(_series.c.symbol)
# Built once: making a statement takes several times as long as running it.
_NAMED = _BY_SYMBOL.where(_series.c.symbol.in_(sa.bindparam("symbols")))
_SETTINGS_OF_NAMED = _NAMED.with_only_columns(_series.c.symbol, SETTINGS_TEXT)
_ONE_NAMED = _BY_SYMBOL.where(_series.c.symbol == sa.bindparam("symbol"))
_WITH_IDS = _BY_SYMBOL.where(_series.c.id.in_(sa.bindparam("ids")))


def _select(
    connection: sa.Connection, query: Any, lock: bool = False, **values: Any
) -> list[Series]:
    rows = connection.execute(query.with_for_update() if lock else query, values)
    return [
        Series(id_, symbol, parse_settings(settings), *rest)
        for id_, symbol, settings, *rest in rows.all()
    ]


def unknown(symbol: str) -> NotFound:
    return NotFound(
        "unknown_series",
        f"There is no series {symbol!r}. Symbols keep their case; an upload creates a series.",
    )


def find(connection: sa.Connection, symbols: Sequence[str], *, lock: bool = False) -> list[Series]:
    """In order of symbol, which is also the order of locking, so writers cannot deadlock."""
    if lock:
        return locks.together(connection, len(symbols), lambda: _locked(connection, symbols))
    return _select(connection, _NAMED, symbols=symbols)


def by_symbol(
    connection: sa.Connection, symbols: Sequence[str], *, lock: bool = False
) -> dict[str, Series]:
    return {series.symbol: series for series in find(connection, symbols, lock=lock)}


def settings_by_symbol(
    connection: sa.Connection, symbols: Sequence[str]
) -> dict[str, DataSettings]:
    rows = connection.execute(_SETTINGS_OF_NAMED, {"symbols": symbols})
    return {symbol: parse_settings(text) for symbol, text in rows.all()}


def _locked(connection: sa.Connection, symbols: Sequence[str]) -> list[Series]:
    batches = chunks(sorted(symbols), 10_000)
    return [s for batch in batches for s in _select(connection, _NAMED, True, symbols=batch)]


def get(connection: sa.Connection, symbol: str, *, lock: bool = False) -> Series:
    found = _select(connection, _ONE_NAMED, lock, symbol=symbol)
    if not found:
        raise unknown(symbol)
    return found[0]


def by_ids(connection: sa.Connection, ids: Collection[int]) -> list[Series]:
    return _select(connection, _WITH_IDS, ids=list(ids))


def lock(connection: sa.Connection, ids: Collection[int]) -> None:
    if connection.dialect.name != "sqlite":  # where a writer has the whole database
        query = _WITH_IDS.with_only_columns(_series.c.id).with_for_update()
        locks.together(connection, len(ids), lambda: connection.execute(query, {"ids": list(ids)}))


def unscreened(connection: sa.Connection, limit: int, *, lock: bool) -> list[Series]:
    return _select(connection, _BY_SYMBOL.where(_series.c.needs_screening).limit(limit), lock)


def matching(search: str | None) -> sa.ColumnElement[bool]:
    if not search:
        return sa.true()
    columns = _series.c["symbol", "description"]
    return sa.or_(*(column.icontains(search, autoescape=True) for column in columns))


def page(
    connection: sa.Connection, after: str | None, limit: int, search: str | None = None
) -> list[Series]:
    query = _BY_SYMBOL.where(_series.c.symbol > (after or ""), matching(search))
    return _select(connection, query.limit(limit))


def listed(connection: sa.Connection, search: str | None) -> list[SeriesRevision]:
    units = _series.c.settings["units"].as_string()
    query = sa.select(_series.c.symbol, _series.c.revision, units).where(matching(search))
    rows = connection.execute(query)
    return [SeriesRevision(symbol, revision, SCALES[unit]) for symbol, revision, unit in rows]


def symbols(connection: sa.Connection, after: str | None, limit: int) -> list[str]:
    query = sa.select(_series.c.symbol).where(_series.c.symbol > (after or ""))
    return list(connection.scalars(query.order_by(_series.c.symbol).limit(limit)))


def versions(connection: sa.Connection, wanted: Sequence[str] | None) -> dict[str, list[int]]:
    """By symbol, in order and as of one moment: each one's id and data version."""
    query = sa.select(_series.c.symbol, _series.c.id, _series.c.data_version)
    query = query if wanted is None else query.where(_series.c.symbol.in_(wanted))
    return {symbol: rest for symbol, *rest in connection.execute(query.order_by(_series.c.symbol))}


def revisions(connection: sa.Connection, wanted: Sequence[str]) -> dict[str, tuple[int, int]]:
    """By symbol, the id and revision of each series that exists."""
    query = sa.select(*_series.c["symbol", "id", "revision"]).where(_series.c.symbol.in_(wanted))
    return {symbol: (id_, revision) for symbol, id_, revision in connection.execute(query)}


def count(connection: sa.Connection, search: str | None = None) -> int:
    query = sa.select(sa.func.count()).select_from(_series).where(matching(search))
    return connection.execute(query).scalar_one()


def lock_or_create(
    connection: sa.Connection, symbols: Sequence[str], settings: DataSettings
) -> tuple[list[Series], set[str]]:
    """The series, locked, and the symbols of those that had to be made.

    All are made before any is locked, and each in order, so that writers cannot deadlock.
    """

    def make_and_lock() -> tuple[list[Series], set[str]]:
        created: set[str] = set()
        while True:
            for batch in chunks(sorted(symbols), 10_000):
                created |= _create_missing(connection, batch, settings)
            # One may have been deleted meanwhile.
            if len(locked := _locked(connection, symbols)) == len(symbols):
                return locked, created

    return locks.together(connection, len(symbols), make_and_lock)


def _create_missing(
    connection: sa.Connection, symbols: Sequence[str], settings: DataSettings
) -> set[str]:
    known = connection.scalars(_NAMED.with_only_columns(_series.c.symbol), {"symbols": symbols})
    if not (missing := sorted(set(symbols) - set(known))):
        return set()
    blank = Series.blank("", settings)
    row = {f.name: getattr(blank, f.name) for f in fields(Series) if f.name != "id"}
    row["revision"] = _new_revision()
    deleted = connection.execute(_deleted.select().where(_deleted.c.symbol.in_(missing)))
    firsts = dict.fromkeys(missing, 0) | {symbol: version + 1 for symbol, version in deleted}
    insert = upsert(connection, _series).on_conflict_do_nothing()
    created = connection.execute(
        insert.returning(_series.c.id, _series.c.symbol),
        [{**row, "symbol": symbol, "data_version": firsts[symbol]} for symbol in missing],
    ).all()
    if created:
        first = {"settings": settings, "days": pack(DayTable.empty()), "created_at": now()}
        connection.execute(
            _versions.insert(),
            [{"series_id": new.id, "version": firsts[new.symbol], **first} for new in created],
        )
    return {new.symbol for new in created}


def save(connection: sa.Connection, changed: Sequence[Series]) -> None:
    """Write back locked series, as a new revision."""
    names = [f.name for f in fields(Series) if f.name not in ("symbol", "created_at")]
    revision = _new_revision()
    for series in changed:
        series.revision = revision
    rows = [{name: getattr(series, name) for name in names} for series in changed]
    update_rows(connection, _series, rows)


def touch(connection: sa.Connection, ids: Collection[int]) -> None:
    if ids:
        update = _series.update().where(_series.c.id.in_(ids))
        connection.execute(update.values(revision=_new_revision()))


def delete(connection: sa.Connection, series: Series) -> None:
    """Note the last version if answers cite it, so that a new series of this symbol starts later.

    Replays with no fit id have only the version to tell the two apart.
    """
    has_symbol = _deleted.c.symbol == series.symbol
    is_cited = sa.exists().where(_served.c.series_id == series.id) | sa.exists().where(has_symbol)
    if connection.scalar(sa.select(is_cited)):
        connection.execute(_deleted.delete().where(has_symbol))
        connection.execute(
            _deleted.insert().values(symbol=series.symbol, data_version=series.data_version)
        )
    connection.execute(_series.delete().where(_series.c.id == series.id))
