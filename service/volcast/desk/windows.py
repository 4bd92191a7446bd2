"""From a series' days to a model's window, and a fit of it."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from volcast.desk.view import View
from volcast.errors import Conflict, InvalidInput, Notice
from volcast.quant.arrays import Dates
from volcast.quant.days import Days, left_out_notices
from volcast.quant.families.base import Family
from volcast.quant.fitting import fit_window
from volcast.quant.table import span_of
from volcast.store.database import now
from volcast.store.fits import DatedFit
from volcast.store.models import Model


@dataclass(frozen=True, slots=True)
class Usable:
    """The days up to an origin that have all of a model's inputs, and the dates of the rest."""

    dates: Dates
    days: Days
    left_out: Dates

    def left_out_since(self, start: date) -> int:
        return len(self.left_out) - span_of(self.left_out, start, None).start


def usable_days(view: View, spec: Family, as_of: date | None) -> Usable:
    known = span_of(view.dates, None, as_of)
    try:
        dates, days = view.dates[known], view.days.only(spec.proxies())[known]
    except InvalidInput as error:
        # The spec was right when it was given. It is the data that lack something.
        raise Conflict(error.code, error.detail) from None
    keep = days.complete()
    if keep.all():
        return Usable(dates, days, dates[:0])
    return Usable(dates[keep], days[keep], dates[~keep])


def fit_model(model: Model, usable: Usable, data_version: int, trigger: str) -> DatedFit:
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
    )


def fit_notices(dated: DatedFit) -> list[Notice]:
    return [*dated.fit.notices, *left_out_notices(dated.n_left_out)]
