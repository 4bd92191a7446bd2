"""The days and the fit that answer a request, and the warnings that they bring."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from volcast.caching import cached_property
from volcast.clock import now
from volcast.errors import Conflict, Notice
from volcast.market import calendars
from volcast.market.basis import Basis
from volcast.market.finding_warnings import material, notices_of, unfinished_notices
from volcast.market.findings.finding import Finding
from volcast.market.history import History
from volcast.market.usable import Usable
from volcast.quant.days import (
    MIN_DAYS_AFTER_BURN_IN,
    left_out_notices,
    newest_left_out,
)
from volcast.quant.forecaster import Forecaster
from volcast.quant.plausibility import against_earlier_fit
from volcast.quant.table import span_of
from volcast.shapes.common import Plain
from volcast.store.fits import DatedFit
from volcast.store.models import Model
from volcast.store.series import Series

STALE_DATA_DAYS = 5


@dataclass(frozen=True)
class Selection:
    """The fit, and the days to filter it through."""

    series: Series
    model: Model
    history: History
    data_version: int
    origin: date
    dated: DatedFit
    usable: Usable
    # The fit saw days that have since changed.
    is_outdated: bool = False
    # The fit that this one replaced, and the day that the answer is wanted for, if not today.
    earlier: DatedFit | None = None
    as_of: date | None = None
    # Why no fit of that day could be made in its place.
    refit_error: str | None = None
    # The fit was made for this answer, and the database could take no note of it.
    is_unrecorded: bool = False

    @property
    def basis(self) -> Basis:
        return self.history.basis

    @cached_property
    def rows(self) -> slice:
        """The usable days from the fit's first on."""
        return span_of(self.usable.dates, self.dated.start, None)

    @cached_property
    def n_fitted(self) -> int:
        return span_of(self.usable.dates, None, self.dated.as_of).stop - self.rows.start

    @property
    def is_intact(self) -> bool:
        """False once most of the fit's days are withdrawn, and too few are left."""
        fit = self.dated.fit
        return self.n_fitted >= min(fit.burn_in + MIN_DAYS_AFTER_BURN_IN, fit.n_obs)

    @cached_property
    def forecaster(self) -> Forecaster:
        return Forecaster(self.dated.fit, self.usable.days[self.rows], self.n_fitted)

    @property
    def calendar(self) -> calendars.Calendar:
        return self.basis.trading_calendar

    def refit_doubts(self, horizon: int) -> list[Notice]:
        if self.earlier is None or not (before := replace(self, dated=self.earlier)).is_intact:
            return []
        with np.errstate(all="ignore"), suppress(Conflict):
            both = (s.forecaster.variances(s.forecaster.newest, horizon)[0] for s in (self, before))
            return against_earlier_fit(next(both), next(both), self.earlier.id)
        return []

    def _findings_since(self, start: date) -> list[Finding]:
        return material(self.history, start, self.dated.fit.spec.proxies())

    @cached_property
    def open_findings(self) -> list[Finding]:
        """Those that can move this fit's answers."""
        return self._findings_since(self.dated.start)

    @cached_property
    def _staleness(self) -> list[Notice]:
        wanted = min(self.as_of or date.max, now().date())
        if (wanted - self.origin).days <= STALE_DATA_DAYS:
            return []
        missed = self.calendar.between(np.datetime64(self.origin) + 1, np.datetime64(wanted))
        if len(missed) <= STALE_DATA_DAYS:
            return []
        message = (
            f"The newest day is {self.origin}, over {STALE_DATA_DAYS} trading days before "
            f"{'today' if wanted != self.as_of else wanted}. The answer is for the days after it."
        )
        return [Notice("stale_data", message)]

    def heading(self, notices: list[Notice], start: date | None = None) -> Plain:
        """The fields of `Served`. `start` is its first day, if earlier."""
        dated, error = self.dated, self.model.last_error
        suspect = (
            self._findings_since(start) if start and start < dated.start else self.open_findings
        )
        found = notices_of(suspect) + unfinished_notices(self.history)
        found += [*dated.fit.notices, *left_out_notices(self.usable.left_out_since(dated.start))]
        found += newest_left_out(self.usable.dates[-1].item() != self.origin)
        is_live = self.origin == self.series.last_date
        failure = self.refit_error
        if error and is_live and dated.data_version < error["data_version"] <= self.data_version:
            failure = error["detail"]
        if failure:
            message = f"The last refit failed, so the fit of {dated.as_of} serves: {failure}"
            found.append(Notice("refit_failed", message))
        if self.is_outdated:
            message = (
                f"The fit of {dated.as_of} saw days that have since been corrected or set aside. "
                "Its parameters still reflect them, until the model is fitted again."
            )
            found.append(Notice("fit_outdated", message))
        if self.is_unrecorded:
            message = (
                "The database takes no writes, so the fit made for this answer was not recorded. "
                "The numbers stand, but they replay only until the model is changed."
            )
            found.append(Notice("fit_not_recorded", message))
        every = found + notices + self._staleness
        return {
            "symbol": self.series.symbol,
            "model": self.model.name,
            "units": self.basis.units,
            "origin": self.origin.isoformat(),
            "fit": {"id": dated.id, "as_of": dated.as_of.isoformat(), "status": dated.fit.status},
            "data_version": self.data_version,
            "warnings": [{"code": notice.code, "message": notice.message} for notice in every],
        }
