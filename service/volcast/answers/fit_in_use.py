"""A fit with the days that it answers from, and the warnings that they bring."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np

from volcast.answers.window_fit import Dated
from volcast.caching import cached_property
from volcast.clock import now
from volcast.errors import Notice
from volcast.market import calendars
from volcast.market.basis import Basis
from volcast.market.calendars import ONE_DAY
from volcast.market.finding_warnings import RECENT_DAYS, material, notices_of, unfinished_notices
from volcast.market.findings.finding import Finding
from volcast.market.history import History
from volcast.market.uploads.unit_checks import too_large_notices, too_small_notices
from volcast.market.usable import Usable
from volcast.quant.arrays import Floats, Ints
from volcast.quant.days import MIN_DAYS_AFTER_BURN_IN, left_out_notices, newest_left_out
from volcast.quant.forecaster import Forecaster
from volcast.quant.table import span_of
from volcast.shapes.common import Plain

STALE_DATA_DAYS = 5


@dataclass(frozen=True, kw_only=True)
class FitInUse:
    history: History
    origin: date
    dated: Dated
    usable: Usable
    # The fit saw days that have since changed.
    is_outdated: bool = False
    # The day that the answer is wanted for, if not today.
    as_of: date | None = None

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

    def recent_volatilities(self, n_days: int) -> Floats:
        """Annualised forecasts of the day ahead, with tomorrow's last."""
        variances = self.forecaster.filtered.fitted_variance[-n_days:]
        return np.sqrt(self.calendar.days_per_year * variances.clip(min=0))

    def runs_through(self, rows: Ints) -> Iterator[tuple[Forecaster, int, Ints]]:
        return self.forecaster.runs_through(self.usable.days, self.rows.start, rows)

    def refit_doubts(self, horizon: int) -> list[Notice]:
        """Only the service knows the fit before this one."""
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
        missed = self.calendar.between(np.datetime64(self.origin) + ONE_DAY, np.datetime64(wanted))
        if len(missed) <= STALE_DATA_DAYS:
            return []
        message = (
            f"The newest day is {self.origin}, over {STALE_DATA_DAYS} trading days before "
            f"{'today' if wanted != self.as_of else wanted}. The answer is for the days after it."
        )
        return [Notice("stale_data", message)]

    @cached_property
    def _size_notices(self) -> list[Notice]:
        """Returns that are made from prices are in the right units, however small."""
        notices = too_small_notices(self.usable.days.returns[-RECENT_DAYS:], self.basis)
        notices += too_large_notices(self.usable.days.returns[self.rows], self.basis)
        has_prices = "close" in self.history.table.columns
        return [notice for notice in notices if notice.code == "hardly_moves" or not has_prices]

    def notices(self, start: date | None = None) -> list[Notice]:
        """Those of every answer. `start` is its first day, if that lies before the window."""
        dated = self.dated
        found = notices_of(
            self._findings_since(start) if start and start < dated.start else self.open_findings
        )
        found += [*unfinished_notices(self.history), *dated.fit.notices]
        found += self._size_notices
        found += left_out_notices(self.usable.left_out_since(dated.start))
        found += newest_left_out(self.usable.dates[-1].item() != self.origin)
        if self.is_outdated:
            message = (
                f"The fit of {dated.as_of} saw days that have since been corrected or set aside. "
                "Its parameters still reflect them, until the model is fitted again."
            )
            found.append(Notice("fit_outdated", message))
        return found

    def about(self) -> Plain:
        return {"units": self.basis.units, "origin": self.origin.isoformat()}

    def heading(self, notices: list[Notice], start: date | None = None) -> Plain:
        """The fields that every answer has, with these `notices` among its warnings."""
        every = self.notices(start) + notices + self._staleness
        return self.about() | {"warnings": [{"code": n.code, "message": n.message} for n in every]}
