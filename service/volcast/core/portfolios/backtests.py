"""A backtest of fixed positions of a gross of 1, with a series' scores and tests."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from volcast.core import backtests
from volcast.core.backtests import Definitions, OnProgress, Parts, Spread, suspect_warnings
from volcast.core.portfolios.members import decimal_returns, list_symbols, missing_members
from volcast.errors import Conflict, Notice
from volcast.market.backtest_days import BacktestDays
from volcast.market.history import History
from volcast.market.usable import usable_days
from volcast.quant.arrays import Dates
from volcast.quant.days import Days
from volcast.quant.definition import Definition
from volcast.quant.evaluation.rolling import Realized, Rules, outcomes, stretches
from volcast.quant.families import parse_spec
from volcast.quant.portfolio import rolling
from volcast.quant.portfolio.panel import LONGEST_CLOSURE, WINDOW, aligned, union_of
from volcast.quant.table import DayTable, span_of
from volcast.schemas.backtests import RISKMETRICS, BacktestSettings, Report, Terms

_RISKMETRICS = Definition(spec=parse_spec({"family": "ewma"}))


@dataclass(frozen=True, slots=True)
class Position:
    """`definitions` has each of the backtest's models, except RiskMetrics."""

    amount: float
    history: History
    definitions: Definitions


def rolling_member(symbol: str, history: History, definition: Definition) -> rolling.Member:
    usable = usable_days(history, definition.spec, None)
    returns = decimal_returns(history)
    return rolling.Member(symbol, definition, usable, history.settings.scale, returns)


class PortfolioBacktest:
    """It forecasts the days on which every member has begun, and none has ended."""

    def __init__(
        self, positions: Mapping[str, Position], start: date | None, end: date | None
    ) -> None:
        self._positions = positions = dict(sorted(positions.items()))
        self._members = {
            name: [rolling_member(s, p.history, p.definitions[name]) for s, p in positions.items()]
            for name in next(iter(positions.values())).definitions
        }
        returns = {symbol: decimal_returns(p.history) for symbol, p in positions.items()}
        traded = {symbol: dates for symbol, (dates, _) in returns.items()}
        self._firsts = self._first_origins(traded)
        self._lasts = {symbol: dates[-1] for symbol, dates in traded.items()}
        self._every_date = dates = union_of(list(traded.values()))
        dates = dates[span_of(dates, None, min(min(self._lasts.values()).item(), end or date.max))]
        self._wanted = WINDOW - 1 if start is None else span_of(dates, start, None).start - 1
        first = max(self._wanted, int(dates.searchsorted(max(self._firsts.values()))))
        if first >= len(dates) - 1:
            raise Conflict(
                "too_few_days",
                f"No day can be forecast: every member has enough days from "
                f"{max(self._firsts.values())} and until {min(self._lasts.values())}. By default "
                f"a backtest begins after {WINDOW:,} days. Upload more, or give a `start`.",
            )
        amounts = np.array([position.amount for position in positions.values()])
        self._weights = amounts / np.abs(amounts).sum()
        self._returns = np.nan_to_num(aligned(dates, list(returns.values())))
        days = Days(self._weights @ self._returns, {})
        self._scored = BacktestDays(dates, days, np.arange(first, len(dates) - 1), {})

    def _first_origins(self, dates: Mapping[str, Dates]) -> dict[str, np.datetime64]:
        """For each symbol, the first date by which it has enough days for every model."""
        needs = [(symbol, days, _RISKMETRICS.least_days) for symbol, days in dates.items()]
        for members in self._members.values():
            needs += [(m.symbol, m.days.dates, m.definition.least_days) for m in members]
        if short := {s: f"It has under {n} usable days." for s, days, n in needs if len(days) < n}:
            raise missing_members(short)
        firsts: dict[str, np.datetime64] = {}
        for symbol, days, least in needs:
            firsts[symbol] = max(days[least - 1], firsts.get(symbol, days[0]))
        return firsts

    def terms(self, request: BacktestSettings) -> tuple[Terms, int]:
        """What the backtest will do, and how many forecasts it makes for each horizon."""
        backtests.check_span(request)
        warnings = self._shortened_warnings(request.end) + self._finding_warnings()
        terms = backtests.terms_over(self._scored, request, warnings)
        return terms, len(self._scored.origins) * len(set(request.models))

    def _shortened_warnings(self, end: date | None) -> list[Notice]:
        dates, first, warnings = self._scored.dates, self._scored.origins[0], []
        if first - max(self._wanted, 0) > LONGEST_CLOSURE:
            late = max(self._firsts, key=self._firsts.__getitem__)
            message = f"It starts on {dates[first + 1]}, since {late} has too few days before."
            warnings.append(Notice("member_starts_late", message))
        if span_of(self._every_date, None, end).stop - len(dates) > LONGEST_CLOSURE:
            early = min(self._lasts, key=self._lasts.__getitem__)
            message = f"It ends on {dates[-1]}, since {early} has no later days."
            warnings.append(Notice("member_ends_early", message))
        return warnings

    def _finding_warnings(self) -> list[Notice]:
        by_code: dict[str, dict[str, str]] = {}
        for symbol, p in self._positions.items():
            for warning in suspect_warnings(p.history, p.definitions, self._scored, WINDOW):
                by_code.setdefault(warning.code, {})[symbol] = warning.message
        warnings = []
        for code, messages in by_code.items():
            symbol, *rest = messages
            others = f" Likewise {list_symbols(rest)}." if rest else ""
            warnings.append(Notice(code, f"{symbol}: {messages[symbol]}{others}"))
        return warnings

    def evaluate(
        self, models: list[str], terms: Terms, spread: Spread, on_progress: OnProgress
    ) -> tuple[Report, DayTable]:
        rules = Rules(terms.refit_every, terms.horizons, terms.levels)
        parts = {name: self._parts(name, rules) for name in models}
        tracks = backtests.roll_parts(parts, spread, on_progress)
        realized = [self._realized(horizon) for horizon in rules.horizons]
        return backtests.score_tracks(tracks, self._scored, rules, None, realized)

    def _parts(self, name: str, rules: Rules) -> Parts:
        scored = self._scored
        if name == RISKMETRICS:
            return stretches(_RISKMETRICS, scored.days, scored.origins, rules)
        periods = []
        for at in range(0, len(scored.origins), rules.refit_every):
            origins = scored.dates[scored.origins[at : at + rules.refit_every]]
            periods.append(rolling.Period(self._members[name], origins, at, self._weights, rules))
        return periods

    def _realized(self, horizon: int) -> Realized:
        """The square of the sum, since the days' squares miss what one market passes to another."""
        origins = self._scored.origins
        moves = np.array([outcomes(returns, origins, horizon) for returns in self._returns])
        return Realized((self._weights @ moves) ** 2, self._weights @ np.expm1(moves))
