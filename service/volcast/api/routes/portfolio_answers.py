"""Routes for covariances, and for the volatility and risk of positions."""

from typing import Annotated, Literal

from anyio import to_thread
from fastapi import Depends, Query, Response

from volcast.api.context import Context
from volcast.api.replies.problems import documented
from volcast.api.replies.responses import ALSO_CSV, WantsCsv, as_csv, as_json
from volcast.api.requests import params, routing
from volcast.api.routes import forecasts, risk
from volcast.api.routes.portfolios import PORTFOLIO, POSITIONS, Uploaded, Version
from volcast.core.portfolios.risk import JointQuestion, JointRisk
from volcast.core.portfolios.stress import PERIODS, WORST, period_of
from volcast.core.portfolios.volatility import JointForecast
from volcast.schemas.common import LongText, Plain, Text
from volcast.schemas.portfolios import Covariance, PortfolioForecast, PortfolioRisk, portfolio_rows
from volcast.schemas.tables import matrix_as_csv
from volcast.services.portfolios.answering import Asker
from volcast.services.portfolios.replay import LONGEST_TOKEN

router = routing.router("Portfolios")
ANSWERS = {**ALSO_CSV, **documented(409, 413)}


async def _asker(
    service: Context,
    moment: params.OnDay,
    model: params.BookModel = None,
    replay: Annotated[
        str | None,
        Query(
            max_length=LONGEST_TOKEN, description="An answer's own, for its days and fits again."
        ),
    ] = None,
) -> Asker:
    return Asker(service.db, service.helpers, service.markets, model, moment, replay)


async def _forecast(horizon: forecasts.Horizon = 1, level: params.Level = 0.95) -> JointQuestion:
    return JointForecast(horizon, level)


async def _risk(
    horizon: risk.Horizon = 1,
    level: risk.Levels = None,
    stress: Annotated[Text, Query(description=f"The stressed period: {PERIODS}")] = WORST,
) -> JointQuestion:
    return JointRisk([horizon], level or [0.99], period_of(stress))


Asking = Annotated[Asker, Depends(_asker)]
OfForecast = Annotated[JointQuestion, Depends(_forecast)]
OfRisk = Annotated[JointQuestion, Depends(_risk)]


def _respond(answer: Plain, wants_csv: bool) -> Response:
    return as_csv(portfolio_rows(answer)) if wants_csv else as_json(answer)


@router.get("/covariance", response_model=Covariance, responses=ANSWERS)
def get_covariance(
    asker: Asking,
    wants_csv: WantsCsv,
    symbols: Annotated[
        list[LongText],
        Query(max_length=params.MAX_SYMBOLS, description="Divided by commas.", examples=["SPY"]),
    ],
    horizon: forecasts.Horizon = 1,
    matrix: Annotated[
        Literal["covariance", "correlation"], Query(description="The one that CSV holds.")
    ] = "covariance",
) -> Response:
    """The covariance of decimal log returns over the horizon. It is always positive definite.

    Its diagonal is each series' own forecast. As CSV, the header `Warnings` has warning codes.
    """
    answer = asker.covariance(symbols, horizon)
    if not wants_csv:
        return as_json(answer)
    headers = {"Warnings": " ".join(warning["code"] for warning in answer["warnings"])}
    text = matrix_as_csv(answer["symbols"], answer[matrix].tolist())
    return Response(text, headers=headers, media_type="text/csv")


@router.get(PORTFOLIO + "/forecast", response_model=PortfolioForecast, responses=ANSWERS)
def forecast_portfolio(
    asker: Asking,
    name: params.PortfolioName,
    asked: OfForecast,
    csv: WantsCsv,
    version: Version = None,
) -> Response:
    """The volatility of the portfolio's gains, in its positions' units, and who contributes it."""
    return _respond(asker.of_portfolio(name, version, asked), csv)


@router.get(PORTFOLIO + "/risk", response_model=PortfolioRisk, responses=ANSWERS)
def risk_of_portfolio(
    asker: Asking, name: params.PortfolioName, asked: OfRisk, csv: WantsCsv, version: Version = None
) -> Response:
    """VaR, expected shortfall and its stressed form, in money, and who contributes them."""
    return _respond(asker.of_portfolio(name, version, asked), csv)


async def _of_positions(
    asker: Asker, upload: Uploaded, asked: JointQuestion, csv: bool
) -> Response:
    listed = await upload.read()
    return await to_thread.run_sync(lambda: _respond(asker.of_positions(listed, asked), csv))


@router.post(
    "/positions/forecast",
    response_model=PortfolioForecast,
    responses=ANSWERS,
    openapi_extra=POSITIONS,
)
async def forecast_positions(
    asker: Asking, upload: Uploaded, asked: OfForecast, csv: WantsCsv
) -> Response:
    """The forecast of the positions sent. They are not stored, so a read key will do."""
    return await _of_positions(asker, upload, asked, csv)


@router.post(
    "/positions/risk", response_model=PortfolioRisk, responses=ANSWERS, openapi_extra=POSITIONS
)
async def risk_of_positions(
    asker: Asking, upload: Uploaded, asked: OfRisk, csv: WantsCsv
) -> Response:
    """The risk of the positions sent. They are not stored, so a read key will do."""
    return await _of_positions(asker, upload, asked, csv)
