"""A fit to plain arrays, oldest first. With no dates there are no findings and no calendar."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from volcast.caching import cached_property
from volcast.errors import Conflict, InvalidInput, Notice
from volcast.files import names
from volcast.library import tables
from volcast.library.choosing import Choice
from volcast.library.fitted import DailyPath, Fitted
from volcast.library.options import Options
from volcast.market.findings.finding import Finding
from volcast.market.proxy_behaviour import NO_RETURNS, is_level, is_no_return
from volcast.quant.arrays import Floats, Ints, any_of, is_known
from volcast.quant.days import Days, left_out_notices, newest_left_out
from volcast.quant.families.base import Family
from volcast.quant.families.garch import Garch
from volcast.quant.fitting import Fit, fit_window
from volcast.quant.forecaster import Forecaster
from volcast.quant.proxies.choice import ProxyChoice
from volcast.quant.risk import Exposure
from volcast.quant.table import PRICES, RETURN
from volcast.shapes.common import Plain, Units, warnings_of
from volcast.shapes.risk import Side

_WITHOUT_DATES = {"units", "variances", "returns", "force"}
_GIVE_DATES = "Give them as the index, or as a column named date."


@dataclass
class UndatedFit(Fitted):
    """`given` are all the days, and the window begins at the `first` of those that are usable."""

    fit: Fit
    given: Days
    labels: Any  # pandas' index, or None to count the days
    first: int
    options: Options
    remarks: Sequence[Notice]

    @classmethod
    def of(
        cls, choice: Choice, data: Any, options: Options, remarks: Sequence[Notice] = ()
    ) -> "UndatedFit":
        days = _days_of(data, options)
        spec = choice.spec(ProxyChoice(lambda: days))
        given = days.only(spec.proxies())
        for name in () if options.force else _explained(spec):
            if why := _why_no_proxy(name, given.proxies[name]):
                detail = f"{name} is {why}, and no volatility. If it is one, pass force=True."
                raise InvalidInput("not_a_proxy", detail)
        usable = _usable(given, spec)[1]
        if not options.force and is_no_return(
            usable.returns, 100 if options.units == "percent" else 1
        ):
            detail = (
                f"These are no returns: {NO_RETURNS} Prices need dates. If they are returns, "
                "pass force=True."
            )
            raise InvalidInput("wrong_units", detail)
        first = max(len(usable) - choice.window, 0)
        fit = fit_window(spec, usable[first:] if first else usable, choice.burn_in)
        return cls(fit, given, tables.index_of(data), first, options, remarks)

    @cached_property
    def _kept(self) -> tuple[Ints, Days]:
        keep, days = _usable(self.given, self.fit.spec)
        return np.flatnonzero(keep), days

    @property
    def units(self) -> Units | None:
        return self.options.units

    @cached_property
    def forecaster(self) -> Forecaster:
        return Forecaster(self.fit, self._kept[1][self.first :])

    def notices(self) -> list[Notice]:
        rows, n_days = self._kept[0], len(self.given)
        left_out = n_days - len(rows) - (rows[self.first] - self.first if self.first else 0)
        own = left_out_notices(int(left_out)) + newest_left_out(rows[-1] < n_days - 1)
        return [*self.remarks, *self.fit.notices, *own]

    def data_notices(self) -> list[Notice]:
        return list(self.remarks)

    def findings(self) -> list[Finding]:
        raise Conflict("no_dates", f"Days are screened only if they have dates. {_GIVE_DATES}")

    def _heading(self, notices: list[Notice]) -> Plain:
        return {"units": self.units, "warnings": warnings_of(self.notices() + notices)}

    def forecast(self, horizon: int, level: float, include: Collection[str]) -> Plain:
        steps, notices = self.forecaster.steps(
            horizon,
            level,
            prediction="prediction" in include,
            proxy="proxy" in include,
            proxy_power=1 + (self.forecaster.model.proxy in (self.options.variances or ())),
        )
        return self._heading(notices) | {"level": level, "steps": steps}

    def risk(self, horizon: int, levels: list[float], side: Side) -> Plain:
        items, notices = Exposure(self.forecaster, side).items(horizon, levels)
        return self._heading(notices) | {"items": items}

    def path(self) -> DailyPath:
        rows, days = self._kept
        runs = self.forecaster.runs_through(days, self.first, np.arange(len(rows)))
        parts = [run.filtered.fitted_variance[own - first] for run, first, own in runs]
        labels = rows if self.labels is None else self.labels[rows]
        return DailyPath(labels, days.returns, np.concatenate(parts))

    def rolled_over(self, days: Any, options: Options) -> "UndatedFit":
        old, new = self.given, _days_of(days, options).only(self.fit.spec.proxies())
        proxies = {name: np.append(old.proxies[name], h) for name, h in new.proxies.items()}
        index, given = tables.index_of(days), Days(np.append(old.returns, new.returns), proxies)
        labels = None if index is None or self.labels is None else self.labels.append(index)
        if labels is not None and labels.has_duplicates and len(index) and index[0] != 0:
            detail = "With no dates, every day is taken as new, and some of these are not."
            raise InvalidInput("duplicate_date", f"{detail} Give only the new days.")
        return replace(
            self, given=given, labels=labels if labels is None or labels.is_unique else None
        )


def _usable(given: Days, spec: Family) -> tuple[Any, Days]:
    keep = is_known(given.returns) if spec.is_pooled else given.complete()
    return keep, given[keep] if any_of(~keep) else given


def _explained(spec: Family) -> tuple[str, ...]:
    """The proxies that stand for the volatility. Anything positive may drive a GARCH equation."""
    return ((spec.target,) if spec.target else ()) if isinstance(spec, Garch) else spec.proxies()


def _days_of(data: Any, options: Options) -> Days:
    if extra := options.model_fields_set - _WITHOUT_DATES:
        raise InvalidInput("no_dates", f"{min(extra)} is for days with dates. {_GIVE_DATES}")
    _refuse_reversed(data)
    table: Any = data if tables.is_table(data) else {RETURN: data}
    if tables.is_frame(table) and table.shape[1] == 1:
        table = {RETURN: table.iloc[:, 0]}
    label = (
        RETURN
        if RETURN in table
        else next((n for n in table if tables.field_of(n) == RETURN), None)
    )
    if label is None or data is None:
        raise InvalidInput(
            "no_returns",
            "Days with no dates are an array of returns, or a table with a column named 'return'. "
            f"Prices and books need dates. {_GIVE_DATES}",
        )
    returns = tables.numbers_of(table[label], label)
    if options.returns == "simple":
        if options.units is None:
            raise InvalidInput(
                "invalid_request", 'Simple returns need units="decimal" or "percent".'
            )
        scale = 100 if options.units == "percent" else 1
        with np.errstate(all="ignore"):
            returns = tables.numbers_of(scale * np.log1p(np.maximum(returns / scale, -1)), label)
    return Days(returns, _Proxies(table, label, len(returns), options.variances or ()))


def _refuse_reversed(data: Any) -> None:
    index = tables.index_of(data)
    found = tables.stamps_of(data) if tables.has_dates(data) else None
    if found is not None and any_of(found[0][1:] < found[0][:-1]):
        raise InvalidInput("invalid_value", "The days are not oldest first. Sort them by date.")
    if found is None and index is not None and len(index) > 2 and index.is_monotonic_decreasing:
        detail = (
            "The index runs backwards, so the days may not be oldest first. Sort them, or if they "
            "are, drop the index with reset_index(drop=True)."
        )
        raise InvalidInput("invalid_value", detail)


def _why_no_proxy(name: str, values: Floats) -> str | None:
    if why := _why_by_name(name):
        return why
    last = values[-1] if len(values) else math.nan
    is_count = not last <= 100 and np.mean((values > 100) & (values == np.rint(values))) > 0.5
    return "a count, such as a volume" if is_count else None


@lru_cache(maxsize=1024)
def _why_by_name(name: str) -> str | None:
    is_price = tables.field_of(name) in (*PRICES, "price")
    return (
        "a price" if is_price else "a volume" if names.why_not_a_proxy(name) == "a volume" else None
    )


class _Proxies(Mapping[str, Floats]):
    """The caller's columns, each checked only if a model uses it. It lists the likely proxies."""

    def __init__(self, columns: Any, returns: Any, length: int, variances: Collection[str]) -> None:
        self._columns, self._returns, self._length = columns, returns, length
        self._variances = variances

    def __getitem__(self, name: str) -> Floats:
        if name == self._returns:
            raise KeyError(name)
        values = tables.numbers_of(self._columns[name], name)
        if len(values) != self._length:
            detail = f"{name} has {len(values)} days and return has {self._length}. Align them."
            raise InvalidInput("invalid_value", detail)
        if any_of(values < 0):
            detail = f"{name} is negative at position {np.argmax(values < 0)}: not a volatility."
            raise InvalidInput("negative_proxy", detail)
        return np.sqrt(values) if name in self._variances else values

    def __iter__(self) -> Iterator[str]:
        for name in self._columns:
            values = np.asarray(self._columns[name])
            if name == self._returns or not isinstance(name, str) or values.dtype.kind != "f":
                continue
            is_named = names.has_a_proxys_name(name)
            if not ((values < 0).any() or _why_no_proxy(name, values)) and (
                is_named or not is_level(values)
            ):
                yield name

    def __len__(self) -> int:
        return sum(1 for _ in self)
