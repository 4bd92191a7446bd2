"""What a person should look at after a run."""

import heapq
import math
from collections import Counter
from datetime import date, timedelta

import sqlalchemy as sa

from volcast.schemas.common import Failure, plain
from volcast.schemas.forecasts import FailedSymbol
from volcast.schemas.runs import LISTED, Change, Summary
from volcast.services.runs import breaches
from volcast.store.work import runs as run_store
from volcast.store.work.runs import Line, Run

LARGEST_CHANGES = 10
LONG_WEEKEND = timedelta(days=4)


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
    held = run_store.portfolios(connection, job_id)
    unanswered = [
        {"portfolio": p.name, "version": p.version, "error": p.error} for p in held if p.error
    ]
    tested = list(breaches.of_series(connection, run, _newest(lines, origin)))
    held_tested = [{"portfolio": p.name, **p.last_day} for p in held if p.last_day]
    breached, held_breached = map(breaches.worst_first, (tested, held_tested))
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
            "n_portfolios": len(held),
            "n_portfolio_failures": len(unanswered),
            "portfolio_failures": unanswered[:LISTED],
            "n_tested": len(tested),
            "n_breaches": len(breached),
            "breaches": breached[:LISTED],
            "n_portfolios_tested": len(held_tested),
            "n_portfolio_breaches": len(held_breached),
            "portfolio_breaches": held_breached[:LISTED],
        }
    )
    run_store.summarize(connection, job_id, plain(summary))


def _newest(lines: list[Line], origin: str | None) -> list[Line]:
    """A series that has stopped would have the same breach every night."""
    since = origin and (date.fromisoformat(origin) - LONG_WEEKEND).isoformat()
    return [line for line in lines if since and (line.origin or "") >= since]


def _is_alike(run: Run, other: Run) -> bool:
    """A look at the past is no basis for tonight's changes, nor is another model."""
    models, dates = zip(
        *((r.request["model"], r.request["as_of"]) for r in (run, other)), strict=True
    )
    is_earlier = dates[0] == dates[1] or (all(dates) and dates[1] < dates[0])
    return models[0] == models[1] and is_earlier


def _changes(
    connection: sa.Connection, run: Run, lines: list[Line]
) -> tuple[int | None, list[Change]]:
    """Since the last run like it that has most of these symbols, or else any of them."""
    now = {line.symbol: line for line in lines if line.annualized}
    previous, pairs = None, list[Change]()
    for other in run_store.page(connection, run.job.id, breaches.RUNS_SEARCHED, "succeeded"):
        if not _is_alike(run, other):
            continue
        shared = [
            Change(
                symbol=then.symbol,
                before=then.annualized,
                now=line.annualized,
                change=line.annualized / then.annualized - 1,
                model_changed=line.model != then.model,
            )
            for _, then in run_store.outline(connection, other.job.id)
            if then.annualized and (line := now.get(then.symbol)) and line.annualized
        ]
        if len(shared) > len(pairs):
            previous, pairs = other.job.id, shared
        if 2 * len(pairs) > len(now):
            break
    # Stored and unstored fits differ in the last digits.
    moved = (pair for pair in pairs if abs(pair.change) > 1e-6)
    return previous, heapq.nlargest(
        LARGEST_CHANGES, moved, key=lambda pair: abs(math.log1p(pair.change))
    )
