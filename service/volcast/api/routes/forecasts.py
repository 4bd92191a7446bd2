"""Routes for forecasts and filtered paths."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter
from typing import Annotated, Literal

from fastapi import Depends, Query, Request, Response

from volcast.api.context import Context
from volcast.api.gate import demand
from volcast.api.replies.answer_tables import as_page
from volcast.api.replies.responses import (
    ALSO_TABLES,
    CSV_OR_CONFLICT,
    WantedFormat,
    WantsCsv,
    as_csv,
    as_json,
    paged,
    table_limit,
)
from volcast.api.requests import params, routing
from volcast.api.routes.models import MODEL
from volcast.core import forecasts
from volcast.core.questions import ForecastQuestion, Question
from volcast.core.snapshot import Moment
from volcast.schemas import forecasts as schemas
from volcast.schemas.common import Page
from volcast.schemas.forecasts import MAX_HORIZON
from volcast.schemas.tables import answers_as_csv
from volcast.services import books
from volcast.services.fitting.answering import load_fitted

router = routing.router("Forecasts")
BOOK_STEPS = 200_000

Horizon = Annotated[int, Query(ge=1, le=MAX_HORIZON, description="In trading days.", examples=[10])]


async def _question(
    horizon: Horizon = 1,
    level: params.Level = 0.95,
    include: Annotated[
        list[Literal["prediction", "proxy"]] | None,
        Query(description="Intervals to add to each step."),
        params.Commas,
    ] = None,
) -> ForecastQuestion:
    return ForecastQuestion(horizon, level, list(include or ()))


Asked = Annotated[ForecastQuestion, Depends(_question)]
# None, in place of a model's name, means the series' default.
_Respond = Callable[[str | None, Question], Response]


async def _responder(
    request: Request, service: Context, symbol: params.Symbol, moment: params.When, csv: WantsCsv
) -> _Respond:
    def respond(model: str | None, question: Question) -> Response:
        answer = question(load_fitted(service.db, symbol, model, moment))
        if csv:
            return Response(answers_as_csv([answer]), media_type="text/csv")
        if moment == Moment():
            demand.offer(request.scope, model, question)
        return as_json(answer)

    return respond


Responder = Annotated[_Respond, Depends(_responder)]


@dataclass(frozen=True, slots=True)
class BookQuery:
    service: Context
    form: WantedFormat
    moment: params.OnDay
    symbols: params.Symbols = None
    model: params.BookModel = None
    limit: params.Limit = 1000
    cursor: params.Cursor = None

    def respond(self, question: Question, most: int) -> Response:
        """A page has at most `most` symbols, whatever `limit` asks."""
        db, helpers, limit = self.service.db, self.service.helpers, min(self.limit, most)
        symbols = books.listed(db, self.symbols, self.cursor, limit + 1)
        items = books.page(db, helpers, symbols[:limit], self.model, self.moment, question)
        return as_page(items, len(items) < len(symbols), self.form)


@router.get("/series/{symbol}/forecast", response_model=schemas.Forecast, responses=CSV_OR_CONFLICT)
def forecast_series(respond: Responder, asked: Asked) -> Response:
    """The forecast of the series' `default_model`."""
    return respond(None, asked)


@router.get(MODEL + "/forecast", response_model=schemas.Forecast, responses=CSV_OR_CONFLICT)
def forecast_model(respond: Responder, name: params.Name, asked: Asked) -> Response:
    """The volatility of each coming day's return, and of their sum, with Delta-method bands.

    The newest fit is filtered through every stored day. Send back an answer's `origin` (as
    `as_of`), `fit.id` and `data_version` to get the same numbers again.
    """
    return respond(name, asked)


@router.get(
    "/forecasts",
    response_model=Page[schemas.Forecast | schemas.FailedSymbol],
    responses=ALSO_TABLES,
)
def forecast_book(book: Annotated[BookQuery, Depends()], asked: Asked) -> Response:
    """Forecasts of many series. One that fails is an item with an `error`."""
    return book.respond(asked, BOOK_STEPS // asked.horizon)


@router.get(MODEL + "/volatility", response_model=schemas.Path, responses=CSV_OR_CONFLICT)
def filtered_volatility(
    service: Context,
    symbol: params.Symbol,
    name: params.Name,
    moment: params.When,
    wants_csv: WantsCsv,
    start: params.Start = None,
    end: params.End = None,
    level: params.Level = 0.95,
    limit: params.TableLimit = None,
    cursor: params.Cursor = None,
) -> Response:
    """Each past day's volatility under the newest fit, given the days before, with its band.

    It starts after the burn-in of the fit's window, unless `start` is earlier.
    """
    limit = table_limit(limit, wants_csv)
    fitted, first = load_fitted(service.db, symbol, name, moment), params.first_date(start, cursor)
    path = forecasts.path(fitted, first, end, level)
    page = paged(path.items[: limit and limit + 1], limit, attrgetter("date"))
    path.items, path.next_cursor = page.items, page.next_cursor
    return as_csv(path.items, ["date"], path.next_cursor) if wants_csv else as_json(path)
