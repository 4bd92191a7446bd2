"""Deleting old jobs and fits. Days and their versions are never deleted."""

from datetime import timedelta

from volcast.store import fits as fit_store
from volcast.store import jobs as job_store
from volcast.store import series as series_store
from volcast.store.database import Database, now

FITS_AT_ONCE = 2000


def clean(db: Database, keep_jobs_days: float, keep_fits_days: float | None) -> None:
    with db.write() as connection:
        job_store.delete_finished(connection, now() - timedelta(days=keep_jobs_days))
    while keep_fits_days is not None:
        with db.read() as connection:
            old = fit_store.superseded(
                connection, now() - timedelta(days=keep_fits_days), FITS_AT_ONCE
            )
        if not old:
            return
        with db.write() as connection:
            series_ids = {series_id for _, series_id in old}
            series_store.by_ids(connection, series_ids, lock=True)
            fit_store.delete(connection, [fit_id for fit_id, _ in old])
            series_store.touch(connection, series_ids)
