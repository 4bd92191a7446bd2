"""Storing and reading portfolios' positions."""

import sqlalchemy as sa

from volcast.core.portfolios.members import list_symbols
from volcast.errors import Conflict, Notice
from volcast.files.positions import PositionList
from volcast.schemas.common import given_fields, warnings_of
from volcast.schemas.portfolios import MAX_PORTFOLIOS, Portfolio, PortfolioOutline
from volcast.store.data import portfolios as portfolio_store
from volcast.store.data import series as series_store
from volcast.store.database import Database
from volcast.store.work import backtests as backtest_store
from volcast.store.work import jobs as job_store


def _described(
    connection: sa.Connection, name: str, version: int | None, warnings: list[Notice]
) -> Portfolio:
    outline, positions = portfolio_store.get(connection, name, version)
    known = series_store.revisions(connection, list(positions))
    if unknown := [symbol for symbol in positions if symbol not in known]:
        message = (
            f"There is no series for {list_symbols(unknown)}, so the portfolio has no answers "
            "yet. Upload its days, or correct the symbol. Case matters."
        )
        warnings = [*warnings, Notice("unknown_members", message)]
    return Portfolio(**given_fields(outline), positions=positions, warnings=warnings_of(warnings))


def put(db: Database, name: str, listed: PositionList) -> tuple[Portfolio, bool]:
    """The portfolio, and whether it is new. The same positions again make no new version."""
    with db.write() as connection:
        job_store.lock_queue(connection)
        is_new = not portfolio_store.current(connection, [name])
        if is_new and len(portfolio_store.current(connection)) >= MAX_PORTFOLIOS:
            raise Conflict("too_many", f"There are {MAX_PORTFOLIOS:,} portfolios. Delete some.")
        if is_new or portfolio_store.get(connection, name)[1] != listed.positions:
            portfolio_store.add(connection, name, listed.positions)
        return _described(connection, name, None, listed.warnings), is_new


def get(db: Database, name: str, version: int | None) -> Portfolio:
    with db.read() as connection:
        return _described(connection, name, version, [])


def listing(db: Database, after: str | None) -> list[PortfolioOutline]:
    with db.read() as connection:
        return portfolio_store.current(connection, after=after)


def versions(db: Database, name: str, before: int | None, limit: int) -> list[PortfolioOutline]:
    with db.read() as connection:
        if not portfolio_store.versions(connection, name, None, 1):
            raise portfolio_store.unknown(name)
        return portfolio_store.versions(connection, name, before, limit)


def delete(db: Database, name: str) -> None:
    with db.write() as connection:
        job_store.lock_queue(connection)
        portfolio_store.get(connection, name)
        portfolio_store.add(connection, name, {})
        backtest_store.delete_of_portfolio(connection, name)
