"""A fit to days with dates, which answers as the service does."""

from collections.abc import Collection
from dataclasses import asdict
from datetime import date
from typing import Any

import numpy as np

from volcast.answers import forecasts
from volcast.answers.fit_in_use import FitInUse
from volcast.answers.window_fit import WindowFit, are_other_days, fingerprint_of, fit_to_window
from volcast.caching import cached_property
from volcast.errors import Conflict, Notice
from volcast.library.choosing import Choice
from volcast.library.fitted import DailyPath, Fitted
from volcast.library.options import Options
from volcast.library.record import NEWEST_LEFT_OUT, Record, read_one
from volcast.market.findings.finding import Finding
from volcast.market.usable import usable_days
from volcast.quant.forecaster import Forecaster
from volcast.shapes.common import Plain, Units
from volcast.shapes.risk import Side


class DatedFit(Fitted):
    """`as_of` is the day by which its data would be stale: in a book, the book's newest."""

    def __init__(self, window: WindowFit, record: Record, as_of: date | None = None) -> None:
        self.window, self.record, self.as_of = window, record, as_of
        self.fit, self.options, self.span = window.fit, record.options, (window.start, window.as_of)

    @classmethod
    def of(cls, choice: Choice, record: Record) -> "DatedFit":
        history = record.history
        definition = choice.definition(history.choice)
        if not definition.spec.is_pooled:
            history.days.only(definition.spec.proxies())  # a wrong name is the caller's error
        return cls(fit_to_window(definition, usable_days(history, definition.spec, None)), record)

    def wanted_for(self, day: date) -> None:
        self.as_of = day
        vars(self).pop("in_use", None)

    @cached_property
    def in_use(self) -> FitInUse:
        history, window = self.record.history, self.window
        origin, usable = history.table.date(-1), usable_days(history, self.fit.spec, None)
        return FitInUse(
            history=history,
            origin=origin,
            dated=window,
            usable=usable,
            is_outdated=are_other_days(fingerprint_of(window, usable), window.fingerprint),
            as_of=self.as_of or origin,
        )

    @property
    def units(self) -> Units:
        return self.record.basis.units

    @property
    def forecaster(self) -> Forecaster:
        return self.in_use.forecaster

    def notices(self) -> list[Notice]:
        return self.record.notices + self.in_use.notices()

    def data_notices(self) -> list[Notice]:
        return [notice for notice in self.notices() if notice not in self.fit.notices]

    def findings(self) -> list[Finding]:
        return self.record.history.findings

    def forecast(self, horizon: int, level: float, include: Collection[str]) -> Plain:
        return self._with_left_out(forecasts.forecast(self.in_use, horizon, level, include))

    def risk(self, horizon: int, levels: list[float], side: Side) -> Plain:
        return self._with_left_out(forecasts.risk(self.in_use, [horizon], levels, side))

    def _with_left_out(self, answer: Plain) -> Plain:
        answer["warnings"] += [asdict(n) for n in self.record.notices if n.code == NEWEST_LEFT_OUT]
        return answer

    def path(self) -> DailyPath:
        import pandas as pd

        usable = self.in_use.usable
        runs = self.in_use.runs_through(np.arange(len(usable.dates)))
        parts = [run.filtered.fitted_variance[rows - first] for run, first, rows in runs]
        dates = pd.DatetimeIndex(usable.dates.astype(self.record.stamps.unit), name="date")
        labels = dates.tz_localize(
            self.record.stamps.zone, ambiguous=False, nonexistent="shift_forward"
        )
        return DailyPath(labels, usable.days.returns, np.concatenate(parts))

    def rolled_over(self, days: Any, options: Options) -> "DatedFit":
        rolled = DatedFit(self.window, read_one(days, options, self.record))
        if not rolled.in_use.is_intact:
            detail = "Most of the fit's days are now set aside. Fit the model again."
            raise Conflict("fit_data_mismatch", detail)
        return rolled
