"""A run's portfolios. They are worked out from the fits and data that answered its series."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import sqlalchemy as sa

from volcast.core.portfolios.market import check_size
from volcast.core.portfolios.members import MemberSummary, missing_members
from volcast.core.portfolios.risk import JointQuestion, JointRisk
from volcast.core.portfolios.volatility import JointForecast
from volcast.errors import Notice, VolcastError
from volcast.schemas.common import Plain
from volcast.schemas.portfolios import MAX_POSITIONS
from volcast.schemas.runs import RunRequest
from volcast.services import books
from volcast.services.portfolios.markets import Wanted, market_of, members_of
from volcast.services.portfolios.replay import cited, token_of
from volcast.services.runs import breaches
from volcast.store.data import portfolios as portfolio_store
from volcast.store.data import series as series_store
from volcast.store.database import Database
from volcast.store.work import runs as run_store
from volcast.store.work.runs import Line

# A fit that is loaded by id gives the same numbers without these warnings, so they are added back.
_OF_SERVING = {
    "fit_outdated": "Its fit saw days that have since been corrected or set aside.",
    "refit_failed": "Its last refit failed, so an earlier fit serves.",
    "stale_data": "Its newest day is long before the day that the run is for.",
}


def chosen(
    connection: sa.Connection, request: RunRequest
) -> tuple[dict[str, int | None], list[str]]:
    """The version of each portfolio of the run, and the members to add to `request.symbols`.

    A portfolio that does not exist has the version None.
    """
    names = [] if request.symbols and request.portfolios is None else request.portfolios
    versions = {p.name: p.version for p in portfolio_store.current(connection, names)}
    members = [
        symbol
        for name in (versions if request.symbols else ())
        for symbol in portfolio_store.get(connection, name, versions[name])[1]
    ]
    return dict.fromkeys(names or ()) | versions, members


def answers(
    db: Database, job_id: int, versions: list[tuple[str, int | None]], request: RunRequest
) -> list[Plain]:
    """A `RunPortfolio` for each name and version."""
    with db.read() as connection:
        lines = {line.symbol: line for _, line in run_store.outline(connection, job_id)}
        earlier = breaches.earlier_runs(connection, job_id, request.model)
    items = []
    named = [(name, (name, version)) for name, version in versions]
    known: dict[str, MemberSummary] = {}
    results = books.each(partial(_answer, db, lines, request, known), named)
    for (name, version), (_, result) in zip(versions, results, strict=True):
        answer = {"error": result.as_failure()} if isinstance(result, VolcastError) else result
        with db.read() as connection:
            last_day = breaches.of_portfolio(connection, name, lines, earlier)
        items.append({"portfolio": name, "version": version, "last_day": last_day} | answer)
    return items


def _answer(
    db: Database,
    lines: Mapping[str, Line],
    request: RunRequest,
    known: dict[str, MemberSummary],
    portfolio: tuple[str, int | None],
) -> Plain:
    """`known` has the members of the task's earlier portfolios, and gains those of this one."""
    name, version = portfolio
    if version is None:
        raise portfolio_store.unknown(name)
    with db.read() as connection:
        _, positions = portfolio_store.get(connection, name, version)
    horizons = frozenset([request.horizon, *request.risk_horizons])
    check_size(len(positions), max(horizons))
    if len(known) > MAX_POSITIONS:  # to bound the memory
        known.clear()
    moments, failed = {}, {}
    for symbol in sorted(positions.keys() - known.keys()):
        if (line := lines.get(symbol)) is None:
            failed[symbol] = series_store.unknown(symbol).detail
        elif line.origin is None:
            failed[symbol] = (line.error or {})["detail"]
        else:
            moments[symbol] = cited(line.origin, line.fit, line.data_version)
    if failed:
        raise missing_members(failed)
    for member in members_of(db, None, Wanted(moments, request.model, horizons)):
        known[member.symbol] = _as_served(member, lines[member.symbol])
    members = [known[symbol] for symbol in sorted(positions)]
    market = market_of(db, members, request.model)
    token = token_of([member.about for member in members], version, request.model)
    questions: dict[str, JointQuestion] = {
        "forecast": JointForecast(request.horizon, request.band_level)
    }
    if request.risk_horizons:
        questions["risk"] = JointRisk(request.risk_horizons, request.levels)
    about = {"portfolio": name, "version": version}
    return {k: about | ask(market, positions) | {"replay": token} for k, ask in questions.items()}


def _as_served(member: MemberSummary, line: Line) -> MemberSummary:
    lost = set(line.codes) - {warning.code for warning in member.warnings}
    more = [Notice(code, message) for code, message in _OF_SERVING.items() if code in lost]
    return replace(member, warnings=member.warnings + more)
