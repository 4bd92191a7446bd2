"""What needs a person's attention, and the figures behind the metrics."""

import math
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, Literal, get_args

import sqlalchemy as sa

from volcast.clock import now
from volcast.errors import Notice
from volcast.schemas.common import warnings_of
from volcast.schemas.overview import Attention
from volcast.services import refit_tasks
from volcast.store import health
from volcast.store.database import Database
from volcast.store.fitting import models as model_store
from volcast.store.work import jobs as job_store

Reason = Literal["refit_failed", "refit_overdue", "stale_fit", "stale_data", "open_finding"]
REASONS = get_args(Reason)
OVERDUE = timedelta(minutes=10)
STALE_FIT = timedelta(days=35)
STALE_DATA = timedelta(days=7)


def _reasons(state: Any) -> list[Notice]:
    reasons = []
    if state.last_error:
        reasons.append(Notice("refit_failed", state.last_error["detail"]))
    if state.is_overdue:
        message = "A refit has been due for over ten minutes. Check that a worker is running."
        reasons.append(Notice("refit_overdue", message))
    if state.fitted_until and state.last_date and state.last_date - state.fitted_until > STALE_FIT:
        message = f"The fit ends on {state.fitted_until}, and the data on {state.last_date}."
        reasons.append(Notice("stale_fit", message))
    if state.last_date and now().date() - state.last_date > STALE_DATA:
        reasons.append(Notice("stale_data", f"The newest day is {state.last_date}."))
    return reasons + [Notice("open_finding", message) for message in state.findings or ()]


def of_models(
    connection: sa.Connection, series_ids: Collection[int] | None = None
) -> list[Attention]:
    return [
        Attention(symbol=state.symbol, model=state.name, reasons=warnings_of(reasons))
        for state in health.model_states(connection, now() - OVERDUE, series_ids)
        if (reasons := _reasons(state))
    ]


def page(db: Database, code: str | None, after: str | None, limit: int) -> list[Attention]:
    with db.read() as connection:
        items = of_models(connection)
    start = tuple((after or "").split("/"))
    return [
        item
        for item in items
        if (item.symbol, item.model) > start
        and code in (None, *(reason.code for reason in item.reasons))
    ][:limit]


@dataclass(frozen=True, slots=True)
class MetricValues:
    reasons: Counter[str]
    counters: dict[str, float]
    tasks: dict[str, int]
    models_due: int
    workers: int
    newest_days: dict[date | None, int]


def metric_values(db: Database) -> MetricValues:
    with db.read() as connection:
        reasons = Counter(
            code for item in of_models(connection) for code in {r.code for r in item.reasons}
        )
        tasks = job_store.count_tasks(connection)
        due, claimed = model_store.count_due(connection, now())
        # Models that are due count as the tasks that they are about to become.
        coming = math.ceil((due - claimed) / refit_tasks.MODELS_PER_TASK)
        return MetricValues(
            reasons=reasons,
            counters=job_store.read_counters(connection),
            tasks=tasks
            | {refit_tasks.KIND: max(tasks.get(refit_tasks.KIND, 0) + coming, min(due, 1))},
            models_due=due,
            workers=len(job_store.live_workers(connection)),
            newest_days=health.newest_days(connection),
        )
