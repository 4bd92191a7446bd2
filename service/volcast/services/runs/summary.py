"""What a person should look at after a run."""

import heapq
import math
from collections import Counter
from datetime import date, timedelta
from typing import NamedTuple

import sqlalchemy as sa

from volcast.schemas.common import Failure, plain
from volcast.schemas.forecasts import FailedSymbol
from volcast.schemas.runs import LISTED, Change, Summary
from volcast.services.runs import breaches
from volcast.store.work import runs as run_store
from volcast.store.work.runs import Line, Run

LARGEST_CHANGES = 10
LONG_WEEKEND = timedelta(days=4)


class _Change(NamedTuple):
    """A `Change` that is quick to make, since few of them are listed."""

    symbol: str
    before: float
    now: float
    change: float
    model_changed: bool


def store(connection: sa.Connection, job_id: int) -> None:
    run = run_store.get(connection, job_id)
    assert run is not None
    lines = [line for _, line in run_store.outline(connection, job_id)]
    origin = max((line.origin for line in lines if line.origin), default=None)
    failures = [line for line in lines if line.error]
    suspect = [line.symbol for line in lines if line.has_findings]
    # Every market's day has closed by the end of that date in UTC.
    closed = (run.job.created_at.date() - timedelta(days=1)).isoformat()
    expected = max(min(closed, run.request["as_of"] or closed), origin or "")
    stale = [
        line.symbol
        for line in lines
        if "newest_day_left_out" in line.codes or (line.next_day and line.next_day <= expected)
    ]
    previous, changes = _changes(connection, run, lines)
    portfolios = run_store.portfolios(connection, job_id)
    unanswered = [
        {"portfolio": p.name, "version": p.version, "error": p.error} for p in portfolios if p.error
    ]
    tested = list(breaches.of_series(connection, run, _newest(lines, origin)))
    portfolios_tested = [{"portfolio": p.name, **p.last_day} for p in portfolios if p.last_day]
    breached, portfolios_breached = map(breaches.worst_first, (tested, portfolios_tested))
    summary = Summary.model_validate(
        {
            "origin": origin,
            "n_failures": len(failures),
            "failures": [
                FailedSymbol(symbol=line.symbol, error=Failure.model_validate(line.error or {}))
                for line in failures[:LISTED]
            ],
            "n_open_findings": len(suspect),
            "open_findings": suspect[:LISTED],
            "n_stale_data": len(stale),
            "stale_data": stale[:LISTED],
            "warnings": dict(Counter(code for line in lines for code in line.codes).most_common()),
            "previous_run": previous,
            "largest_changes": changes,
            "n_portfolios": len(portfolios),
            "n_portfolio_failures": len(unanswered),
            "portfolio_failures": unanswered[:LISTED],
            "n_tested": len(tested),
            "n_breaches": len(breached),
            "breaches": breached[:LISTED],
            "n_portfolios_tested": len(portfolios_tested),
            "n_portfolio_breaches": len(portfolios_breached),
            "portfolio_breaches": portfolios_breached[:LISTED],
        }
    )
    run_store.summarize(connection, job_id, plain(summary))


def _newest(lines: list[Line], origin: str | None) -> list[Line]:
    """The lines with recent data. A series that has stopped would repeat its breach each night."""
    since = origin and (date.fromisoformat(origin) - LONG_WEEKEND).isoformat()
    return [line for line in lines if since and (line.origin or "") >= since]


def _is_alike(run: Run, other: Run) -> bool:
    """Whether `other` has the same model, and the same `as_of` or an earlier one."""
    as_of, other_as_of = run.request["as_of"], other.request["as_of"]
    is_earlier = as_of == other_as_of or (as_of and other_as_of and other_as_of < as_of)
    return run.request["model"] == other.request["model"] and bool(is_earlier)


def _changes(
    connection: sa.Connection, run: Run, lines: list[Line]
) -> tuple[int | None, list[Change]]:
    """The id of the run to compare with, and the largest changes in volatility since.

    It is the newest like run with over half of these symbols, or else the one with the most.
    """
    current = {line.symbol: line for line in lines if line.annualized}
    previous, changes = None, list[_Change]()
    for other in run_store.page(connection, run.job.id, breaches.RUNS_SEARCHED, "succeeded"):
        if not _is_alike(run, other):
            continue
        shared = [
            _Change(
                then.symbol,
                then.annualized,
                line.annualized,
                line.annualized / then.annualized - 1,
                line.model != then.model,
            )
            for _, then in run_store.outline(connection, other.job.id)
            if then.annualized and (line := current.get(then.symbol)) and line.annualized
        ]
        if len(shared) > len(changes):
            previous, changes = other.job.id, shared
        if 2 * len(changes) > len(current):
            break
    # Stored and unstored fits differ in the last digits.
    moved = (c for c in changes if abs(c.change) > 1e-6)
    largest = heapq.nlargest(LARGEST_CHANGES, moved, key=lambda c: abs(math.log1p(c.change)))
    return previous, [Change(**change._asdict()) for change in largest]
