"""A fit to days with dates, which answers as the service does."""

from collections.abc import Collection
from datetime import date
from typing import Any

import numpy as np

from volcast.caching import cached_property
from volcast.core import forecasts
from volcast.core.fitted import Fitted
from volcast.core.refits import fit_to_window, saw_other_days
from volcast.core.stored import DatedFit
from volcast.errors import Conflict, Notice
from volcast.library.fitting.choosing import ModelChoice
from volcast.library.reading.options import Options
from volcast.library.reading.record import NEWEST_LEFT_OUT, CheckedSeries, read_one
from volcast.market.findings.finding import Finding
from volcast.quant.arrays import Floats
from volcast.quant.forecaster import Forecaster
from volcast.schemas.common import Plain, Units
from volcast.schemas.risk import Side


class WithDates:
    """The data are stale if they end before `as_of`. In a book that is the book's newest day."""

    def __init__(self, window: DatedFit, series: CheckedSeries, as_of: date | None = None) -> None:
        self.window, self.series, self.as_of = window, series, as_of
        self.fit, self.options = window.fit, series.options

    @classmethod
    def of(cls, choice: ModelChoice, series: CheckedSeries) -> "WithDates":
        history = series.history
        definition = choice.definition(history.choice)
        if not definition.spec.is_pooled:
            history.days.only(definition.spec.proxies())  # a wrong name is the caller's error
        return cls(fit_to_window(definition, history), series)

    def set_as_of(self, day: date) -> None:
        self.as_of = day
        vars(self).pop("fitted", None)

    @cached_property
    def fitted(self) -> Fitted:
        history = self.series.history
        as_of = self.as_of or history.table.date(-1)
        return Fitted(history, self.window, as_of, saw_other_days(self.window, history))

    @property
    def units(self) -> Units:
        return self.series.settings.units

    @property
    def forecaster(self) -> Forecaster:
        return self.fitted.forecaster

    def warnings(self) -> list[Notice]:
        return self.series.warnings + self.fitted.warnings()

    def data_warnings(self) -> list[Notice]:
        """The warnings about the days themselves, which are raised when the fit is made."""
        return [warning for warning in self.warnings() if warning not in self.fit.warnings]

    def findings(self) -> list[Finding]:
        return self.series.history.findings

    def forecast(self, horizon: int, level: float, include: Collection[str]) -> Plain:
        return self._with_left_out(forecasts.forecast(self.fitted, horizon, level, include))

    def risk(self, horizon: int, levels: list[float], side: Side) -> Plain:
        return self._with_left_out(forecasts.risk(self.fitted, [horizon], levels, side))

    def _with_left_out(self, answer: Plain) -> Plain:
        answer["warnings"] += [n.plain() for n in self.series.warnings if n.code == NEWEST_LEFT_OUT]
        return answer

    def path(self) -> tuple[Any, Floats, Floats]:
        """Each usable day's label, return, and variance as forecast from the day before."""
        import pandas as pd

        usable = self.fitted.days
        runs = self.fitted.runs_through(np.arange(len(usable.dates)))
        parts = [run.filtered.fitted_variance[rows - first] for run, first, rows in runs]
        dates = pd.DatetimeIndex(usable.dates.astype(self.series.stamps.unit), name="date")
        labels = dates.tz_localize(
            self.series.stamps.zone, ambiguous=False, nonexistent="shift_forward"
        )
        return labels, usable.returns, np.concatenate(parts)

    def rolled_over(self, days: Any, options: Options) -> "WithDates":
        rolled = WithDates(self.window, read_one(days, options, self.series))
        if not rolled.fitted.is_intact:
            detail = "Most of the fit's days are now set aside. Fit the model again."
            raise Conflict("fit_data_mismatch", detail)
        return rolled
