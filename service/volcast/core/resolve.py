"""Choosing the fit that answers: a stored one, a new one, or the one of an earlier answer."""

from collections.abc import Callable
from enum import Enum
from typing import NamedTuple

from volcast.clock import now
from volcast.core import refits
from volcast.core.fitted import Fitted
from volcast.core.models import as_it_was
from volcast.core.snapshot import Snapshot
from volcast.core.stored import DatedFit
from volcast.errors import Conflict, InvalidInput, Notice
from volcast.market.combinations import estimated_after, with_weights

# A fit is stale once this many days have followed it.
STALE_FIT_DAYS = 66


class Action(Enum):
    USE = "use the stored fit"
    REPLAY = "fit the model that served then, and store nothing"
    REFIT = "fit the model; if that fails, so does the answer"
    REFIT_OR_WARN_OUTDATED = "fit the model, or else use the stored fit, with `fit_outdated`"
    REFIT_OR_WARN_FAILED = "fit the model, or else use the stored fit, with `refit_failed`"


class Rule(NamedTuple):
    name: str
    # Takes the snapshot and its stored fit, and is truthy if the rule applies.
    applies: Callable[[Snapshot, Fitted], object]
    action: Action


def _refit_was_due(snapshot: Snapshot, stored: Fitted) -> bool:
    """Whether newer data came before the refit that was due at a run's version."""
    version, newest = snapshot.data_version, snapshot.newest_fit
    if not snapshot.moment.catches_up or snapshot.moment.as_of:
        return False
    by_schedule = newest and newest.trigger == "schedule" and newest.data_version > version
    return stored.dated.data_version < version and bool(snapshot.model.on_data or by_schedule)


def _is_stale(stored: Fitted) -> bool:
    return len(stored.days) - stored.rows.start - stored.n_fitted > STALE_FIT_DAYS


def _refit_is_overdue(snapshot: Snapshot, stored: Fitted) -> bool:
    """Whether a stale fit waits for the worker, as after a long upload."""
    is_waiting = snapshot.moment.is_newest and snapshot.model.due_version is not None
    return is_waiting and _is_stale(stored)


def _is_of_another_time(snapshot: Snapshot, stored: Fitted) -> bool:
    """Whether for `as_of` the fit is stale, lacks backfilled days, or used later weights."""
    if snapshot.moment.as_of is None:
        return False
    fit = stored.dated.fit
    late_weights = estimated_after(stored.settings, fit.spec.proxies(), stored.origin)
    return (
        _is_stale(stored)
        or (fit.n_obs < snapshot.model.defined.window and stored.rows.start > 0)
        or bool(set(late_weights) - set(stored.dated.weights or ()))
    )


def _follows_corrections(snapshot: Snapshot, _: Fitted) -> bool:
    """A model that is refitted only by schedule keeps its fit for the newest days."""
    return snapshot.is_outdated and (snapshot.model.on_data or not snapshot.moment.is_newest)


REPLAY = Rule("replay of an answer that cited no fit", lambda *_: True, Action.REPLAY)
NO_FIT = Rule("no stored fit", lambda *_: True, Action.REFIT)
# For a snapshot with a stored fit, the first rule that applies decides.
RULES = (
    Rule("asked for by its id", lambda snapshot, _: snapshot.moment.fit is not None, Action.USE),
    Rule("its refit was due", _refit_was_due, Action.REFIT_OR_WARN_FAILED),
    Rule("most of its days withdrawn", lambda _, stored: not stored.is_intact, Action.REFIT),
    Rule("of another time", _is_of_another_time, Action.REFIT_OR_WARN_FAILED),
    Rule("its refit is long overdue", _refit_is_overdue, Action.REFIT_OR_WARN_FAILED),
    Rule("its days corrected", _follows_corrections, Action.REFIT_OR_WARN_OUTDATED),
    Rule("no other rule applies", lambda *_: True, Action.USE),
)

# Stores a new fit or its failure. Gives the fit as the answer is to cite it, and any warnings.
Save = Callable[[Snapshot, refits.Attempt], tuple[DatedFit, list[Notice]]]


