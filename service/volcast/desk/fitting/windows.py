"""A model's fit to its window: the last days that it can use."""

from dataclasses import replace

import numpy as np

from volcast.clock import now
from volcast.market.combinations import weights_then, with_weights
from volcast.market.history import History
from volcast.market.usable import Usable, usable_days
from volcast.quant.fitting import fit_window
from volcast.shapes.models import Trigger
from volcast.store.fits import DatedFit
from volcast.store.models import Model


def fit_model(model: Model, usable: Usable, data_version: int, trigger: Trigger) -> DatedFit:
    definition = model.defined
    window = slice(max(len(usable.dates) - definition.window, 0), None)
    fit = fit_window(definition.spec, usable.days[window], definition.burn_in)
    start, as_of = usable.dates[window][np.array([0, -1])].tolist()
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
        usable.days[window].fingerprint(),
    )


def fit_as_of(model: Model, history: History, data_version: int) -> DatedFit:
    """To the last days of an earlier history, with no weights that were estimated later."""
    weights = weights_then(history, model.defined.spec.proxies())
    usable = usable_days(with_weights(history, weights), model.defined.spec, None)
    return replace(fit_model(model, usable, data_version, "request"), weights=weights)
