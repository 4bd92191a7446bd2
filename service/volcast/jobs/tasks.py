"""Running one task, here or in a process of the pool."""

from volcast.core.backtests import Spread
from volcast.errors import VolcastError
from volcast.services import backtests, refit_tasks
from volcast.services.runs import starting, working
from volcast.store.database import Database
from volcast.store.fitting import models as model_store
from volcast.store.work import jobs as job_store
from volcast.store.work import runs as run_store
from volcast.store.work.jobs import Task

KINDS = (refit_tasks.KIND, backtests.KIND, starting.KIND)
# Fewer models than this are refitted sooner than another process could be asked.
FEW_MODELS = 16


def needs_a_process(task: Task) -> bool:
    """Whether to hand the task to the pool. Never a backtest, which spreads its own parts."""
    if task.kind == starting.KIND:
        return "portfolios" in task.payload or len(task.payload["series"]) > FEW_MODELS / 4
    return task.kind == refit_tasks.KIND and len(task.payload["models"]) > FEW_MODELS


def run(db: Database, task: Task, spread: Spread = map) -> None:
    if task.kind == backtests.KIND:
        backtests.run(db, task, spread)
    elif task.kind == starting.KIND:
        working.run(db, task)
    else:
        refit_tasks.run(db, task)


def abandon(db: Database, task: Task) -> None:
    """End a task that fails every time, so that it does not hold its job or models for ever."""
    error = VolcastError("internal_error", "The work failed repeatedly. See the worker's log.")
    with db.write() as connection:
        if not job_store.remove_task(connection, task):
            return
        if task.kind == refit_tasks.KIND:
            refit_tasks.abandon(connection, task, error)
        model_store.release(connection, task.id)
        if task.job_id is not None:
            job_store.finish(connection, task.job_id, "failed", error=error.as_failure())
            run_store.drop_parts(connection, task.job_id)
