"""The stored days and fit that answer a request."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from volcast.answers.fit_in_use import FitInUse
from volcast.errors import Conflict, Notice
from volcast.quant.plausibility import against_earlier_fit
from volcast.shapes.common import Plain
from volcast.store.fits import DatedFit
from volcast.store.models import Model
from volcast.store.series import Series

NO_WRITES = (
    "The database takes no writes, so the fit made for this answer was not recorded. The numbers "
    "stand, but they replay only until the model is changed."
)
TOO_MANY_FITS = (
    "The model has changed within this data version, and read keys have stored as many of its "
    "earlier fits as they may. The numbers stand, but `fit=null` would replay the model as it was "
    "before. For an answer that replays, ask with a write key."
)


@dataclass(frozen=True, kw_only=True)
class Selection(FitInUse):
    series: Series
    model: Model
    data_version: int
    dated: DatedFit
    # The fit that this one replaced.
    earlier: DatedFit | None = None
    # Why no fit of that day could be made in its place.
    refit_error: str | None = None
    # If the fit was made for this answer, and no note could be taken of it.
    why_unrecorded: str | None = None

    def refit_doubts(self, horizon: int) -> list[Notice]:
        if self.earlier is None or not (before := replace(self, dated=self.earlier)).is_intact:
            return []
        with np.errstate(all="ignore"), suppress(Conflict):
            both = (s.forecaster.variances(s.forecaster.newest, horizon)[0] for s in (self, before))
            return against_earlier_fit(next(both), next(both), self.earlier.id)
        return []

    def notices(self, start: date | None = None) -> list[Notice]:
        dated, error, found = self.dated, self.model.last_error, super().notices(start)
        is_live = self.origin == self.series.last_date
        failure = self.refit_error
        if error and is_live and dated.data_version < error["data_version"] <= self.data_version:
            failure = error["detail"]
        if failure:
            message = f"The last refit failed, so the fit of {dated.as_of} serves: {failure}"
            found.append(Notice("refit_failed", message))
        if self.why_unrecorded:
            found.append(Notice("fit_not_recorded", self.why_unrecorded))
        return found

    def about(self) -> Plain:
        """The fields of `Served`."""
        dated = self.dated
        return {
            "symbol": self.series.symbol,
            "model": self.model.name,
            **super().about(),
            "fit": {"id": dated.id, "as_of": dated.as_of.isoformat(), "status": dated.fit.status},
            "data_version": self.data_version,
        }
