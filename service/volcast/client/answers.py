"""Forecasts and risk, of one series and of the book."""

from collections.abc import Sequence
from typing import Any, Unpack

from pydantic import TypeAdapter

from volcast.client.calls import Calls, Date, Moment, iso, path_of, when
from volcast.schemas import forecasts
from volcast.schemas.overview import Attention, Only, Order, OverviewRow
from volcast.schemas.risk import Risk, Side
from volcast.schemas.tables import frame_of

BOOK: TypeAdapter[forecasts.Forecast | forecasts.FailedSymbol] = TypeAdapter(
    forecasts.Forecast | forecasts.FailedSymbol
)
BOOK_RISK: TypeAdapter[Risk | forecasts.FailedSymbol] = TypeAdapter(Risk | forecasts.FailedSymbol)


class AnswerCalls(Calls):
    def forecast(
        self,
        symbol: str,
        horizon: int = 1,
        level: float = 0.95,
        *,
        model: str | None = None,
        include: Sequence[str] = (),
        **moment: Unpack[Moment],
    ) -> forecasts.Forecast:
        query = {"horizon": horizon, "level": level, "include": include, **when(moment)}
        return forecasts.Forecast(
            **self._transport.get(path_of(symbol, model) + "/forecast", query)
        )

    def forecast_book(
        self,
        symbols: Sequence[str] | None = None,
        horizon: int = 1,
        level: float = 0.95,
        *,
        model: str | None = None,
        include: Sequence[str] = (),
        as_of: Date | None = None,
    ) -> list[forecasts.Forecast | forecasts.FailedSymbol]:
        """By default of every series. One that fails is an item with an `error`."""
        query = {
            "horizon": horizon,
            "level": level,
            "model": model,
            "include": include,
            "as_of": iso(as_of),
        }
        return list(map(BOOK.validate_python, self._of_symbols("/v1/forecasts", symbols, query)))

    def volatility(
        self,
        symbol: str,
        model: str,
        start: Date | None = None,
        end: Date | None = None,
        level: float = 0.95,
        **moment: Unpack[Moment],
    ) -> Any:
        """The filtered path and its band, as a DataFrame."""
        query = {"start": iso(start), "end": iso(end), "level": level, **when(moment)}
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
        **moment: Unpack[Moment],
    ) -> Risk:
        """`side` is that of the position, by default long."""
        query = {"horizon": horizon, "level": level, "side": side, **when(moment)}
        return Risk(**self._transport.get(path_of(symbol, model) + "/risk", query))

    def risk_book(
        self,
        symbols: Sequence[str] | None = None,
        horizon: int = 1,
        level: float | Sequence[float] = 0.99,
        *,
        model: str | None = None,
        side: Side | None = None,
        as_of: Date | None = None,
    ) -> list[Risk | forecasts.FailedSymbol]:
        """Of each series alone, by default of all. One that fails is an item with an `error`."""
        query = {
            "horizon": horizon,
            "level": level,
            "model": model,
            "side": side,
            "as_of": iso(as_of),
        }
        return list(map(BOOK_RISK.validate_python, self._of_symbols("/v1/risk", symbols, query)))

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
        """The book at a glance. `horizon` and `level` are of its VaR."""
        query = {"search": search, "horizon": horizon, "level": level}
        query |= {"only": only, "sort": sort, "descending": descending}
        return [OverviewRow(**one) for one in self._transport.items("/v1/overview", query)]

    def attention(self, reason: str | None = None) -> list[Attention]:
        """The models that need a look."""
        return [
            Attention(**one) for one in self._transport.items("/v1/attention", {"reason": reason})
        ]
