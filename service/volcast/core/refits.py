"""Fitting a model to its window: the last days that it can use."""

import logging
import math
import time
from dataclasses import dataclass, replace
from datetime import datetime

from volcast.clock import now
from volcast.core.stored import DatedFit, Model
from volcast.errors import Conflict, InvalidInput, VolcastError
from volcast.market.combinations import weights_then, with_weights
from volcast.market.history import History
from volcast.market.usable import count_left_out, usable_days
from volcast.quant.definition import Definition
from volcast.quant.fitting import fit_window
from volcast.quant.table import span_of
from volcast.schemas.models import Trigger

log = logging.getLogger(__name__)

# A change in one return of a thousandth of a standard deviation moves a fingerprint by more.
SAME_DAYS = 1e-4


def fit_to_window(
    definition: Definition, history: History, *, keep_model: bool = False
) -> DatedFit:
    """Fit from a cold start: a warm one saves little, and a fit should depend on its days alone."""
    usable = usable_days(history, definition.spec, None)
    days = usable[max(len(usable) - definition.window, 0) :]
    fit = fit_window(definition.spec, days, definition.burn_in, keep_model=keep_model)
    start, as_of = days.dates[0].item(), days.dates[-1].item()
    return DatedFit(
        fit, start, as_of, days.fingerprint(), count_left_out(history, start, len(days))
    )


def fit_model(
    model: Model,
    history: History,
    data_version: int,
    trigger: Trigger = "request",
    *,
    keep_model: bool = False,
) -> DatedFit:
    """Fit a stored model to its window, and fill in what the database needs."""
    dated = fit_to_window(model.defined, history, keep_model=keep_model)
    dated.model_id, dated.edition, dated.definition = model.id, model.edition, model.definition
    dated.data_version, dated.trigger, dated.created_at = data_version, trigger, now()
    return dated


def fit_as_of(model: Model, history: History, data_version: int) -> DatedFit:
    """Fit to the last days of an earlier history, with no weights that were estimated later."""
    weights = weights_then(history, model.defined.spec.proxies())
    return replace(fit_model(model, with_weights(history, weights), data_version), weights=weights)


def fingerprint_of(dated: DatedFit, history: History) -> float:
    """The fingerprint of the days that `history` has in the fit's window."""
    usable = usable_days(with_weights(history, dated.weights), dated.fit.spec, dated.as_of)
    days = usable[span_of(usable.dates, dated.start, None)]
    return days.fingerprint() if len(days) else math.nan


def saw_other_days(dated: DatedFit, history: History) -> bool:
    """Whether days of a fit's window have since been corrected, added or set aside."""
    assert dated.fingerprint is not None
    return not abs(fingerprint_of(dated, history) - dated.fingerprint) < SAME_DAYS


@dataclass(slots=True)
class Attempt:
    """A refit on all the days of one data version, and how it ended."""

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
    model: Model, history: History, data_version: int, trigger: Trigger, *, keep_model: bool = False
) -> Attempt:
    began, clock = now(), time.perf_counter()
    outcome: DatedFit | VolcastError
    try:
        outcome = fit_model(model, history, data_version, trigger, keep_model=keep_model)
    except VolcastError as error:
        outcome = error
    except Exception:
        # One model's fault must not cost the rest of its batch their fits.
        log.exception("the refit of model %s raised", model.id)
        outcome = VolcastError("internal_error", "The refit met a fault in volcast. See the log.")
    return Attempt(model, data_version, began, time.perf_counter() - clock, outcome)
