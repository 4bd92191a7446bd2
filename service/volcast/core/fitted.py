"""A fit with the days that it answers from, and the warnings that they bring."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from functools import lru_cache

import numpy as np

from volcast.caching import cached_property
from volcast.clock import now
from volcast.core.snapshot import Snapshot
from volcast.core.stored import DatedFit
from volcast.errors import Conflict, Notice
from volcast.market import calendars
from volcast.market.calendars import ONE_DAY
from volcast.market.finding_warnings import (
    RECENT_DAYS,
    finding_warnings,
    material,
    unfinished_warnings,
)
from volcast.market.findings.finding import Finding
from volcast.market.history import History
from volcast.market.series_settings import DataSettings
from volcast.market.uploads.unit_checks import too_large_warnings, too_small_warnings
from volcast.market.usable import count_left_out, usable_days
from volcast.quant.arrays import Floats, Ints
from volcast.quant.days import MIN_DAYS_AFTER_BURN_IN, Days, left_out_warnings, newest_left_out
from volcast.quant.forecaster import Forecaster
from volcast.quant.plausibility import against_earlier_fit
from volcast.quant.table import span_of
from volcast.schemas.common import Plain

STALE_DATA_DAYS = 5


@lru_cache(maxsize=64)
def _count_missed(calendar: calendars.Calendar, origin: date, wanted: date) -> int:
    return len(calendar.between(np.datetime64(origin) + ONE_DAY, np.datetime64(wanted)))


@dataclass
class Fitted:
    """The forecasts, risk and paths of one series all come from this."""

    history: History
    dated: DatedFit
    # The day that the answer is wanted for, if not today.
    as_of: date | None = None
    # The fit saw days that have since changed.
    is_outdated: bool = False
    # Only the service sets these: the snapshot that the fit was chosen from, the fit that it
    # replaced, and warnings about the choice.
    source: Snapshot | None = None
    earlier: DatedFit | None = None
    remarks: list[Notice] = field(default_factory=list)

    @cached_property
    def origin(self) -> date:
        """The last day that is known."""
        return self.history.table.date(-1)

    @cached_property
    def days(self) -> Days:
        """Every day that the model can use, including those before and after its window."""
        return usable_days(self.history, self.dated.fit.spec, None)

    @property
    def settings(self) -> DataSettings:
        return self.history.settings

    @cached_property
    def rows(self) -> slice:
        """The usable days from the fit's first on."""
        return span_of(self.days.dates, self.dated.start, None)

    @cached_property
    def n_fitted(self) -> int:
        return span_of(self.days.dates, None, self.dated.as_of).stop - self.rows.start

    @property
    def is_intact(self) -> bool:
        """False once most of the fit's days are withdrawn, and too few are left."""
        fit = self.dated.fit
        return self.n_fitted >= min(fit.burn_in + MIN_DAYS_AFTER_BURN_IN, fit.n_obs)

    @cached_property
    def forecaster(self) -> Forecaster:
        return Forecaster(self.dated.fit, self.days[self.rows], self.n_fitted)

    @cached_property
    def calendar(self) -> calendars.Calendar:
        return self.settings.trading_calendar

    def recent_volatilities(self, n_days: int) -> Floats:
        """The last `n_days` one-day forecasts, annualised. The last is tomorrow's."""
        variances = self.forecaster.filtered.fitted_variance[-n_days:]
        return np.sqrt(self.calendar.days_per_year * np.maximum(variances, 0))

    def runs_through(self, rows: Ints) -> Iterator[tuple[Forecaster, int, Ints]]:
        return self.forecaster.runs_through(self.days, self.rows.start, rows)

    def refit_warnings(self, horizon: int) -> list[Notice]:
        """Warn if the forecast is far from what the previous fit gives on the same days."""
        if self.earlier is None or not (before := Fitted(self.history, self.earlier)).is_intact:
            return []
        with np.errstate(all="ignore"), suppress(Conflict):
            both = (f.forecaster.variances(f.forecaster.newest, horizon)[0] for f in (self, before))
            return against_earlier_fit(next(both), next(both), self.earlier.id)
        return []

    def _findings_since(self, start: date) -> list[Finding]:
        return material(self.history, start, self.dated.fit.spec.proxies())

    @cached_property
    def open_findings(self) -> list[Finding]:
        """The open findings that can move this fit's answers."""
        return self._findings_since(self.dated.start)

    @cached_property
    def _stale_warnings(self) -> list[Notice]:
        wanted = min(self.as_of or date.max, now().date())
        if (wanted - self.origin).days <= STALE_DATA_DAYS:
            return []
        if _count_missed(self.calendar, self.origin, wanted) <= STALE_DATA_DAYS:
            return []
        message = (
            f"The newest day is {self.origin}, over {STALE_DATA_DAYS} trading days before "
            f"{'today' if wanted != self.as_of else wanted}. The answer is for the days after it."
        )
        return [Notice("stale_data", message)]

    def _size_warnings(self) -> list[Notice]:
        warnings = too_small_warnings(self.days.returns[-RECENT_DAYS:], self.settings)
        # Returns that are made from prices are in the right units, however small or large.
        if "close" in self.history.table.columns:
            return [warning for warning in warnings if warning.code == "hardly_moves"]
        return warnings + too_large_warnings(self.days.returns[self.rows], self.settings)

    @cached_property
    def _window_warnings(self) -> list[Notice]:
        n_left_out = count_left_out(
            self.history, self.dated.start, len(self.days) - self.rows.start
        )
        return [
            *unfinished_warnings(self.history),
            *self.dated.fit.warnings,
            *self._size_warnings(),
            *left_out_warnings(n_left_out),
            *newest_left_out(self.days.dates[-1].item() != self.origin),
        ]

    def warnings(self, start: date | None = None) -> list[Notice]:
        """The warnings of every answer. `start` is the answer's first day, if before the window."""
        dated = self.dated
        warnings = finding_warnings(
            self._findings_since(start) if start and start < dated.start else self.open_findings
        )
        warnings += self._window_warnings
        if self.is_outdated:
            message = (
                f"The fit of {dated.as_of} saw days that have since been corrected or set aside. "
                "Its parameters still reflect them, until the model is fitted again."
            )
            warnings.append(Notice("fit_outdated", message))
        return warnings + self.remarks

    def about(self) -> Plain:
        """The fields of `Served`, or those of them that the library has."""
        about = {"units": self.settings.units, "origin": self.origin.isoformat()}
        if (source := self.source) is None:
            return about
        dated = self.dated
        return {
            "symbol": source.series.symbol,
            "model": source.model.name,
            **about,
            "fit": {"id": dated.id, "as_of": dated.as_of.isoformat(), "status": dated.fit.status},
            "data_version": source.data_version,
        }

    def heading(self, warnings: list[Notice], start: date | None = None) -> Plain:
        """The fields that every answer has, with these `warnings` among its warnings."""
        every = self.warnings(start) + warnings + self._stale_warnings
        return self.about() | {"warnings": [warning.plain() for warning in every]}
