"""Fits, which never change once stored."""

from collections.abc import Collection, Sequence
from datetime import date, datetime
from typing import Any

import sqlalchemy as sa

from volcast.core.stored import DatedFit, Model
from volcast.store import tables
from volcast.store.database import upsert
from volcast.store.formats import fits as formats

_fits, _models, _forms = tables.fits, tables.models, tables.fit_forms
_PLAIN = ("model_id", "edition", "as_of", "data_version", "start", "trigger", "created_at")
_KEY = _PLAIN[:4]
_PACKED = _fits.c.result, _fits.c.covariance, _fits.c.numbers, _forms.c.text
_WITH_FORMS = _fits.outerjoin(_forms, _forms.c.digest == _fits.c.form)
_ALL = sa.select(_fits.c.id, *_fits.c[_PLAIN], *_PACKED).select_from(_WITH_FORMS)
_candidate = _fits.alias("candidate")
_IS_NEWEST = _fits.c.id.in_(
    sa.select(
        sa.select(_candidate.c.id)
        .where(_candidate.c.model_id == _models.c.id, _candidate.c.edition == _models.c.edition)
        .order_by(_candidate.c.as_of.desc(), _candidate.c.data_version.desc())
        .limit(1)
        .scalar_subquery()
    ).where(_models.c.id.in_(sa.bindparam("models")))
)
_NEWEST_OF_EACH = _ALL.where(_IS_NEWEST)
_NEWEST = (
    _ALL.where(
        _fits.c.model_id == sa.bindparam("model"),
        _fits.c.edition == sa.bindparam("current"),
        _fits.c.data_version.between(sa.bindparam("lowest"), sa.bindparam("highest")),
        _fits.c.as_of <= sa.bindparam("until"),
    )
    .order_by(_fits.c.as_of.desc(), _fits.c.data_version.desc())
    .limit(1)
)
_BEFORE = _NEWEST.where(_fits.c.id != sa.bindparam("other_than"))


def _parse(row: Any) -> DatedFit:
    columns = dict(zip(("id", *_PLAIN), row, strict=False))
    return formats.unpack(formats.Packed(*row[-4:]), **columns)


def _first(connection: sa.Connection, query: Any, **values: Any) -> DatedFit | None:
    row = connection.execute(query, values).first()
    return None if row is None else _parse(row)


def add(connection: sa.Connection, fits: Sequence[DatedFit]) -> set[int]:
    """Store those that are not there yet, and set their ids. Gives the ids of their models."""
    if not fits:
        return set()
    rows, forms = [], {}
    for dated in fits:
        packed = formats.pack(dated)
        assert packed.form
        forms[digest := formats.digest_of(packed.form)] = packed.form
        plain = {name: getattr(dated, name) for name in _PLAIN}
        rows.append(plain | packed._asdict() | {"form": digest})
    # In one order, so that two writers of new forms cannot deadlock.
    new_forms = [{"digest": digest, "text": forms[digest]} for digest in sorted(forms)]
    connection.execute(upsert(connection, _forms).on_conflict_do_nothing(), new_forms)
    insert = upsert(connection, _fits).on_conflict_do_nothing()
    added = connection.execute(insert.returning(_fits.c.id, *_fits.c[_KEY]), rows)
    ids = {tuple(key): id_ for id_, *key in added}
    for dated in fits:
        dated.id = ids.get((dated.model_id, dated.edition, dated.as_of, dated.data_version))
    return {key[0] for key in ids}


def with_same_key(connection: sa.Connection, dated: DatedFit) -> DatedFit | None:
    """The stored fit of the same definition, window end and data."""
    return _first(connection, _ALL.where(*(_fits.c[k] == getattr(dated, k) for k in _KEY)))


def get(connection: sa.Connection, fit_id: int) -> DatedFit | None:
    return _first(connection, _ALL.where(_fits.c.id == fit_id))


def newest(
    connection: sa.Connection, model: Model, versions: tuple[int, int], as_of: date
) -> DatedFit | None:
    """The newest fit of the model's definition, on data within `versions`, up to `as_of`."""
    bounds = {"lowest": versions[0], "highest": versions[1], "until": as_of}
    return _first(connection, _NEWEST, model=model.id, current=model.edition, **bounds)


def newest_of_each(connection: sa.Connection, ids: Sequence[int]) -> dict[int | None, DatedFit]:
    """By model, the fit of its definition whose window ends last, whatever data it saw."""
    fits = map(_parse, connection.execute(_NEWEST_OF_EACH, {"models": ids}))
    return {dated.model_id: dated for dated in fits}


def before(connection: sa.Connection, dated: DatedFit, lowest_version: int) -> DatedFit | None:
    """The fit that this one replaced."""
    bounds = {"lowest": lowest_version, "highest": dated.data_version, "until": dated.as_of}
    model = {"model": dated.model_id, "current": dated.edition, "other_than": dated.id or 0}
    return _first(connection, _BEFORE, **model, **bounds)


def page(connection: sa.Connection, model: Model, before: int | None, limit: int) -> list[DatedFit]:
    query = _ALL.where(_fits.c.model_id == model.id)
    if before is not None:
        query = query.where(_fits.c.id < before)
    return [
        _parse(row) for row in connection.execute(query.order_by(_fits.c.id.desc()).limit(limit))
    ]


def delete(connection: sa.Connection, ids: Collection[int]) -> None:
    connection.execute(_fits.delete().where(_fits.c.id.in_(ids)))


def superseded(connection: sa.Connection, before: datetime, limit: int) -> list[tuple[int, int]]:
    """Ids of fits that a later one replaced before then, with their series' ids."""
    later = _fits.alias("later")
    age = ("edition", "data_version", "as_of")
    replaced = sa.exists().where(
        later.c.model_id == _fits.c.model_id,
        later.c.id > _fits.c.id,
        later.c.created_at < before,
        later.c.as_of >= _fits.c.as_of,
        sa.tuple_(*later.c[age]) > sa.tuple_(*_fits.c[age]),
    )
    query = sa.select(_fits.c.id, _models.c.series_id).join(_models).limit(limit)
    return [(a, b) for a, b in connection.execute(query.where(replaced))]
