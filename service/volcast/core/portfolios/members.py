"""What a joint answer needs of one series. It is small, and can be sent to another process."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from volcast.core.events_ahead import event_warnings, events_ahead
from volcast.core.fitted import Fitted
from volcast.errors import MAX_FAULTS, Conflict, Fault, Notice
from volcast.market.finding_warnings import material
from volcast.market.history import History
from volcast.quant.arrays import Dates, Floats, is_known
from volcast.quant.portfolio.dependence import Variances
from volcast.quant.portfolio.panel import MemberReturns
from volcast.quant.portfolio.stress import LONGEST_RECORD
from volcast.quant.risk.assumptions import LARGEST_RESIDUAL, dependence_warnings, jump_warnings
from volcast.schemas.common import Plain


class MemberForecast(NamedTuple):
    """A member's variances up to one horizon, and their warnings."""

    # By figure (the fields of `Variances`, then the log's error), daily or cumulative, and step.
    figures: Floats
    warnings: list[Notice]
    risk_warnings: list[Notice]


@dataclass(frozen=True, slots=True)
class MemberSummary:
    about: Plain
    origin: date
    next_day: date
    calendar: tuple[str, str | None]  # its name, and any custom hours
    past: MemberReturns
    warnings: list[Notice]
    forecasts: dict[int, MemberForecast]
    # The days, in all its history, with an open finding that has not set them aside.
    suspect_days: list[date]

    @property
    def symbol(self) -> str:
        return self.past.symbol


def decimal_returns(history: History) -> tuple[Dates, Floats]:
    known = is_known(history.days.returns)
    return history.dates[known], history.days.returns[known] / history.settings.scale


def member_of(symbol: str, fitted: Fitted, horizons: Iterable[int]) -> MemberSummary:
    settings, heading = fitted.settings, fitted.heading([])
    stop = fitted.rows.start + fitted.n_fitted
    dates, returns = decimal_returns(fitted.history)
    on_record = dates[-LONGEST_RECORD:], returns[-LONGEST_RECORD:]
    residuals = fitted.forecaster.filtered.residuals
    z, jumps = residuals.clip(-LARGEST_RESIDUAL, LARGEST_RESIDUAL), jump_warnings(residuals)
    z -= z.mean()
    return MemberSummary(
        {"symbol": symbol} | {k: v for k, v in heading.items() if k not in ("units", "warnings")},
        fitted.origin,
        fitted.calendar.after(fitted.origin, 1)[0][0],
        (settings.calendar, settings.hours),
        MemberReturns.of(symbol, on_record, fitted.forecaster, fitted.days, stop, settings.scale),
        [Notice.of(warning) for warning in heading["warnings"]],
        {h: _forecast(fitted, h, dependence_warnings(z, h) + jumps) for h in horizons},
        _suspect_days(fitted.history),
    )


def _suspect_days(history: History) -> list[date]:
    findings = material(history, date.min, proxies=())
    return sorted({day for f in findings if not f.set_aside for day in (f.date, f.last_date)})


def _forecast(fitted: Fitted, horizon: int, risk_warnings: list[Notice]) -> MemberForecast:
    forecaster, figures = fitted.forecaster, np.empty((3, 2, horizon))
    daily, cumulative, warnings = forecaster.outlook(horizon)
    variances = Variances.of(daily.variance, forecaster, forecaster.newest, fitted.settings.scale)
    figures[:2, :1] = variances
    figures[:2, 1] = figures[:2, 0].cumsum(axis=1)
    figures[2] = daily.log_error[0], cumulative.log_error[0]
    warnings += event_warnings(fitted, events_ahead(fitted, horizon))
    return MemberForecast(figures, warnings + fitted.refit_warnings(horizon), risk_warnings)


def list_symbols(symbols: list[str], most: int = 5) -> str:
    more = f" and {len(symbols) - most:,} more" if len(symbols) > most else ""
    return ", ".join(symbols[:most]) + more


def missing_members(causes: Mapping[str, str]) -> Conflict:
    """The error for members without a forecast, since no answer may leave one out."""
    symbol, cause = next(iter(causes.items()))
    faults = [Fault(symbol=s, message=why) for s, why in list(causes.items())[:MAX_FAULTS]]
    detail = (
        f"There is no forecast for {list_symbols(list(causes))}, and a figure without it would be "
        f"wrong. Mend it, or take it out. {symbol}: {cause.removeprefix(f'{symbol}: ')}"
    )
    return Conflict("missing_members", detail, faults)
