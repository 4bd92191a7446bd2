"""A run's stages: its series, then its portfolios, then its summary."""

import sqlalchemy as sa

from volcast.services.runs import summary
from volcast.store.database import chunks
from volcast.store.work import jobs as job_store
from volcast.store.work import runs as run_store

KIND = "run"
PART_PORTFOLIOS = 8


def advance(connection: sa.Connection, job_id: int, done: int, failed: int) -> None:
    """Count a part, and if it was a stage's last, begin the next."""
    job = job_store.advance(connection, job_id, done, failed)
    if job is None:
        return
    if job.finished_at:
        summary.store(connection, job_id)
        return
    portfolios = run_store.portfolios(connection, job_id)
    if job.done == job.total - len(portfolios):
        for part in chunks([[line.name, line.version] for line in portfolios], PART_PORTFOLIOS):
            job_store.add_task(connection, KIND, job_id, {"portfolios": part})
