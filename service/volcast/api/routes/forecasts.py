"""Routes for forecasts and filtered paths."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter
from typing import Annotated, Literal

from fastapi import Depends, Query, Response

from volcast.api.plumbing import params, routing
from volcast.api.plumbing.answer_tables import last_columns, table_rows
from volcast.api.plumbing.context import Context
from volcast.api.plumbing.problems import documented
from volcast.api.plumbing.responses import ALSO_CSV, WantsCsv, as_csv, as_json, paged, table_limit
from volcast.api.routes.models import MODEL
from volcast.desk import forecasts
from volcast.desk.fitting.selected import Selection
from volcast.desk.fitting.selection import Moment, select
from volcast.quant.forecaster import MAX_HORIZON
from volcast.shapes import forecasts as shapes
from volcast.shapes.common import Page
from volcast.shapes.risk import Risk

router = routing.router("Forecasts")
ANSWERS = {**ALSO_CSV, **documented(409)}
BOOK_STEPS = 200_000


@dataclass(frozen=True, slots=True)
class Question:
    horizon: int
    level: float
    include: list[str]

    def answer(self, selection: Selection) -> shapes.Forecast:
        return forecasts.forecast(selection, self.horizon, self.level, self.include)


async def _question(
    horizon: Annotated[
        int, Query(ge=1, le=MAX_HORIZON, description="In trading days.", examples=[10])
    ] = 1,
    level: params.Level = 0.95,
    include: Annotated[
        list[Literal["prediction", "proxy"]] | None,
        Query(description="Intervals to add to each step."),
        params.Commas,
    ] = None,
) -> Question:
    return Question(horizon, level, list(include or ()))


Asked = Annotated[Question, Depends(_question)]


def one(answer: shapes.Forecast | Risk, wants_csv: bool) -> Response:
    return as_csv(table_rows(answer), last=last_columns([answer])) if wants_csv else as_json(answer)


@dataclass(frozen=True, slots=True)
class Book:
    service: Context
    wants_csv: WantsCsv
    symbols: params.Symbols = None
    model: params.BookModel = None
    as_of: params.AsOf = None
    limit: params.Limit = 1000
    cursor: params.Cursor = None

    def respond(self, answer: Callable[[Selection], shapes.Forecast | Risk], most: int) -> Response:
        """A page has at most `most` symbols, whatever `limit` asks."""
        limit, moment = min(self.limit, most), Moment(self.as_of)
        db = self.service.db
        items = forecasts.book(db, self.symbols, self.cursor, limit + 1, self.model, moment, answer)
        page = paged(items, limit, attrgetter("symbol"))
        if not self.wants_csv:
            return as_json(page)
        rows = (row for item in page.items for row in table_rows(item))
        return as_csv(rows, ["symbol"], page.next_cursor, last_columns(page.items))


@router.get("/series/{symbol}/forecast", response_model=shapes.Forecast, responses=ANSWERS)
def forecast_series(
    service: Context, symbol: params.Symbol, asked: Asked, moment: params.When, wants_csv: WantsCsv
) -> Response:
    """The forecast of the series' `default_model`."""
    return one(asked.answer(select(service.db, symbol, None, moment)), wants_csv)


@router.get(MODEL + "/forecast", response_model=shapes.Forecast, responses=ANSWERS)
def forecast_model(
    service: Context,
    symbol: params.Symbol,
    name: params.Name,
    asked: Asked,
    moment: params.When,
    wants_csv: WantsCsv,
) -> Response:
    """The volatility of each coming day's return, and of their sum, with Delta-method bands.

    The newest fit is filtered through every stored day. Send back an answer's `origin` (as
    `as_of`), `fit.id` and `data_version` to get the same numbers again.
    """
    return one(asked.answer(select(service.db, symbol, name, moment)), wants_csv)


@router.get(
    "/forecasts", response_model=Page[shapes.Forecast | shapes.FailedSymbol], responses=ALSO_CSV
)
def forecast_book(book: Annotated[Book, Depends()], asked: Asked) -> Response:
    """Forecasts of many series. One that fails is an item with an `error`."""
    return book.respond(asked.answer, BOOK_STEPS // asked.horizon)


@router.get(MODEL + "/volatility", response_model=shapes.Path, responses=ANSWERS)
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
    selection, first = select(service.db, symbol, name, moment), params.first_date(start, cursor)
    path = forecasts.path(selection, first, end, level)
    page = paged(path.items[: limit and limit + 1], limit, attrgetter("date"))
    path.items, path.next_cursor = page.items, page.next_cursor
    return as_csv(path.items, ["date"], path.next_cursor) if wants_csv else as_json(path)
