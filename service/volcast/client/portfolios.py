"""Covariances and portfolios."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict, Unpack

from volcast.client.bodies import body_of
from volcast.client.calls import Calls, Date, iso, part
from volcast.schemas.portfolios import (
    Covariance,
    Portfolio,
    PortfolioForecast,
    PortfolioOutline,
    PortfolioRisk,
    positions_as_file,
)

Levels = float | Sequence[float]


class Members(TypedDict, total=False):
    """What the members answer from. An earlier answer's `replay` gives its numbers again."""

    model: str | None
    as_of: Date | None
    replay: str | None


class PositionsFile(TypedDict, total=False):
    columns: str
    decimal: Literal["point", "comma"]
    sheet: str
    encoding: str


class SentPositions(Members, PositionsFile, total=False):
    pass


def portfolio_path(name: str) -> str:
    return f"/v1/portfolios/{part(name)}"


def _query(options: Mapping[str, Any], **more: Any) -> dict[str, Any]:
    return {**options, "as_of": iso(options.get("as_of")), **more}


class PortfolioCalls(Calls):
    """`data` are positions: amounts by symbol as a mapping or Series, or a DataFrame or file."""

    def covariance(
        self, symbols: Sequence[str], horizon: int = 1, **members: Unpack[Members]
    ) -> Covariance:
        """Of decimal log returns over the horizon. Its `to_frame` gives the matrix."""
        listed = symbols if isinstance(symbols, str) else list(symbols)
        query = _query(members, symbols=listed, horizon=horizon)
        return Covariance(**self._transport.get("/v1/covariance", query))

    def _send_positions(self, method: str, path: str, data: Any, query: Mapping[str, Any]) -> Any:
        body = body_of(positions_as_file(data))
        return self._transport.send(method, path, query, body=body).json()

    def put_portfolio(self, name: str, data: Any, **file: Unpack[PositionsFile]) -> Portfolio:
        return Portfolio(**self._send_positions("PUT", portfolio_path(name), data, file))

    def get_portfolio(self, name: str, version: int | None = None) -> Portfolio:
        return Portfolio(**self._transport.get(portfolio_path(name), {"version": version}))

    def list_portfolios(self) -> list[PortfolioOutline]:
        return [PortfolioOutline(**one) for one in self._transport.items("/v1/portfolios")]

    def portfolio_versions(self, name: str) -> list[PortfolioOutline]:
        """Newest first."""
        items = self._transport.items(portfolio_path(name) + "/versions")
        return [PortfolioOutline(**one) for one in items]

    def delete_portfolio(self, name: str) -> None:
        self._transport.delete(portfolio_path(name))

    def portfolio_forecast(
        self,
        name: str,
        horizon: int = 1,
        level: float = 0.95,
        *,
        version: int | None = None,
        **members: Unpack[Members],
    ) -> PortfolioForecast:
        query = _query(members, horizon=horizon, level=level, version=version)
        return PortfolioForecast(**self._transport.get(portfolio_path(name) + "/forecast", query))

    def portfolio_risk(
        self,
        name: str,
        horizon: int = 1,
        level: Levels = 0.99,
        *,
        stress: str | None = None,
        version: int | None = None,
        **members: Unpack[Members],
    ) -> PortfolioRisk:
        """`stress` is a period's name or "START/END". By default it is the worst 250 days."""
        query = _query(members, horizon=horizon, level=level, stress=stress, version=version)
        return PortfolioRisk(**self._transport.get(portfolio_path(name) + "/risk", query))

    def positions_forecast(
        self, data: Any, horizon: int = 1, level: float = 0.95, **options: Unpack[SentPositions]
    ) -> PortfolioForecast:
        """The positions are not stored."""
        query = _query(options, horizon=horizon, level=level)
        return PortfolioForecast(
            **self._send_positions("POST", "/v1/positions/forecast", data, query)
        )

    def positions_risk(
        self,
        data: Any,
        horizon: int = 1,
        level: Levels = 0.99,
        *,
        stress: str | None = None,
        **options: Unpack[SentPositions],
    ) -> PortfolioRisk:
        """The positions are not stored."""
        query = _query(options, horizon=horizon, level=level, stress=stress)
        return PortfolioRisk(**self._send_positions("POST", "/v1/positions/risk", data, query))
