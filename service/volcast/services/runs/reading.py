"""Reading runs and their answers."""

from collections.abc import Callable
from typing import TypeVar

import sqlalchemy as sa

from volcast import advice
from volcast.errors import Conflict, InvalidInput, NotFound
from volcast.schemas import runs as schemas
from volcast.schemas.common import Plain
from volcast.services import books, job_queue
from volcast.store.database import Database
from volcast.store.work import runs as run_store
from volcast.store.work.runs import Answers, Run

Item = TypeVar("Item")

# A page ends at this many steps or risk figures, or positions.
PAGE_ROWS, PAGE_POSITIONS = 200_000, 10_000


def describe(run: Run) -> schemas.Run:
    of_run = {"schedule": run.schedule, "summary": run.summary}
    return schemas.Run.model_validate(job_queue.progress_of(run.job) | run.request | of_run)


def require(connection: sa.Connection, run_id: int) -> Run:
    run = run_store.get(connection, run_id)
    if run is None:
        raise NotFound(
            "unknown_run",
            f"There is no run {run_id}." + advice.call("GET /v1/runs", " {} lists them."),
        )
    return run


def get(db: Database, run_id: int) -> schemas.Run:
    with db.read() as connection:
        return describe(require(connection, run_id))


def page(db: Database, before: int | None, limit: int, status: str | None) -> list[schemas.Run]:
    with db.read() as connection:
        return [describe(run) for run in run_store.page(connection, before, limit, status)]


def cancel(db: Database, run_id: int) -> schemas.Run:
    get(db, run_id)
    job_queue.cancel(db, run_id)
    return get(db, run_id)


def answers(
    db: Database,
    run_id: int,
    kind: Answers,
    given: list[str] | None,
    after: str | None,
    limit: int,
    horizon: int | None,
    convert: Callable[[Plain], Item],
) -> tuple[dict[str, Item], bool]:
    """A page by symbol, and whether another follows. `horizon` picks one of the risk's.

    Each answer is converted as it is unpacked: a whole page of dicts is slow to build and free.
    """
    with db.read() as connection:
        run = require(connection, run_id)
        rows = _rows_of_each(run, kind, horizon)
        parts = {line.symbol: part for part, line in run_store.outline(connection, run_id)}
        rest = books.following(list(parts) if given is None else books.split(given, parts), after)
        symbols = rest[: min(limit, max(PAGE_ROWS // rows, 1))]
        wanted = {parts[symbol] for symbol in symbols if symbol in parts}
        on_page, found = set(symbols), {}
        for item in run_store.answers(connection, run_id, kind, wanted):
            if item["symbol"] in on_page:
                if horizon and "items" in item:
                    item["items"] = [row for row in item["items"] if row["horizon"] == horizon]
                found[item["symbol"]] = convert(item)
    absent = {"code": "not_in_run", "detail": f"Run {run_id} does not have this symbol."}
    items = {s: found.get(s) or convert({"symbol": s, "error": absent}) for s in symbols}
    return items, len(rest) > len(symbols)


def portfolios(
    db: Database, run_id: int, given: list[str] | None, after: str | None, limit: int
) -> tuple[list[Plain], bool]:
    """A page, and whether another follows."""
    absent = {"code": "not_in_run", "detail": f"Run {run_id} does not have this portfolio."}
    with db.read() as connection:
        _check_finished(require(connection, run_id))
        names = given or [line.name for line in run_store.portfolios(connection, run_id)]
        rest, items, size = books.following(list(dict.fromkeys(names)), after), [], 0
        for name in rest[:limit]:
            item = run_store.portfolio_answer(connection, run_id, name)
            items.append(item or {"portfolio": name, "version": None, "error": absent})
            size += len(items[-1].get("forecast", {}).get("members", ()))
            if size > PAGE_POSITIONS:
                break
    return items, len(rest) > len(items)


def _check_finished(run: Run) -> None:
    number, status = run.job.id, run.job.status
    if status in ("failed", "cancelled"):
        detail = f"Run {number} has no answers, since its status is {status}. Start another."
        raise Conflict("run_not_finished", detail)
    if run.summary is None:
        detail = f"Run {number} is {status}. " + advice.call(
            f"GET /v1/runs/{number}?wait=60", "Await it with {}"
        )
        raise Conflict("run_not_finished", detail)


def _rows_of_each(run: Run, kind: Answers, horizon: int | None) -> int:
    """How many rows each symbol's answer has. Raises if the run cannot answer."""
    _check_finished(run)
    number, horizons = run.job.id, run.request["risk_horizons"]
    if kind == "forecasts":
        return int(run.request["horizon"])
    if not horizons:
        raise Conflict("no_risk", f"Run {number} has no risk. Start one with `risk_horizons`.")
    if horizon is not None and horizon not in horizons:
        detail = f"Run {number} has risk at the horizons {', '.join(map(str, horizons))} only."
        raise InvalidInput("invalid_request", detail, [{"field": "horizon"}])
    return len(horizons) * len(run.request["levels"])
