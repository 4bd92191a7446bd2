"""Covariances and portfolios."""

from collections.abc import Sequence
from typing import Literal, TypedDict, Unpack

from volcast.client.bodies import body_of
from volcast.client.calls import Calls, Date, listed, part
from volcast.client.transport import Body
from volcast.schemas.portfolios import (
    Covariance,
    Portfolio,
    PortfolioForecast,
    PortfolioOutline,
    PortfolioRisk,
    PositionsData,
    positions_as_file,
)

Levels = float | Sequence[float]


class MemberOptions(TypedDict, total=False):
    """Which models and days the members of a portfolio or covariance answer from.

    `model` and `as_of` are as in `Client`. An earlier answer's `replay` gives its numbers again.
    """

    model: str | None
    as_of: Date | None
    replay: str | None


class PositionsFile(TypedDict, total=False):
    """How to read a file of positions. `UploadOptions` describes each key."""

    columns: str
    decimal: Literal["point", "comma"]
    sheet: str
    encoding: str


class SentPositions(MemberOptions, PositionsFile, total=False):
    """The keys of both `MemberOptions` and `PositionsFile`."""


def portfolio_path(name: str) -> str:
    return f"/v1/portfolios/{part(name)}"


def _body(data: PositionsData) -> Body:
    return body_of(positions_as_file(data))


class PortfolioCalls(Calls):
    def covariance(
        self, symbols: Sequence[str], horizon: int = 1, **members: Unpack[MemberOptions]
    ) -> Covariance:
        """The covariance of decimal log returns over the horizon. `to_frame` gives the matrix.

        Args:
            symbols: In the order of the matrix's rows.
            **members: See `MemberOptions`.
        """
        query = {"symbols": listed(symbols), "horizon": horizon, **members}
        return self._get(Covariance, "/v1/covariance", **query)

    def put_portfolio(
        self, name: str, data: PositionsData, **file: Unpack[PositionsFile]
    ) -> Portfolio:
        """Store positions as a new version of the portfolio `name`, and return it.

        Args:
            data: Amounts in one currency, or weights. A short position is negative.
            **file: See `PositionsFile`.
        """
        return self._send(Portfolio, "PUT", portfolio_path(name), params=file, body=_body(data))

    def get_portfolio(self, name: str, version: int | None = None) -> Portfolio:
        """The portfolio `name` with its positions, at `version` or by default the newest."""
        return self._get(Portfolio, portfolio_path(name), version=version)

    def list_portfolios(self) -> list[PortfolioOutline]:
        """The portfolios in order of name, without their positions."""
        return self._list(PortfolioOutline, "/v1/portfolios")

    def portfolio_versions(self, name: str) -> list[PortfolioOutline]:
        """The versions of the portfolio `name`, newest first."""
        return self._list(PortfolioOutline, portfolio_path(name) + "/versions")

    def delete_portfolio(self, name: str) -> None:
        """Delete the portfolio `name` and its backtests. Its earlier answers still replay."""
        self._transport.delete(portfolio_path(name))

    def portfolio_forecast(
        self,
        name: str,
        horizon: int = 1,
        level: float = 0.95,
        *,
        version: int | None = None,
        **members: Unpack[MemberOptions],
    ) -> PortfolioForecast:
        """The volatility of a portfolio's gains, in its positions' units, and each one's share.

        Args:
            name: The portfolio's name.
            version: Of its positions. By default the newest.
            **members: See `MemberOptions`.
        """
        query = {"horizon": horizon, "level": level, "version": version, **members}
        return self._get(PortfolioForecast, portfolio_path(name) + "/forecast", **query)

    def portfolio_risk(
        self,
        name: str,
        horizon: int = 1,
        level: Levels = 0.99,
        *,
        stress: str | None = None,
        version: int | None = None,
        **members: Unpack[MemberOptions],
    ) -> PortfolioRisk:
        """A portfolio's VaR and expected shortfall, in its positions' units, and each one's share.

        Args:
            name: The portfolio's name.
            stress: The period of the stressed expected shortfall: "financial_crisis",
                "euro_crisis", "covid", "START/END", or by default the "worst" 250 days.
            version: Of its positions. By default the newest.
            **members: See `MemberOptions`.
        """
        query = {
            "horizon": horizon,
            "level": level,
            "stress": stress,
            "version": version,
            **members,
        }
        return self._get(PortfolioRisk, portfolio_path(name) + "/risk", **query)

    def positions_forecast(
        self,
        data: PositionsData,
        horizon: int = 1,
        level: float = 0.95,
        **options: Unpack[SentPositions],
    ) -> PortfolioForecast:
        """As `portfolio_forecast`, of the positions in `data`, which are not stored.

        Args:
            **options: See `MemberOptions` and `PositionsFile`.
        """
        query = {"horizon": horizon, "level": level, **options}
        path = "/v1/positions/forecast"
        return self._send(PortfolioForecast, "POST", path, params=query, body=_body(data))

    def positions_risk(
        self,
        data: PositionsData,
        horizon: int = 1,
        level: Levels = 0.99,
        *,
        stress: str | None = None,
        **options: Unpack[SentPositions],
    ) -> PortfolioRisk:
        """As `portfolio_risk`, of the positions in `data`, which are not stored.

        Args:
            **options: See `MemberOptions` and `PositionsFile`.
        """
        query = {"horizon": horizon, "level": level, "stress": stress, **options}
        path = "/v1/positions/risk"
        return self._send(PortfolioRisk, "POST", path, params=query, body=_body(data))
