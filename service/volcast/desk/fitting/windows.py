"""A model's fit to its window: the last days that it can use."""

from dataclasses import replace

from volcast.clock import now
from volcast.market.combinations import weights_then, with_weights
from volcast.market.history import History
from volcast.market.usable import Usable, usable_days
from volcast.quant.fitting import fit_window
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
    """It never starts warm: that saves little, and a fit should depend on its days alone."""
    definition = model.defined
    window = slice(max(len(usable.dates) - definition.window, 0), None)
    days = usable.days[window]
    fit = fit_window(definition.spec, days, definition.burn_in, keep_model=keep_model)
    start, as_of = usable.dates[window.start].item(), usable.dates[-1].item()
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
        days.fingerprint(),
    )


def fit_as_of(model: Model, history: History, data_version: int) -> DatedFit:
    """To the last days of an earlier history, with no weights that were estimated later."""
    weights = weights_then(history, model.defined.spec.proxies())
    usable = usable_days(with_weights(history, weights), model.defined.spec, None)
    return replace(fit_model(model, usable, data_version, "request"), weights=weights)
