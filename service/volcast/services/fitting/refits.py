"""Recording the fits and errors of refits."""

from collections.abc import Sequence

import sqlalchemy as sa

from volcast.core.refits import Attempt
from volcast.core.stored import DatedFit, Model
from volcast.errors import VolcastError
from volcast.services.fitting.schedule import next_tick
from volcast.store.data import series as series_store
from volcast.store.fitting import fits as fit_store
from volcast.store.fitting import models as model_store
from volcast.store.work import jobs as job_store


def record(connection: sa.Connection, attempts: Sequence[Attempt], *, clears_due: bool) -> set[int]:
    """Store the fits or errors of locked series, unless a model has changed meanwhile.

    Returns the ids of the series whose answers change as a result.
    """
    ids = [a.model.id for a in attempts if a.model.id is not None]
    current = {model.id: model for model in model_store.by_ids(connection, ids)}
    new_fits, touched, changed = [], set(), []
    for tried in attempts:
        model = current.get(tried.model.id)
        if model is None or model.edition != tried.model.edition:
            continue
        before = model.last_error, model.due_version, model.next_refit_at
        if isinstance(tried.outcome, DatedFit):
            new_fits.append(tried.outcome)
        _note_outcome(model, tried)
        if clears_due:
            _clear_due(model, tried)
        if before != (model.last_error, model.due_version, model.next_refit_at):
            changed.append(model)
        if before[0] != model.last_error:
            touched.add(model.series_id)
    touched |= {current[id_].series_id for id_ in fit_store.add(connection, new_fits)}
    model_store.save_states(connection, changed)
    series_store.touch(connection, touched)
    failures = sum(isinstance(a.outcome, VolcastError) for a in attempts)
    seconds = sum(a.seconds for a in attempts)
    totals = {"refits": len(attempts), "refit_failures": failures, "refit_seconds": seconds}
    job_store.add_to_counters(connection, totals)
    return touched


def _note_outcome(model: Model, tried: Attempt) -> None:
    if model.last_error and model.last_error["data_version"] > tried.data_version:
        return
    model.last_error = None
    if isinstance(tried.outcome, VolcastError):
        model.last_error = {
            **tried.outcome.as_failure(),
            "at": tried.began.isoformat(),
            "data_version": tried.data_version,
        }


def _clear_due(model: Model, tried: Attempt) -> None:
    if model.due_version is not None and model.due_version <= tried.data_version:
        model.due_version = None
    # However many ticks were missed, the next is the first after this refit.
    if tried.model.is_scheduled(tried.began):
        model.next_refit_at = (
            next_tick(model.cron, model.timezone, tried.began) if model.cron else None
        )
