"""Deleting old jobs and fits. Days and their versions are never deleted."""

from datetime import timedelta

from volcast.clock import now
from volcast.services import backtests, refit_tasks
from volcast.services.runs import starting
from volcast.settings import Settings
from volcast.store.connecting import locks
from volcast.store.data import series as series_store
from volcast.store.database import Database
from volcast.store.fitting import fits as fit_store
from volcast.store.fitting import prepared as prepared_store
from volcast.store.work import jobs as job_store

FITS_AT_ONCE = 2000


def clean(db: Database, settings: Settings) -> None:
    kept = {
        refit_tasks.KIND: settings.keep_jobs_days,
        backtests.KIND: settings.keep_backtests_days,
        starting.KIND: settings.keep_runs_days,
    }
    with db.write() as connection:
        locks.lift_statement_limit(connection)
        job_store.forget_workers(connection, now() - timedelta(days=1))
        prepared_store.forget(connection, now() - timedelta(hours=1))
        for kind, days in kept.items():
            if days is not None:
                job_store.delete_finished(connection, kind, now() - timedelta(days=days))
    while settings.keep_fits_days is not None:
        before = now() - timedelta(days=settings.keep_fits_days)
        with db.read() as connection:
            old = fit_store.superseded(connection, before, FITS_AT_ONCE)
        if not old:
            return
        with db.write() as connection:
            series_ids = {series_id for _, series_id in old}
            series_store.lock(connection, series_ids)
            fit_store.delete(connection, [fit_id for fit_id, _ in old])
            series_store.touch(connection, series_ids)
