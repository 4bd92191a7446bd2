"""Covariances and portfolios of fits in memory."""

from collections.abc import Mapping, Sequence
from typing import TypeVar, Unpack

from volcast.core.portfolios import volatility
from volcast.core.portfolios.backtests import PortfolioBacktest, Position
from volcast.core.portfolios.market import Market, check_size
from volcast.core.portfolios.members import member_of, missing_members
from volcast.core.portfolios.risk import JointRisk
from volcast.core.portfolios.stress import WORST, period_of
from volcast.core.portfolios.volatility import JointForecast
from volcast.errors import InvalidInput, VolcastError
from volcast.files.positions import read_positions
from volcast.files.reader import Options as FileOptions
from volcast.library.backtesting import BacktestResult, named_models, request_fields, result_of
from volcast.library.fitting.choosing import Models
from volcast.library.fitting.dated import WithDates
from volcast.library.raising import raise_warnings
from volcast.library.reading import sources, tables
from volcast.library.reading.options import checked
from volcast.library.result import FitResult, ForecastRequest, RiskRequest
from volcast.library.spreading import on_all_cores
from volcast.quant.fitting import DEFAULT_BURN_IN
from volcast.schemas.backtests import RISKMETRICS, BacktestOptions, PortfolioBacktestRequest
from volcast.schemas.portfolios import (
    Covariance,
    Joint,
    PortfolioForecast,
    PortfolioRisk,
    PositionsData,
    positions_as_file,
)

JointAnswer = TypeVar("JointAnswer", bound=Joint)


def positions_of(given: PositionsData) -> dict[str, float]:
    if getattr(given, "ndim", 0) == 1 and not hasattr(given, "items"):
        detail = "Positions need their symbols. Give a mapping or a Series by symbol."
        raise InvalidInput("invalid_positions", detail)
    if not (tables.is_file(given) or hasattr(given, "items")):
        given = sources.as_frame(given, "positions")
    options = FileOptions(is_undated=True)
    with sources.opened(positions_as_file(given), options) as source:
        listed = read_positions(source, options)
    raise_warnings(listed.warnings)
    return listed.positions


class Joined:
    """The fits of the members of a covariance or portfolio. None may be missing."""

    def __init__(
        self,
        fits: Mapping[str, FitResult],
        failed: Mapping[str, VolcastError],
        symbols: Sequence[str],
    ) -> None:
        self.fits: dict[str, WithDates] = {}
        causes = {}
        for symbol in sorted(symbols):
            if symbol in fits and isinstance(fit := fits[symbol]._fitted, WithDates):
                self.fits[symbol] = fit
            else:
                causes[symbol] = failed[symbol].detail if symbol in failed else "The days lack it."
        if causes:
            raise missing_members(causes)
        self._last: tuple[int, Market] | None = None

    def market(self, horizon: int) -> Market:
        check_size(len(self.fits), horizon)
        if self._last is None or self._last[0] != horizon:
            members = [member_of(s, fit.fitted, [horizon]) for s, fit in self.fits.items()]
            self._last = horizon, Market(members, lambda symbol: self.fits[symbol].forecaster)
        return self._last[1]

    def __getstate__(self) -> dict[str, FitResult]:
        return {symbol: FitResult(fit) for symbol, fit in self.fits.items()}

    def __setstate__(self, fits: dict[str, FitResult]) -> None:
        Joined.__init__(self, fits, {}, list(fits))

    def warned(self, answer: JointAnswer) -> JointAnswer:
        """Raise the answer's warnings, except those that were raised when the fits were made."""
        known = {warning.code for fit in self.fits.values() for warning in fit.data_warnings()}
        raise_warnings(warning for warning in answer.warnings if warning.code not in known)
        return answer

    def covariance(self, symbols: Sequence[str], horizon: int) -> Covariance:
        if len(symbols) != len(self.fits) or not symbols:
            raise InvalidInput("invalid_request", "Name some symbols, each once.")
        request = checked(ForecastRequest, {"horizon": horizon, "level": 0.95, "include": []})
        answer = volatility.covariance(self.market(request.horizon), symbols, request.horizon)
        matrices = {name: answer[name].tolist() for name in ("covariance", "correlation")}
        return self.warned(Covariance.model_validate(answer | matrices))


