"""Covariances and portfolios of fits in memory."""

from collections.abc import Mapping, Sequence
from typing import Any

from volcast.core.portfolios import volatility
from volcast.core.portfolios.backtests import PortfolioBacktest, Position
from volcast.core.portfolios.market import Market, check_size
from volcast.core.portfolios.members import member_of, missing_members
from volcast.core.portfolios.questions import JointForecast, JointRisk
from volcast.core.portfolios.stress import WORST, period_of
from volcast.errors import InvalidInput, VolcastError
from volcast.files.positions import read_positions
from volcast.files.reader import Options as FileOptions
from volcast.library.backtesting import BacktestResult, asked_of, evaluated, named_models
from volcast.library.fitting.dated import WithDates
from volcast.library.raising import raise_warnings
from volcast.library.reading import sources
from volcast.library.reading.options import checked
from volcast.library.result import FitResult, ForecastRequest, RiskRequest
from volcast.library.spreading import on_all_cores
from volcast.quant.fitting import DEFAULT_BURN_IN
from volcast.schemas.backtests import RISKMETRICS, PortfolioBacktestRequest
from volcast.schemas.portfolios import (
    Covariance,
    PortfolioForecast,
    PortfolioRisk,
    positions_as_file,
)


def positions_of(given: Any) -> dict[str, float]:
    options = FileOptions(is_undated=True)
    with sources.opened(positions_as_file(given), options) as source:
        listed = read_positions(source, options)
    raise_warnings(listed.warnings)
    return listed.positions


class Joined:
    """Some of a book's fits."""

    def __init__(
        self,
        fits: Mapping[str, FitResult],
        failed: Mapping[str, VolcastError],
        symbols: Sequence[str],
    ) -> None:
        self.fits: dict[str, WithDates] = {}
        causes = {}
        for symbol in sorted(symbols):
            if symbol in fits and isinstance(own := fits[symbol]._fitted, WithDates):
                self.fits[symbol] = own
            else:
                causes[symbol] = failed[symbol].detail if symbol in failed else "The days lack it."
        if causes:
            raise missing_members(causes)
        self._last: tuple[int, Market] | None = None

    def market(self, horizon: int) -> Market:
        check_size(len(self.fits), horizon)
        if self._last is None or self._last[0] != horizon:
            members = [member_of(s, own.fitted, [horizon]) for s, own in self.fits.items()]
            self._last = horizon, Market(members, lambda symbol: self.fits[symbol].forecaster)
        return self._last[1]

    def __getstate__(self) -> dict[str, FitResult]:
        return {symbol: FitResult(own) for symbol, own in self.fits.items()}

    def __setstate__(self, fits: dict[str, FitResult]) -> None:
        Joined.__init__(self, fits, {}, list(fits))

    def raised(self, answer: Any) -> Any:
        """The days' own warnings were raised with the fits."""
        known = {warning.code for own in self.fits.values() for warning in own.data_warnings()}
        raise_warnings(warning for warning in answer.warnings if warning.code not in known)
        return answer

    def covariance(self, symbols: Sequence[str], horizon: int) -> Covariance:
        if len(symbols) != len(self.fits) or not symbols:
            raise InvalidInput("invalid_request", "Name some symbols, each once.")
        request = checked(ForecastRequest, {"horizon": horizon, "level": 0.95, "include": []})
        answer = volatility.covariance(self.market(request.horizon), symbols, request.horizon)
        matrices = {name: answer[name].tolist() for name in ("covariance", "correlation")}
        return self.raised(Covariance.model_validate(answer | matrices))


class PortfolioFit:
    """Positions in fitted series. Every figure is in the positions' units."""

    def __init__(self, members: Joined, positions: dict[str, float]) -> None:
        self._members, self._positions = members, positions

    @property
    def positions(self) -> dict[str, float]:
        return dict(self._positions)

    def covariance(self, horizon: int = 1) -> Covariance:
        """Of the members' decimal log returns over the horizon."""
        return self._members.covariance(list(self._positions), horizon)

    def forecast(self, horizon: int = 1, level: float = 0.95) -> PortfolioForecast:
        """The volatility of the gains, with its band, and who contributes it."""
        asked = checked(ForecastRequest, {"horizon": horizon, "level": level, "include": []})
        market = self._members.market(asked.horizon)
        answer = JointForecast(asked.horizon, asked.level)(market, self._positions)
        return self._members.raised(PortfolioForecast.model_validate(answer))

    def risk(
        self, horizon: int = 1, level: float | Sequence[float] = 0.99, *, stress: str = WORST
    ) -> PortfolioRisk:
        """Losses of money. `stress` is a period's name or "START/END"."""
        asked = checked(RiskRequest, {"horizon": horizon, "level": level, "side": "long"})
        question = JointRisk([asked.horizon], asked.level, period_of(str(stress)))
        answer = question(self._members.market(asked.horizon), self._positions)
        return self._members.raised(PortfolioRisk.model_validate(answer))

    def backtest(
        self,
        models: Sequence[Any] | Mapping[str, Any] | str = ("auto", RISKMETRICS),
        *,
        window: int | None = None,
        burn_in: int = DEFAULT_BURN_IN,
        progress: bool | None = None,
        **keywords: Any,
    ) -> BacktestResult:
        """As `volcast.backtest`, with `start`, `end`, `refit_every`, `horizons` and `levels`.

        Its figures are fractions of the positions' gross.
        """
        chosen = named_models(models, window, burn_in, beside=RISKMETRICS)
        request = checked(PortfolioBacktestRequest, asked_of(keywords) | {"models": list(chosen)})
        positions = {}
        for symbol, fit in self._members.fits.items():
            history = fit.record.history
            defined = {n: own.definition(history.choice) for n, own in chosen.items() if own}
            positions[symbol] = Position(self._positions[symbol], history, defined)
        planned = PortfolioBacktest(positions, request.start, request.end)
        terms, total = planned.terms(request)
        return evaluated(
            lambda show: planned.evaluate(request.models, terms, on_all_cores, show),
            terms,
            total,
            request.models,
            progress,
        )

    def __repr__(self) -> str:
        return f"PortfolioFit({len(self._positions):,} positions)"
