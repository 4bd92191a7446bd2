"""Refitting models, and recording what came of it."""

import logging
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import sqlalchemy as sa

from volcast.clock import now
from volcast.desk.fitting.schedule import next_tick
from volcast.desk.fitting.windows import fit_model
from volcast.errors import Conflict, InvalidInput, VolcastError
from volcast.market.history import History
from volcast.market.usable import usable_days
from volcast.shapes.models import Trigger
from volcast.store import fits as fit_store
from volcast.store import jobs as job_store
from volcast.store import models as model_store
from volcast.store import series as series_store
from volcast.store.fits import DatedFit
from volcast.store.models import Model

log = logging.getLogger(__name__)


@dataclass(slots=True)
class Attempt:
    """A refit on all the days of one data version."""

    model: Model
    data_version: int
    began: datetime
    seconds: float
    outcome: DatedFit | VolcastError

    def fit_or_raise(self) -> DatedFit:
        if isinstance(self.outcome, DatedFit):
            return self.outcome
        # The spec was right when it was given. It is the days that do not suit it.
        error = self.outcome
        raise Conflict(error.code, error.detail) if isinstance(error, InvalidInput) else error

    def of(self, model: Model) -> "Attempt":
        """This trial of a definition, as an attempt of the stored model that now has it."""
        outcome = self.outcome
        if isinstance(outcome, DatedFit):
            outcome = replace(outcome, model_id=model.id, edition=model.edition)
        return replace(self, model=replace(model, next_refit_at=None), outcome=outcome)


def attempt(
    model: Model,
    history: History,
    data_version: int,
    trigger: Trigger,
    *,
    keep_model: bool = False,
) -> Attempt:
    began, clock = now(), time.perf_counter()
    outcome: DatedFit | VolcastError
    try:
        usable = usable_days(history, model.defined.spec, None)
        outcome = fit_model(model, usable, data_version, trigger, keep_model=keep_model)
    except VolcastError as error:
        outcome = error
    except Exception:
        # One model's fault must not cost the rest of its batch their fits.
        log.exception("the refit of model %s raised", model.id)
        outcome = VolcastError("internal_error", "The refit met a fault in volcast. See the log.")
    return Attempt(model, data_version, began, time.perf_counter() - clock, outcome)


def record(connection: sa.Connection, attempts: Sequence[Attempt], *, clears_due: bool) -> set[int]:
    """Store the fits or errors of locked series, unless a model has changed meanwhile.

    Gives the ids of the series whose answers that changes.
    """
    ids = [a.model.id for a in attempts if a.model.id is not None]
    current = {model.id: model for model in model_store.by_ids(connection, ids)}
    made, touched, changed = [], set(), []
    for tried in attempts:
        model = current.get(tried.model.id)
        if model is None or model.edition != tried.model.edition:
            continue
        before = model.last_error, model.due_version, model.next_refit_at
        if isinstance(tried.outcome, DatedFit):
            made.append(tried.outcome)
        _note_outcome(model, tried)
        if clears_due:
            _clear_due(model, tried)
        if before != (model.last_error, model.due_version, model.next_refit_at):
            changed.append(model)
        if before[0] != model.last_error:
            touched.add(model.series_id)
    touched |= {current[id_].series_id for id_ in fit_store.add(connection, made)}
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
            "code": tried.outcome.code,
            "detail": tried.outcome.detail,
            "at": tried.began.isoformat(),
            "data_version": tried.data_version,
        }


def _clear_due(model: Model, tried: Attempt) -> None:
    if model.due_version is not None and model.due_version <= tried.data_version:
        model.due_version = None
    # However many ticks were missed, the next is the first after this refit.
    if is_scheduled(tried.model, tried.began):
        model.next_refit_at = (
            next_tick(model.cron, model.timezone, tried.began) if model.cron else None
        )


def is_scheduled(model: Model, at: datetime) -> bool:
    return model.next_refit_at is not None and model.next_refit_at <= at
