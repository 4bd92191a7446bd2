"""Fits, which never change once stored."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import sqlalchemy as sa

from volcast.quant.fitting import Fit
from volcast.shapes.models import Trigger
from volcast.store import tables
from volcast.store.database import upsert
from volcast.store.formats import fits as formats
from volcast.store.models import Model

_fits, _models, _forms = tables.fits, tables.models, tables.fit_forms
_PLAIN = ("model_id", "edition", "as_of", "data_version", "start", "trigger", "created_at")
_KEY = _PLAIN[:4]
_PACKED = _fits.c.result, _fits.c.covariance, _fits.c.numbers, _forms.c.text
_WITH_FORMS = _fits.outerjoin(_forms, _forms.c.digest == _fits.c.form)
_ALL = sa.select(_fits.c.id, *_fits.c[_PLAIN], *_PACKED).select_from(_WITH_FORMS)
_own = _fits.alias("own")
_IS_NEWEST = _fits.c.id.in_(
    sa.select(
        sa.select(_own.c.id)
        .where(_own.c.model_id == _models.c.id, _own.c.edition == _models.c.edition)
        .order_by(_own.c.as_of.desc(), _own.c.data_version.desc())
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


@dataclass(slots=True)
class DatedFit:
    """A fit with its place in a series' history. `id` is None until it is stored."""

    id: int | None
    model_id: int | None
    edition: int
    as_of: date
    data_version: int
    start: date
    trigger: Trigger
    created_at: datetime
    definition: str
    n_left_out: int
    fit: Fit
    # Of the days that it saw. Fits from before schema 0004 have none.
    fingerprint: float | None
    # Of combined proxies, where it used others than the series' own: those known on its last day.
    weights: dict[str, list[float]] | None = None


def _parse(row: Any) -> DatedFit:
    own = formats.unpack(formats.Packed(*row[-4:]))
    rest: Any = *row[:-4], own.definition, own.n_left_out, own.fit, own.fingerprint, own.weights
    return DatedFit(*rest)


def _first(connection: sa.Connection, query: Any, **values: Any) -> DatedFit | None:
    row = connection.execute(query, values).first()
    return None if row is None else _parse(row)


def add(connection: sa.Connection, made: Sequence[DatedFit]) -> set[int]:
    """Store those that are not there yet, and give their models' ids."""
    if not made:
        return set()
    rows, forms = [], {}
    for dated in made:
        own = dated.definition, dated.n_left_out, dated.fit, dated.fingerprint, dated.weights
        packed = formats.pack(formats.Contents(*own))
        assert packed.form
        forms[digest := formats.digest_of(packed.form)] = packed.form
        plain = {name: getattr(dated, name) for name in _PLAIN}
        rows.append(plain | packed._asdict() | {"form": digest})
    # In one order, so that two writers of new forms cannot deadlock.
    new_forms = [{"digest": digest, "text": forms[digest]} for digest in sorted(forms)]
    connection.execute(upsert(connection, _forms).on_conflict_do_nothing(), new_forms)
    insert = upsert(connection, _fits).on_conflict_do_nothing().returning(_fits.c.model_id)
    return set(connection.scalars(insert, rows))


def twin(connection: sa.Connection, dated: DatedFit) -> DatedFit | None:
    """The stored fit of the same definition, window end and data."""
    return _first(connection, _ALL.where(*(_fits.c[k] == getattr(dated, k) for k in _KEY)))


def get(connection: sa.Connection, fit_id: int) -> DatedFit | None:
    return _first(connection, _ALL.where(_fits.c.id == fit_id))


def newest(
    connection: sa.Connection, model: Model, versions: tuple[int, int], as_of: date
) -> DatedFit | None:
    """Of the model's definition, on data within `versions`, with no day after `as_of`."""
    bounds = {"lowest": versions[0], "highest": versions[1], "until": as_of}
    return _first(connection, _NEWEST, model=model.id, current=model.edition, **bounds)


def newest_of_each(connection: sa.Connection, ids: Sequence[int]) -> dict[int | None, DatedFit]:
    """By model, the fit of its definition whose window ends last, whatever data it saw."""
    fits = map(_parse, connection.execute(_NEWEST_OF_EACH, {"models": ids}))
    return {dated.model_id: dated for dated in fits}


def before(connection: sa.Connection, dated: DatedFit, lowest_version: int) -> DatedFit | None:
    """The fit that this one replaced."""
    bounds = {"lowest": lowest_version, "highest": dated.data_version, "until": dated.as_of}
    own = {"model": dated.model_id, "current": dated.edition, "other_than": dated.id or 0}
    return _first(connection, _BEFORE, **own, **bounds)


def page(connection: sa.Connection, model: Model, before: int | None, limit: int) -> list[DatedFit]:
    query = _ALL.where(_fits.c.model_id == model.id)
    if before is not None:
        query = query.where(_fits.c.id < before)
    return [
        _parse(row) for row in connection.execute(query.order_by(_fits.c.id.desc()).limit(limit))
    ]


def count_of_edition(connection: sa.Connection, model_id: int | None, edition: int) -> int:
    query = sa.select(sa.func.count()).select_from(_fits)
    return connection.execute(query.filter_by(model_id=model_id, edition=edition)).scalar_one()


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
