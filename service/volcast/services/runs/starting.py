"""Starting a run: it notes each series' data version, and takes over their due refits."""

from collections.abc import Iterator
from typing import Any

import sqlalchemy as sa

from volcast.clock import now
from volcast.quant.risk.tilted_draws import path_days
from volcast.schemas.runs import Run, RunRequest
from volcast.services import job_queue
from volcast.services.runs import portfolios, reading
from volcast.services.runs.advancing import KIND as KIND
from volcast.services.runs.advancing import advance
from volcast.store.data import series as series_store
from volcast.store.database import Database
from volcast.store.fitting import models as model_store
from volcast.store.work import jobs as job_store
from volcast.store.work import runs as run_store

# A part is one task and one row: about half a second's work.
PART_SERIES, SMALLEST_PART, PART_PATH_DAYS = 128, 12, 40_000_000


def start(db: Database, request: RunRequest, max_queued: int) -> Run:
    with db.write() as connection:
        return reading.describe(reading.require(connection, begin(connection, request, max_queued)))


def begin(
    connection: sa.Connection, request: RunRequest, max_queued: int, schedule: str | None = None
) -> int:
    portfolio_versions, members = portfolios.chosen(connection, request)
    symbols = request.symbols and list(dict.fromkeys([*request.symbols, *members]))
    versions = series_store.versions(connection, symbols)
    wanted: list[list[Any]] = [
        [symbol, *versions.get(symbol, (0, 0))] for symbol in symbols or versions
    ]
    job = job_queue.admit(connection, KIND, len(wanted) + len(portfolio_versions), max_queued)
    run_store.add(connection, job.id, request.model_dump(mode="json"), schedule)
    run_store.add_portfolios(connection, job.id, portfolio_versions)
    work = sum(map(path_days, request.risk_horizons))
    size = min(max(PART_PATH_DAYS // (work or 1), 1), PART_SERIES)
    parts = [(n, part, {row[1] for row in part}) for n, part in enumerate(_parts(wanted, size))]
    in_work, at = model_store.series_in_work(connection), now()
    # Series that are being refitted come last, so that nothing is fitted twice.
    for number, part, ids in sorted(parts, key=lambda entry: not in_work.isdisjoint(entry[2])):
        task_id = job_store.add_task(connection, KIND, job.id, {"part": number, "series": part})
        model_store.take_over(connection, ids, task_id, at)
    job_store.drop_idle_sweeps(connection)
    if not wanted:
        advance(connection, job.id, 0, 0)
    return job.id


def _parts(wanted: list[Any], size: int) -> Iterator[list[Any]]:
    """The last ones are smaller, so that the processes end together."""
    done = 0
    while left := len(wanted) - done:
        count = min(size, max(left // 3, SMALLEST_PART), left)
        yield wanted[done : done + count]
        done += count
