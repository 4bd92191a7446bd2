"""A series' days: the record of its versions, and the snapshot that makes a read one row."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import sqlalchemy as sa

from volcast.clock import now
from volcast.core.stored import Series
from volcast.errors import NotFound
from volcast.market.series_settings import DataSettings
from volcast.quant.table import DayTable, overlay
from volcast.store import tables
from volcast.store.data.series import SETTINGS_TEXT, parse_settings
from volcast.store.database import replace_rows
from volcast.store.formats.days import pack, unpack, unpack_joined

# The snapshot is rewritten each time the days fill a block of this many, or one of them changes.
BLOCK = 32

_series, _versions = tables.series, tables.versions
_snapshots, _recent = tables.snapshots, tables.recent_days
_OF_IDS = _series.c.id.in_(sa.bindparam("ids"))
_CURRENT = (
    sa.select(_series.c.id, _snapshots.c.days, _recent.c.n_before, _recent.c.days)
    .select_from(_series.outerjoin(_snapshots).outerjoin(_recent))
    .where(_OF_IDS)
)
_SETTINGS = sa.select(_series.c.id, SETTINGS_TEXT).where(_OF_IDS)


class PackedVersion(NamedTuple):
    """A version's days, as they are stored."""

    changed: bytes
    snapshot: bytes | None  # if it is to be rewritten
    n_before: int
    recent: bytes

    @classmethod
    def of(cls, changed: DayTable, whole: DayTable) -> "PackedVersion":
        cut = len(whole) // BLOCK * BLOCK
        is_early = cut and len(changed) and changed.dates[0] <= whole.dates[cut - 1]
        return cls(pack(changed), pack(whole[:cut]) if is_early else None, cut, pack(whole[cut:]))


def add_versions(
    connection: sa.Connection, changes: Sequence[tuple[Series, PackedVersion]]
) -> None:
    """Record each series' next version, before the series is saved."""
    saved = connection.execute(_SETTINGS, {"ids": [series.id for series, _ in changes]})
    before, at = {id_: parse_settings(text) for id_, text in saved.all()}, now()
    versions, snapshots, recent = [], [], []
    for series, change in changes:
        key = {"series_id": series.id}
        settings: object = {} if series.settings == before[series.id] else series.settings
        version = {"version": series.data_version, "settings": settings, "created_at": at}
        versions.append(key | version | {"days": change.changed})
        recent.append(key | {"n_before": change.n_before, "days": change.recent})
        if change.snapshot:
            snapshots.append(key | {"days": change.snapshot})
    connection.execute(_versions.insert(), versions)
    replace_rows(connection, _snapshots, snapshots)
    replace_rows(connection, _recent, recent)


def _joined(snapshot: bytes | None, n_before: int | None, recent: bytes | None) -> DayTable:
    if recent is None:
        return unpack(snapshot) if snapshot else DayTable.empty()
    return unpack_joined(snapshot, n_before, recent) if snapshot and n_before else unpack(recent)


def current_days(connection: sa.Connection, ids: Collection[int]) -> dict[int, DayTable]:
    rows = connection.execute(_CURRENT, {"ids": list(ids)})
    return {id_: _joined(*parts) for id_, *parts in rows}


def days_at(
    connection: sa.Connection, series: Series, version: int | None = None
) -> tuple[DayTable, DataSettings]:
    if version is None or version == series.data_version:
        return current_days(connection, [series.id])[series.id], series.settings
    if version > series.data_version:
        raise NotFound(
            "unknown_data_version",
            f"{series.symbol} has no data_version {version}: its newest is {series.data_version}.",
        )
    query = sa.select(_versions.c.days, _versions.c.settings).order_by(_versions.c.version)
    query = query.where(_versions.c.series_id == series.id, _versions.c.version <= version)
    if not (rows := connection.execute(query).all()):
        raise NotFound(
            "unknown_data_version",
            f"The data_version {version} was of an earlier series named {series.symbol}, which was "
            "deleted. Its answers cannot be given again.",
        )
    table = overlay([DayTable.empty(), *(unpack(row.days) for row in rows)])
    return table, DataSettings(**next(row.settings for row in reversed(rows) if row.settings))
