"""Forecasts and risk, of one series and of the book."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Unpack

from volcast.client.calls import Calls, Date, PointInTime, path_of, query_of
from volcast.schemas.forecasts import FailedSymbol, Forecast
from volcast.schemas.overview import Attention, Only, Order, OverviewRow
from volcast.schemas.risk import Risk, Side
from volcast.schemas.tables import frame_of

if TYPE_CHECKING:
    import pandas as pd


class AnswerCalls(Calls):
    def forecast(
        self,
        symbol: str,
        horizon: int = 1,
        level: float = 0.95,
        *,
        model: str | None = None,
        include: Sequence[str] = (),
        **moment: Unpack[PointInTime],
    ) -> Forecast:
        """The volatility of each day up to `horizon`, and of their sum, with bands.

        Args:
            include: Intervals to add to each step: "prediction" (where the day's volatility may
                lie) and "proxy" (where the realized proxy may lie).
            **moment: `as_of`, `data_version` and `fit`, a fit's id. See `PointInTime`.
        """
        query = {"horizon": horizon, "level": level, "include": include, **query_of(moment)}
        return self._get(Forecast, path_of(symbol, model) + "/forecast", **query)

    def forecast_book(
        self,
        symbols: Sequence[str] | None = None,
        horizon: int = 1,
        level: float = 0.95,
        *,
        model: str | None = None,
        include: Sequence[str] = (),
        as_of: Date | None = None,
    ) -> list[Forecast | FailedSymbol]:
        """A `forecast` for each symbol, or a `FailedSymbol` with its `error`.

        Args:
            include: As for `forecast`.
        """
        query = {
            "horizon": horizon,
            "level": level,
            "model": model,
            "include": include,
            "as_of": as_of,
        }
        return self._of_symbols(Forecast, "/v1/forecasts", symbols, **query)

    def volatility(
        self,
        symbol: str,
        model: str,
        start: Date | None = None,
        end: Date | None = None,
        level: float = 0.95,
        **moment: Unpack[PointInTime],
    ) -> "pd.DataFrame":
        """A DataFrame of each past day's volatility, given the days before it, with its band.

        Args:
            start: By default the first day after the burn-in of the fit's window.
            **moment: As for `forecast`.
        """
        query = {"start": start, "end": end, "level": level, **query_of(moment)}
        days = self._transport.items(path_of(symbol, model) + "/volatility", query)
        return frame_of(days, "date")

    def risk(
        self,
        symbol: str,
        horizon: int = 1,
        level: float | Sequence[float] = 0.99,
        *,
        model: str | None = None,
        side: Side | None = None,
        **moment: Unpack[PointInTime],
    ) -> Risk:
        """VaR and expected shortfall of the log return over the horizon. Losses are positive.

        Args:
            side: Of the position. By default "long".
            **moment: As for `forecast`.
        """
        query = {"horizon": horizon, "level": level, "side": side, **query_of(moment)}
        return self._get(Risk, path_of(symbol, model) + "/risk", **query)

    def risk_book(
        self,
        symbols: Sequence[str] | None = None,
        horizon: int = 1,
        level: float | Sequence[float] = 0.99,
        *,
        model: str | None = None,
        side: Side | None = None,
        as_of: Date | None = None,
    ) -> list[Risk | FailedSymbol]:
        """The `risk` of each symbol on its own, or a `FailedSymbol` with its `error`.

        Args:
            side: Of the positions. By default "long".
        """
        query = {"horizon": horizon, "level": level, "model": model, "side": side, "as_of": as_of}
        return self._of_symbols(Risk, "/v1/risk", symbols, **query)

    def overview(
        self,
        search: str | None = None,
        *,
        horizon: int | None = None,
        level: float | None = None,
        only: Only | None = None,
        sort: Order | None = None,
        descending: bool | None = None,
    ) -> list[OverviewRow]:
        """A row for each series: tomorrow's volatility, its change, VaR, and what needs attention.

        Args:
            search: Part of a symbol or description, in any case.
            horizon: Of the VaR.
            level: Of the VaR. By default 0.99.
            only: Keep only the series in this state.
            sort: The column to sort by. By default the symbol.
            descending: Put the largest first.
        """
        query = {"search": search, "horizon": horizon, "level": level}
        query |= {"only": only, "sort": sort, "descending": descending}
        return self._list(OverviewRow, "/v1/overview", **query)

    def attention(self, reason: str | None = None) -> list[Attention]:
        """The models with a failed or overdue refit, an old fit or old data, or an open finding.

        Args:
            reason: Keep only the models with this reason, such as "stale_data".
        """
        return self._list(Attention, "/v1/attention", reason=reason)
