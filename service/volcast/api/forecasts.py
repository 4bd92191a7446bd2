"""Routes for forecasts and filtered paths."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import itemgetter
from typing import Annotated, Any, Literal

from fastapi import Depends, Query, Response

from volcast.api import params, routing
from volcast.api.context import Context
from volcast.api.models import MODEL
from volcast.api.problems import documented
from volcast.api.responses import ALSO_CSV, WantsCsv, as_csv, as_json, paged, table_limit
from volcast.desk import forecasts
from volcast.desk.serving import Moment, Served, serve
from volcast.quant.forecasting import MAX_HORIZON
from volcast.shapes import forecasts as shapes
from volcast.shapes.common import Page

router = routing.router("Forecasts")
ANSWERS = {**ALSO_CSV, **documented(409)}
BOOK_STEPS = 200_000


@dataclass(frozen=True, slots=True)
class Question:
    horizon: int
    level: float
    include: list[str]

    def answer(self, served: Served) -> dict[str, Any]:
        return forecasts.forecast(served, self.horizon, self.level, self.include)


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


def table_rows(answer: dict[str, Any], key: str) -> list[dict[str, Any]]:
    """The list under `key`, each row with what it takes to replay it."""
    if "error" in answer:
        return [answer]
    about = {name: answer[name] for name in ("symbol", "model", "units", "origin", "data_version")}
    codes = " ".join(notice.code for notice in answer["warnings"])
    return [{**about, "fit": answer["fit"]["id"], **row, "warnings": codes} for row in answer[key]]


def one(answer: dict[str, Any], key: str, wants_csv: bool) -> Response:
    return as_csv(table_rows(answer, key)) if wants_csv else as_json(answer)


@dataclass(frozen=True, slots=True)
class Book:
    service: Context
    wants_csv: WantsCsv
    symbols: params.Symbols = None
    model: params.BookModel = None
    as_of: params.AsOf = None
    limit: params.Limit = 1000
    cursor: params.Cursor = None

    def respond(self, answer: Callable[[Served], dict[str, Any]], key: str, most: int) -> Response:
        """A page has at most `most` symbols, whatever `limit` asks."""
        limit, moment = min(self.limit, most), Moment(self.as_of)
        db = self.service.db
        items = forecasts.book(db, self.symbols, self.cursor, limit + 1, self.model, moment, answer)
        page = paged(items, limit, itemgetter("symbol"))
        if not self.wants_csv:
            return as_json(page)
        rows = (row for item in page["items"] for row in table_rows(item, key))
        return as_csv(rows, ["symbol"], page["next_cursor"])


@router.get("/series/{symbol}/forecast", response_model=shapes.Forecast, responses=ANSWERS)
def forecast_series(
    service: Context, symbol: params.Symbol, asked: Asked, moment: params.When, wants_csv: WantsCsv
) -> Response:
    """The forecast of the series' `default_model`."""
    return one(asked.answer(serve(service.db, symbol, None, moment)), "steps", wants_csv)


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
    return one(asked.answer(serve(service.db, symbol, name, moment)), "steps", wants_csv)


@router.get(
    "/forecasts", response_model=Page[shapes.Forecast | shapes.FailedSymbol], responses=ALSO_CSV
)
def forecast_book(book: Annotated[Book, Depends()], asked: Asked) -> Response:
    """Forecasts of many series. One that fails is an item with an `error`."""
    return book.respond(asked.answer, "steps", BOOK_STEPS // asked.horizon)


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
    served, first = serve(service.db, symbol, name, moment), params.first_date(start, cursor)
    path = forecasts.path(served, first, end, level)
    items = path["items"][: limit and limit + 1]
    path |= paged(items, limit, itemgetter("date"))
    return as_csv(path["items"], ["date"], path["next_cursor"]) if wants_csv else as_json(path)
