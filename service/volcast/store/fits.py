"""Fits, which never change once stored."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache
from typing import Any

import numpy as np
import sqlalchemy as sa

from volcast.errors import Notice
from volcast.quant.fitting import Fit
from volcast.shapes.models import Trigger
from volcast.store import tables
from volcast.store.database import upsert
from volcast.store.models import Model, parse_definition

_fits, _models = tables.fits, tables.models
_NEWEST = (
    _fits.select()
    .where(
        _fits.c.model_id == sa.bindparam("model"),
        _fits.c.edition == sa.bindparam("current"),
        _fits.c.data_version.between(sa.bindparam("lowest"), sa.bindparam("highest")),
        _fits.c.as_of <= sa.bindparam("until"),
    )
    .order_by(_fits.c.as_of.desc(), _fits.c.data_version.desc())
    .limit(1)
)
_BEFORE = _NEWEST.where(_fits.c.id != sa.bindparam("other_than"))


@dataclass(frozen=True, slots=True)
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


@lru_cache(maxsize=64)
def _lower_triangle(size: int) -> Any:
    return np.tril_indices(size)


def _row(dated: DatedFit) -> dict[str, Any]:
    fit, packed = dated.fit, None
    if fit.covariance is not None:
        packed = fit.covariance[_lower_triangle(len(fit.values))].astype("<f8").tobytes()
    result = {
        "definition": dated.definition,
        "parameters": fit.parameters,
        "moments": fit.moments,
        "values": fit.values.tolist(),
        "held": np.flatnonzero(fit.held).tolist(),
        "start_values": fit.start_values,
        "n_obs": fit.n_obs,
        "n_left_out": dated.n_left_out,
        "log_likelihood": fit.log_likelihood,
        "persistence": fit.persistence,
        "status": fit.status,
        "warnings": fit.notices,
        "fingerprint": dated.fingerprint,
        "weights": dated.weights,
        "burn_in": fit.burn_in,
    }
    plain = ("model_id", "edition", "as_of", "data_version", "start", "trigger", "created_at")
    return {
        **{name: getattr(dated, name) for name in plain},
        "result": result,
        "covariance": packed,
    }


def _parse(row: Any) -> DatedFit:
    *plain, result, packed = row
    values, covariance = np.array(result["values"], dtype=np.float64), None
    if packed is not None:
        covariance, (below, left) = np.empty((len(values),) * 2), _lower_triangle(len(values))
        covariance[below, left] = covariance[left, below] = np.frombuffer(packed, "<f8")
    held = np.zeros(len(result["parameters"]), dtype=bool)
    held[result["held"]] = True
    definition = parse_definition(result["definition"])
    fit = Fit(
        definition.spec,
        tuple(result["parameters"]),
        tuple(result["moments"]),
        values,
        covariance,
        held,
        tuple(result["start_values"]),
        result["n_obs"],
        result.get("burn_in", definition.burn_in),
        result["log_likelihood"],
        result["persistence"],
        result["status"],
        tuple(Notice(**notice) for notice in result["warnings"]),
    )
    plain += [result["definition"], result["n_left_out"], fit]
    return DatedFit(*plain, *map(result.get, ("fingerprint", "weights")))


def _first(connection: sa.Connection, query: Any, **values: Any) -> DatedFit | None:
    row = connection.execute(query, values).first()
    return None if row is None else _parse(row)


def add(connection: sa.Connection, made: Sequence[DatedFit]) -> set[int]:
    """Store those that are not there yet, and give their models' ids."""
    if not made:
        return set()
    insert = upsert(connection, _fits).on_conflict_do_nothing().returning(_fits.c.model_id)
    return set(connection.scalars(insert, [_row(dated) for dated in made]))


def twin(connection: sa.Connection, dated: DatedFit) -> DatedFit | None:
    """The stored fit of the same definition, window end and data."""
    key = ("model_id", "edition", "as_of", "data_version")
    return _first(connection, _fits.select().filter_by(**{k: getattr(dated, k) for k in key}))


def get(connection: sa.Connection, fit_id: int) -> DatedFit | None:
    return _first(connection, _fits.select().where(_fits.c.id == fit_id))


def newest(
    connection: sa.Connection, model: Model, versions: tuple[int, int], as_of: date
) -> DatedFit | None:
    """Of the model's definition, on data within `versions`, with no day after `as_of`."""
    bounds = {"lowest": versions[0], "highest": versions[1], "until": as_of}
    return _first(connection, _NEWEST, model=model.id, current=model.edition, **bounds)


def before(connection: sa.Connection, dated: DatedFit, lowest_version: int) -> DatedFit | None:
    """The fit that this one replaced."""
    bounds = {"lowest": lowest_version, "highest": dated.data_version, "until": dated.as_of}
    own = {"model": dated.model_id, "current": dated.edition, "other_than": dated.id or 0}
    return _first(connection, _BEFORE, **own, **bounds)


def page(connection: sa.Connection, model: Model, before: int | None, limit: int) -> list[DatedFit]:
    query = _fits.select().where(_fits.c.model_id == model.id)
    if before is not None:
        query = query.where(_fits.c.id < before)
    return [
        _parse(row) for row in connection.execute(query.order_by(_fits.c.id.desc()).limit(limit))
    ]


def delete(connection: sa.Connection, ids: Collection[int]) -> None:
    connection.execute(_fits.delete().where(_fits.c.id.in_(ids)))


def superseded(connection: sa.Connection, before: datetime, limit: int) -> list[tuple[int, int]]:
    """Ids of fits made before then that a later one has replaced, with their series' ids."""
    later = _fits.alias("later")
    age = ("edition", "data_version", "as_of")
    replaced = sa.exists().where(
        later.c.model_id == _fits.c.model_id,
        later.c.id > _fits.c.id,
        later.c.as_of >= _fits.c.as_of,
        sa.tuple_(*later.c[age]) > sa.tuple_(*_fits.c[age]),
    )
    query = sa.select(_fits.c.id, _models.c.series_id).join(_models).limit(limit)
    return [
        (a, b) for a, b in connection.execute(query.where(_fits.c.created_at < before, replaced))
    ]
