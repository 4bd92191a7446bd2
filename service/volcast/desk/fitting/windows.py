"""A stored model's fit to its window, with its place in the series' history."""

from dataclasses import replace

from volcast.answers.window_fit import fit_to_window
from volcast.clock import now
from volcast.market.combinations import weights_then, with_weights
from volcast.market.history import History
from volcast.market.usable import Usable, usable_days
from volcast.shapes.models import Trigger
from volcast.store.fits import DatedFit
from volcast.store.models import Model


def fit_model(
    model: Model,
    usable: Usable,
    data_version: int,
    trigger: Trigger,
    *,
    keep_model: bool = False,
) -> DatedFit:
    fit, start, as_of, fingerprint = fit_to_window(model.defined, usable, keep_model=keep_model)
    return DatedFit(
        None,
        model.id,
        model.edition,
        as_of,
        data_version,
        start,
        trigger,
        now(),
        model.definition,
        usable.left_out_since(start),
        fit,
        fingerprint,
    )


def fit_as_of(model: Model, history: History, data_version: int) -> DatedFit:
    """To the last days of an earlier history, with no weights that were estimated later."""
    weights = weights_then(history, model.defined.spec.proxies())
    usable = usable_days(with_weights(history, weights), model.defined.spec, None)
    return replace(fit_model(model, usable, data_version, "request"), weights=weights)
