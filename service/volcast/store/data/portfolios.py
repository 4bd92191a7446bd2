"""Portfolios' positions. A version never changes once it is stored."""

import math
from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from volcast import advice
from volcast.clock import now
from volcast.errors import NotFound
from volcast.schemas.portfolios import PortfolioOutline
from volcast.store.tables import portfolio_versions as _versions

_OUTLINES = sa.select(*_versions.c[tuple(PortfolioOutline.model_fields)])
_later = _versions.alias("later")
_IS_KEPT = _versions.c.n_positions > 0
_IS_CURRENT = _IS_KEPT & ~sa.exists().where(
    _later.c.name == _versions.c.name, _later.c.version > _versions.c.version
)


def _outlines(connection: sa.Connection, query: Any) -> list[PortfolioOutline]:
    return [PortfolioOutline.model_validate(row) for row in connection.execute(query)]


def unknown(name: str, version: int | None = None) -> NotFound:
    if version is None:
        return NotFound(
            "unknown_portfolio",
            f"There is no portfolio {name!r}."
            + advice.call("PUT /v1/portfolios/{name}", " {} creates one."),
        )
    detail = f"{name} has no version {version}." + advice.call(
        f"GET /v1/portfolios/{name}/versions", " {} lists them."
    )
    return NotFound("unknown_version", detail)


def current(
    connection: sa.Connection, names: Sequence[str] | None = None, after: str | None = None
) -> list[PortfolioOutline]:
    query = _OUTLINES.where(_IS_CURRENT, _versions.c.name > (after or ""))
    query = query if names is None else query.where(_versions.c.name.in_(names))
    return _outlines(connection, query.order_by(_versions.c.name))


def versions(
    connection: sa.Connection, name: str, before: int | None, limit: int
) -> list[PortfolioOutline]:
    query = _OUTLINES.where(_versions.c.name == name, _IS_KEPT)
    query = query if before is None else query.where(_versions.c.version < before)
    return _outlines(connection, query.order_by(_versions.c.version.desc()).limit(limit))


def get(
    connection: sa.Connection, name: str, version: int | None = None
) -> tuple[PortfolioOutline, dict[str, float]]:
    """By default the current version."""
    which = _IS_CURRENT if version is None else _IS_KEPT & (_versions.c.version == version)
    row = connection.execute(_versions.select().where(_versions.c.name == name, which)).first()
    if row is None:
        raise unknown(name, version)
    return PortfolioOutline.model_validate(row), row.positions


def add(connection: sa.Connection, name: str, positions: dict[str, float]) -> None:
    """With no positions, the portfolio is deleted."""
    last = sa.select(sa.func.max(_versions.c.version)).where(_versions.c.name == name)
    connection.execute(
        _versions.insert().values(
            name=name,
            version=(connection.scalar(last) or 0) + 1,
            n_positions=len(positions),
            gross=math.fsum(map(abs, positions.values())),
            net=math.fsum(positions.values()),
            created_at=now(),
            positions=positions,
        )
    )
