"""A fit to plain arrays, oldest first. With no dates there are no findings and no calendar."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from volcast.caching import cached_property
from volcast.errors import Conflict, InvalidInput, Notice
from volcast.library.fitting.choosing import ModelChoice
from volcast.library.reading import arrays, tables
from volcast.library.reading.options import Options
from volcast.market.findings.finding import Finding
from volcast.market.findings.shrunk import shrunk_runs
from volcast.market.proxy_behaviour import NO_RETURNS, is_no_return, looks_like_variance
from volcast.market.series_settings import DataSettings
from volcast.market.uploads.unit_checks import likely_units
from volcast.quant.arrays import Floats, Ints, any_of, is_known
from volcast.quant.counting import count_above
from volcast.quant.days import Days, left_out_warnings, newest_left_out
from volcast.quant.families.base import Family
from volcast.quant.families.garch import Garch
from volcast.quant.fitting import Fit, fit_window
from volcast.quant.forecaster import Forecaster
from volcast.quant.proxies.choice import ProxyChoice
from volcast.quant.risk import Exposure
from volcast.schemas.common import Plain, Units, warnings_of
from volcast.schemas.risk import Side


@dataclass
class WithoutDates:
    """`given` has all the days. `first` is where the window starts, counted in usable days."""

    fit: Fit
    given: Days
    labels: Any  # pandas' index, or None to count the days
    first: int
    options: Options
    reading_warnings: Sequence[Notice]

    @classmethod
    def of(
        cls,
        choice: ModelChoice,
        data: Any,
        options: Options,
        reading_warnings: Sequence[Notice] = (),
    ) -> "WithoutDates":
        days = arrays.days_of(data, options)
        spec = choice.spec(ProxyChoice(lambda: days))
        given = days.only(spec.proxies())
        for name in () if options.force else _volatility_proxies(spec):
            if why := arrays.why_no_proxy(name, given.proxies[name]):
                detail = f"{name} is {why}, and no volatility. If it is one, pass force=True."
                raise InvalidInput("not_a_proxy", detail)
        usable = given if _is_all_usable(given) else _usable(given, spec)[1]
        scale = 100 if options.units == "percent" else 1
        if not options.force and is_no_return(usable.returns, scale):
            detail = (
                f"These are no returns: {NO_RETURNS} Prices need dates. If they are returns, "
                "pass force=True."
            )
            raise InvalidInput("wrong_units", detail)
        first = max(len(usable) - choice.window, 0)
        fit = fit_window(spec, usable[first:] if first else usable, choice.burn_in)
        return cls(fit, given, tables.index_of(data), first, options, reading_warnings)

    @cached_property
    def _kept(self) -> tuple[Ints, Days]:
        keep, days = _usable(self.given, self.fit.spec)
        return np.flatnonzero(keep), days

    @property
    def units(self) -> Units | None:
        return self.options.units

    @cached_property
    def forecaster(self) -> Forecaster:
        """The fit, filtered from the window's first day to the newest day."""
        return Forecaster(self.fit, self._kept[1][self.first :])

    def warnings(self) -> list[Notice]:
        rows, n_days = self._kept[0], len(self.given)
        left_out = n_days - len(rows) - (rows[self.first] - self.first if self.first else 0)
        gaps = left_out_warnings(int(left_out)) + newest_left_out(rows[-1] < n_days - 1)
        return [*self.reading_warnings, *self.fit.warnings, *gaps, *self._unit_warnings]

    @property
    def _likely_units(self) -> Units:
        """The units given, or else guessed from the fitted days alone: later days may differ."""
        return self.units or likely_units(self._kept[1].returns[: self.first + self.fit.n_obs])

    @cached_property
    def _unit_warnings(self) -> list[Notice]:
        return self._variances_as_volatilities() + self._shrunk_returns()

    def _shrunk_returns(self) -> list[Notice]:
        if self._likely_units != "percent" or not (runs := shrunk_runs(self.given.returns)):
            return []
        message = (
            "From position {} to {} the returns are far smaller than before, as if they were "
            "decimal among percent. If so, the forecasts are far too low."
        )
        return [Notice("change_of_unit", message.format(*runs[-1]))]

    def _variances_as_volatilities(self) -> list[Notice]:
        days = self._kept[1]
        settings = DataSettings(self._likely_units)
        return [
            Notice(
                "proxy_looks_like_variance",
                f"{name} was taken for a volatility, but looks like a variance. If it is one, pass "
                f"variances=[{name!r}].",
            )
            for name, values in days.proxies.items()
            if looks_like_variance(days.returns, values, settings)
        ]

    def data_warnings(self) -> list[Notice]:
        return list(self.reading_warnings)

    def findings(self) -> list[Finding]:
        detail = f"Days are screened only if they have dates. {arrays.GIVE_DATES}"
        raise Conflict("no_dates", detail)

    def _heading(self, warnings: list[Notice]) -> Plain:
        return {"units": self.units, "warnings": warnings_of(self.warnings() + warnings)}

    def forecast(self, horizon: int, level: float, include: Collection[str]) -> Plain:
        steps, warnings = self.forecaster.steps(
            horizon,
            level,
            prediction="prediction" in include,
            proxy="proxy" in include,
            proxy_power=1 + (self.forecaster.model.proxy in (self.options.variances or ())),
        )
        return self._heading(warnings) | {"level": level, "steps": steps}

    def risk(self, horizon: int, levels: list[float], side: Side) -> Plain:
        items, warnings = Exposure(self.forecaster, side).items(horizon, levels)
        return self._heading(warnings) | {"items": items}

    def path(self) -> tuple[Any, Floats, Floats]:
        """Each usable day's label, return, and variance as forecast from the day before."""
        rows, days = self._kept
        runs = self.forecaster.runs_through(days, self.first, np.arange(len(rows)))
        parts = [run.filtered.fitted_variance[run_rows - first] for run, first, run_rows in runs]
        labels = rows if self.labels is None else self.labels[rows]
        return labels, days.returns, np.concatenate(parts)

    def rolled_over(self, days: Any, options: Options) -> "WithoutDates":
        old, new = self.given, arrays.days_of(days, options).only(self.fit.spec.proxies())
        if not options.force:
            arrays.refuse_unless_they_follow(old, new)
        proxies = {name: np.append(old.proxies[name], h) for name, h in new.proxies.items()}
        index, given = tables.index_of(days), Days(np.append(old.returns, new.returns), proxies)
        labels = None if index is None or self.labels is None else self.labels.append(index)
        return replace(
            self, given=given, labels=labels if labels is None or labels.is_unique else None
        )


def _is_all_usable(days: Days) -> bool:
    counts = [count_above(values, 0.0) for values in days.proxies.values()]
    return min([count_above(days.returns, -math.inf), *counts]) == len(days.returns)


def _usable(given: Days, spec: Family) -> tuple[Any, Days]:
    keep = is_known(given.returns) if spec.is_pooled else given.complete()
    return keep, given[keep] if any_of(~keep) else given


def _volatility_proxies(spec: Family) -> tuple[str, ...]:
    """The proxies that stand for the volatility. Anything positive may drive a GARCH equation."""
    return ((spec.target,) if spec.target else ()) if isinstance(spec, Garch) else spec.proxies()
