"""Routes for value at risk and expected shortfall."""

from typing import Annotated

from fastapi import Depends, Query, Response

from volcast.api.replies.responses import ALSO_TABLES, CSV_OR_CONFLICT
from volcast.api.requests import params, routing
from volcast.api.routes.forecasts import BookQuery, Responder
from volcast.api.routes.models import MODEL
from volcast.core.questions import RiskQuestion
from volcast.schemas.common import Page
from volcast.schemas.forecasts import FailedSymbol
from volcast.schemas.risk import MAX_RISK_HORIZON, Risk, RiskLevel, Side

router = routing.router("Risk")
# A page of a book ends at this many simulated days, or sooner if it takes too long.
BOOK_DAYS = 20_000

Horizon = Annotated[
    int, Query(ge=1, le=MAX_RISK_HORIZON, description="In trading days.", examples=[10])
]
Levels = Annotated[
    list[RiskLevel] | None,
    Query(max_length=20, description="By default 0.99. It may repeat."),
    params.Commas,
]


async def _question(
    horizon: Horizon = 1,
    level: Levels = None,
    side: Annotated[
        Side, Query(description="A short position loses when the price rises.")
    ] = "long",
) -> RiskQuestion:
    return RiskQuestion([horizon], level or [0.99], side)


Asked = Annotated[RiskQuestion, Depends(_question)]


@router.get("/series/{symbol}/risk", response_model=Risk, responses=CSV_OR_CONFLICT)
def risk_of_series(respond: Responder, asked: Asked) -> Response:
    """Value at risk and expected shortfall by the series' `default_model`."""
    return respond(None, asked)


@router.get(MODEL + "/risk", response_model=Risk, responses=CSV_OR_CONFLICT)
def risk_of_model(respond: Responder, name: params.Name, asked: Asked) -> Response:
    """Value at risk and expected shortfall of the log return over the horizon. Losses are positive.

    They come from the fit's centred residuals. Draws are seeded, so a request gets one answer.
    """
    return respond(name, asked)


@router.get("/risk", response_model=Page[Risk | FailedSymbol], responses=ALSO_TABLES)
def risk_of_book(
    book: Annotated[BookQuery, Depends()], asked: Asked, horizon: Horizon = 1
) -> Response:
    """The risk of many series, each on its own. One that fails is an item with an `error`."""
    return book.respond(asked, BOOK_DAYS // horizon)
