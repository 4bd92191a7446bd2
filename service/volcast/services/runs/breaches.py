"""The newest day's losses, against the VaR that earlier runs have on record for that day."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, timedelta

import sqlalchemy as sa

from volcast.schemas.common import Plain
from volcast.store.work import runs as run_store
from volcast.store.work.runs import Line, Run

USUAL_LEVEL, RUNS_SEARCHED = 0.99, 20


def tested_level(levels: Sequence[float]) -> float:
    return USUAL_LEVEL if USUAL_LEVEL in levels else levels[0]


def one_day_var(risk: Plain, levels: Sequence[float]) -> float | None:
    wanted = 1, tested_level(levels)
    items = risk.get("items", ())
    return next((item["var"] for item in items if (item["horizon"], item["level"]) == wanted), None)


def earlier_runs(connection: sa.Connection, job_id: int, model: str | None) -> list[Run]:
    """The earlier runs with a one-day VaR by the same model, newest first."""
    runs = run_store.page(connection, job_id, RUNS_SEARCHED, "succeeded")
    return [r for r in runs if r.request["model"] == model and 1 in r.request["risk_horizons"]]


def _tested(run: Run, day: str | None, loss: float, var: float, has_findings: bool) -> Plain:
    of_run = {"run": run.job.id, "level": tested_level(run.request["levels"])}
    return {"date": day, "loss": loss, "var": var, "has_findings": has_findings, **of_run}


def of_series(connection: sa.Connection, run: Run, lines: Iterable[Line]) -> Iterator[Plain]:
    """A `Breach` for each series that can be tested, whether or not its loss was the larger."""
    waiting = {line.symbol: line for line in lines if line.last_return is not None}
    side = run.request["side"]
    for other in earlier_runs(connection, run.job.id, run.request["model"]):
        oldest = min((line.day_before or "" for line in waiting.values()), default="9")
        if other.request["side"] != side or ((other.summary or {})["origin"] or "") < oldest:
            continue
        for _, then in run_store.outline(connection, other.job.id):
            line = waiting.get(then.symbol)
            if line and then.origin == line.day_before and then.one_day_var is not None:
                loss = (waiting.pop(line.symbol).last_return or 0.0) * (-1 if side == "long" else 1)
                tested = _tested(other, line.origin, loss, then.one_day_var, line.has_findings)
                yield {"symbol": line.symbol, **tested}


def of_portfolio(
    connection: sa.Connection, name: str, lines: Mapping[str, Line], earlier: Iterable[Run]
) -> Plain | None:
    """A `TestedDay` of the positions as they were held, if each member moved one day at most."""
    for other in earlier:
        risk = (run_store.portfolio_answer(connection, other.job.id, name) or {}).get("risk")
        if not risk or any(member["symbol"] not in lines for member in risk["members"]):
            continue
        pairs = [(member["origin"], lines[member["symbol"]]) for member in risk["members"]]
        day = max(line.origin or "" for _, line in pairs)
        moves = [_move(line, [origin, risk["origin"]], day) for origin, line in pairs]
        if day <= risk["origin"] or None in moves:
            continue
        amounts = (part["position"] for part in risk["items"][0]["contributions"])
        loss = -math.fsum(a * math.expm1(r or 0.0) for a, r in zip(amounts, moves, strict=True))
        var = one_day_var(risk, other.request["levels"]) or math.nan
        return _tested(other, day, loss, var, any(line.has_findings for _, line in pairs))
    return None


def _move(line: Line, starts: list[str], day: str) -> float | None:
    """A member's log return since the earlier run: from its origin there, or the portfolio's.

    It is 0 if its market was closed, and not known if its data are late.
    """
    if line.origin == starts[0]:
        return 0.0 if (line.next_day or "") > day else None
    if line.origin != day:
        return None
    friday = str(date.fromisoformat(day) - timedelta(days=3))
    if line.day_before in starts:
        return line.last_return
    return line.weekend_return if friday in starts else None


def worst_first(tested: Iterable[Plain]) -> list[Plain]:
    """The days whose loss exceeded the VaR, those with the highest loss per VaR first."""
    breaches = (day for day in tested if day["loss"] > day["var"])
    return sorted(breaches, key=lambda day: day["var"] / (abs(day["loss"]) or 1.0))