def decide(snapshot: Snapshot) -> tuple[Rule, Fitted | None]:
    """The rule that applies, and the stored fit with its days. This fits nothing."""
    if snapshot.replay:
        return REPLAY, None
    if snapshot.fit is None:
        return NO_FIT, None
    stored = _with_days(snapshot, snapshot.fit, snapshot.earlier_fit)
    stored.is_outdated = snapshot.is_outdated
    if snapshot.moment.fit is not None:
        _refuse_unsuited(snapshot, stored)
    return next(rule for rule in RULES if rule.applies(snapshot, stored)), stored


def resolve(snapshot: Snapshot, save: Save) -> Fitted:
    """The fit that answers, made now if need be."""
    rule, stored = decide(snapshot)
    if rule.action is Action.REPLAY:
        # Schema 0003's answers used a combination's weights whenever those were estimated.
        fit = refits.fit_model if snapshot.replay == "inherited" else refits.fit_as_of
        return _with_days(snapshot, fit(snapshot.model, snapshot.history, snapshot.data_version))
    if rule.action is Action.USE and stored:
        return stored
    try:
        dated, warnings = save(snapshot, _refit(snapshot))
    except (Conflict, InvalidInput) as error:
        if rule.action is Action.REFIT or not (stored and stored.is_intact):
            raise
        if rule.action is Action.REFIT_OR_WARN_FAILED:
            stored.remarks = _refit_failed(stored.dated, error.detail)
        return stored
    fitted = _with_days(snapshot, dated, snapshot.fit)
    fitted.remarks += warnings
    return fitted


def _refit(snapshot: Snapshot) -> refits.Attempt:
    model, history, version = snapshot.model, snapshot.history, snapshot.data_version
    if snapshot.moment.is_newest:
        return refits.attempt(model, history, version, "data")
    if version != snapshot.series.data_version:
        model = as_it_was(model, snapshot.whole_history())
    return refits.Attempt(model, version, now(), 0.0, refits.fit_as_of(model, history, version))


def _with_days(snapshot: Snapshot, dated: DatedFit, earlier: DatedFit | None = None) -> Fitted:
    moment, history = snapshot.moment, with_weights(snapshot.history, dated.weights)
    # The replay of an answer about the newest days warns as that answer would today.
    replays_newest = moment.fit is not None and moment.as_of == snapshot.stored.date(-1)
    fitted = Fitted(history, dated, None if replays_newest else moment.as_of, source=snapshot)
    if earlier and earlier.fit.spec == dated.fit.spec and not dated.fit.spec.is_pooled:
        fitted.earlier = earlier
    error = snapshot.model.last_error
    is_live = fitted.origin == snapshot.series.last_date
    if error and is_live and dated.data_version < error["data_version"] <= snapshot.data_version:
        fitted.remarks = _refit_failed(dated, error["detail"])
    return fitted


def _refit_failed(serving: DatedFit, cause: str) -> list[Notice]:
    message = f"The last refit failed, so the fit of {serving.as_of} serves: " + cause
    return [Notice("refit_failed", message)]


def _refuse_unsuited(snapshot: Snapshot, stored: Fitted) -> None:
    """A fit that is asked for by its id must not have seen more than the answer may."""
    dated, origin = stored.dated, snapshot.history.record.date(-1)
    if dated.as_of > origin:
        raise Conflict(
            "fit_after_as_of",
            f"Fit {dated.id} saw days up to {dated.as_of}, after the origin {origin}. Leave `fit` "
            "out, or give a later `as_of`.",
        )
    if dated.data_version < stored.settings.since:
        cause = "The series' units or proxies have since been redefined"
    elif dated.data_version > snapshot.data_version:
        cause = "It saw later data than were asked for"
    elif not stored.is_intact:
        cause = "Most of its days have since been withdrawn"
    else:
        return
    detail = (
        f"Fit {dated.id} does not suit these data. {cause}: add data_version={dated.data_version}."
    )
    raise Conflict("fit_data_mismatch", detail)
