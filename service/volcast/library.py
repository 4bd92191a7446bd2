"""`volcast.fit`: the service's estimation and forecasts, on arrays in memory."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from volcast.caching import cached_property
from volcast.errors import InvalidInput, Notice
from volcast.quant.arrays import Dates, Floats, any_of, is_known
from volcast.quant.days import Days, left_out_notices, newest_left_out
from volcast.quant.families import parse_spec
from volcast.quant.fitting import DEFAULT_BURN_IN, Fit, fit_window
from volcast.quant.forecaster import Forecaster
from volcast.quant.proxies.choice import ProxyChoice
from volcast.quant.schedule import Schedule
from volcast.shapes.common import warnings_of
from volcast.shapes.forecasts import MAX_HORIZON, Outlook
from volcast.shapes.models import Parameter


class FitResult:
    """A fitted model. Every number is in the units of the days that it was fitted to."""

    def __init__(self, fit: Fit, days: Days, notices: list[Notice]) -> None:
        self._fit, self._days = fit, days
        self.log_likelihood = fit.log_likelihood
        self.persistence = fit.persistence
        self.status = fit.status
        self.n_obs = fit.n_obs
        self.warnings = [*fit.notices, *notices]

    @property
    def spec(self) -> dict[str, Any]:
        """The spec, with its defaults filled in."""
        return self._fit.spec.model_dump(mode="json")

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        return self._fit.estimates()

    @property
    def covariance(self) -> Floats | None:
        """The sandwich covariance in the order of `parameters`, or None if it is singular."""
        return self._fit.parameter_covariance()

    @property
    def members(self) -> list[dict[str, Any]] | None:
        """Of an ensemble: each member's name, spec and weight."""
        members = self._fit.spec.members_used(self._fit.start_values)
        return None if members is None else [member.model_dump() for member in members]

    def forecast(
        self, horizon: int = 1, level: float = 0.95, include: Sequence[str] = ()
    ) -> Outlook:
        """Steps 1 to `horizon`. `include` may hold "prediction" and "proxy"."""
        if not (isinstance(horizon, Integral) and 1 <= horizon <= MAX_HORIZON):
            raise InvalidInput("invalid_request", f"horizon is a whole number, 1 to {MAX_HORIZON}.")
        if not (isinstance(level, Real) and 0 < level < 1):
            raise InvalidInput("invalid_request", "level lies between 0 and 1, such as 0.95.")
        wanted = set(include.split(",") if isinstance(include, str) else include)
        if wanted - {"prediction", "proxy"}:
            raise InvalidInput("invalid_request", 'include may hold "prediction" and "proxy".')
        steps, notices = Forecaster(self._fit, self._days).steps(
            int(horizon), level, prediction="prediction" in wanted, proxy="proxy" in wanted
        )
        warnings = warnings_of(self.warnings + notices)
        return Outlook.model_validate({"level": level, "steps": steps, "warnings": warnings})

    def __repr__(self) -> str:
        estimates = ", ".join(f"{name}={p.estimate:.4g}" for name, p in self.parameters.items())
        return f"FitResult({self.spec['family']}, {self.status}, {estimates})"


def fit(spec: Mapping[str, Any], days: Any, burn_in: int = DEFAULT_BURN_IN) -> FitResult:
    """Fit a model to all of `days`, oldest first.

    `days` is a mapping or DataFrame of arrays: `return`, and proxies as volatilities. A day that
    lacks an input of the model (NaN), or has a zero proxy, is left out, but `auto` needs only
    the return. With a `date` column or an index of dates, `auto` allows for the calendar.
    Raises `VolcastError`.
    """
    if not (isinstance(burn_in, int | np.integer) and burn_in >= 0):
        raise InvalidInput("invalid_request", "burn_in is a whole number of days, 0 or more.")
    family = parse_spec(spec)
    if not hasattr(days, "keys") or "return" not in days:
        raise InvalidInput(
            "no_returns", "days is a mapping or DataFrame with a column named 'return'."
        )
    dates = _dates(days)
    if dates is not None and (dates[1:] < dates[:-1]).any():
        raise InvalidInput("invalid_value", "The days are not oldest first. Sort them by date.")
    returns = _column(days, "return")
    given = Days(returns, _Proxies(days, len(returns)))
    family = family.completed(ProxyChoice(lambda: given))
    inputs = given.only(family.proxies())
    keep, notices = is_known(returns) if family.is_pooled else inputs.complete(), []
    if family.is_pooled and dates is not None and keep.any() and _are_daily(dates, len(returns)):
        inputs = replace(inputs, schedule=replace(Schedule.of_dates(dates), newest=dates[keep][-1]))
    if any_of(~keep):
        inputs = inputs[keep]
        notices = left_out_notices(len(keep) - len(inputs)) + newest_left_out(not keep[-1])
    return FitResult(fit_window(family, inputs, int(burn_in)), inputs, notices)


def _dates(days: Any) -> Dates | None:
    """A DataFrame's index of dates, or else a column of dates or ISO dates."""
    index = getattr(days, "index", None)
    if index is not None and index.dtype.kind == "M":
        return np.asarray(index.tz_localize(None)).astype("M8[D]")
    for name in ("date", "Date"):
        if name in days:
            with suppress(TypeError, ValueError):
                dates = np.asarray(days[name])
                return (dates if dates.dtype.kind == "M" else dates.astype("U10")).astype("M8[D]")
    return None


def _are_daily(dates: Dates, n_days: int) -> bool:
    gaps = np.diff(dates.view(np.int64))
    return len(dates) == n_days > 1 and gaps.min() > 0 and gaps.mean() < 3


class _Proxies(Mapping[str, Floats]):
    """The caller's columns, each checked only if a model uses it."""

    def __init__(self, columns: Any, length: int) -> None:
        self._columns, self._length = columns, length

    def __getitem__(self, name: str) -> Floats:
        if name == "return":
            raise KeyError(name)
        values = _column(self._columns, name)
        if len(values) != self._length:
            detail = f"{name} has {len(values)} days and return has {self._length}. Align them."
            raise InvalidInput("invalid_value", detail)
        if any_of(values < 0):
            detail = f"{name} is negative at position {np.argmax(values < 0)}: not a volatility."
            raise InvalidInput("negative_proxy", detail)
        return values

    def __iter__(self) -> Iterator[str]:
        for name in self._columns:
            values = np.asarray(self._columns[name])
            if name != "return" and values.dtype.kind == "f" and not (values < 0).any():
                yield name

    def __len__(self) -> int:
        return sum(1 for _ in self)


def _column(days: Any, name: str) -> Floats:
    column = days[name]
    try:
        values = np.array(getattr(column, "array", column), dtype=np.float64)
    except (TypeError, ValueError):
        values = None
    if values is None or values.ndim != 1 or any_of(np.isinf(values)):
        raise InvalidInput(
            "invalid_value", f"{name} must be one row of finite numbers, with NaN where missing."
        )
    return values