class PortfolioFit:
    """Positions in fitted series, as `volcast.portfolio` and `BookFit.portfolio` return them.

    Forecasts and risk are in the positions' units. The methods raise `InvalidInput` for an argument
    that is out of range, and `TooLarge` for too many positions, or too long a horizon for so many.
    """

    def __init__(self, members: Joined, positions: dict[str, float]) -> None:
        self._members, self._positions = members, positions

    @property
    def positions(self) -> dict[str, float]:
        """A copy of the amounts, by symbol."""
        return dict(self._positions)

    def covariance(self, horizon: int = 1) -> Covariance:
        """The covariance of the members' decimal log returns over `horizon` trading days."""
        return self._members.covariance(list(self._positions), horizon)

    def forecast(self, horizon: int = 1, level: float = 0.95) -> PortfolioForecast:
        """Forecast the volatility of the portfolio's gains.

        Args:
            horizon: How many trading days, up to 504.
            level: The coverage of the bands, between 0 and 1.

        Returns:
            The `steps`, and each position's `contributions`. `to_frame` gives either as a table.
        """
        request = checked(ForecastRequest, {"horizon": horizon, "level": level, "include": []})
        market = self._members.market(request.horizon)
        answer = JointForecast(request.horizon, request.level)(market, self._positions)
        return self._members.warned(PortfolioForecast.model_validate(answer))

    def risk(
        self, horizon: int = 1, level: float | Sequence[float] = 0.99, *, stress: str = WORST
    ) -> PortfolioRisk:
        """VaR and expected shortfall of the portfolio over the horizon. Losses are positive.

        Args:
            horizon: How many trading days, up to 250.
            level: One or several, from 0.5 to 0.99999.
            stress: The period of the stressed expected shortfall: the "worst" 250 days,
                "financial_crisis", "euro_crisis", "covid", or "START/END" in ISO dates.

        Returns:
            One of `items` for each level, with each position's `contributions`.
        """
        request = checked(RiskRequest, {"horizon": horizon, "level": level, "side": "long"})
        question = JointRisk([request.horizon], request.level, period_of(str(stress)))
        answer = question(self._members.market(request.horizon), self._positions)
        return self._members.warned(PortfolioRisk.model_validate(answer))

    def backtest(
        self,
        models: Models = ("auto", RISKMETRICS),
        *,
        window: int | None = None,
        burn_in: int = DEFAULT_BURN_IN,
        progress: bool | None = None,
        **keywords: Unpack[BacktestOptions],
    ) -> BacktestResult:
        """Forecast the volatility and VaR of these positions from each past day, and score them.

        Args:
            models: As for `volcast.backtest`. Each is fitted to every member, except the benchmark
                "riskmetrics".
            window, burn_in, progress: As for `volcast.backtest`.
            **keywords: See `BacktestOptions`.

        Returns:
            The scores. Its figures are fractions of the sum of the positions' sizes.
        """
        chosen = named_models(models, window, burn_in, benchmark=RISKMETRICS)
        request = checked(
            PortfolioBacktestRequest, request_fields(keywords) | {"models": list(chosen)}
        )
        positions = {}
        for symbol, fit in self._members.fits.items():
            history = fit.series.history
            defined = {
                name: choice.definition(history.choice) for name, choice in chosen.items() if choice
            }
            positions[symbol] = Position(self._positions[symbol], history, defined)
        planned = PortfolioBacktest(positions, request.start, request.end)
        terms, total = planned.terms(request)
        return result_of(
            lambda show: planned.evaluate(request.models, terms, on_all_cores, show),
            terms,
            total,
            request.models,
            progress,
        )

    def __repr__(self) -> str:
        return f"PortfolioFit({len(self._positions):,} positions)"
