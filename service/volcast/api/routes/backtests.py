"""Routes for backtests."""

from functools import partial
from operator import attrgetter
from typing import Annotated, Literal

from fastapi import Query, Response

from volcast.api.context import Context
from volcast.api.replies.problems import documented
from volcast.api.replies.responses import ALSO_CSV, WantsCsv, as_csv, as_json, paged, table_limit
from volcast.api.replies.waiting import Waiter
from volcast.api.requests import params, routing
from volcast.core.backtests import COLUMNS
from volcast.schemas.backtests import (
    Backtest,
    BacktestRequest,
    BacktestRow,
    PortfolioBacktestRequest,
)
from volcast.schemas.common import Page
from volcast.services import backtests

router = routing.router("Backtests")


@router.post(
    "/series/{symbol}/backtests",
    status_code=202,
    response_model=Backtest,
    responses=documented(409, 413),
)
async def start_backtest(
    service: Context, symbol: params.Symbol, request: BacktestRequest, waiter: Waiter
) -> Response:
    """Forecast each past day from the days before it, with several models, and score them."""
    start = partial(backtests.start, service.db, symbol, request)
    return await waiter.for_new_job(start, backtests.get, "/v1/backtests")


@router.get("/series/{symbol}/backtests", response_model=Page[Backtest])
def list_backtests(
    service: Context, symbol: params.Symbol, limit: params.Limit = 100, cursor: params.Cursor = None
) -> Response:
    """A series' backtests, newest first."""
    items = backtests.page(service.db, symbol, params.cursor_as(int, cursor), limit + 1)
    return as_json(paged(items, limit, attrgetter("id")))


@router.post(
    "/portfolios/{name}/backtests",
    status_code=202,
    response_model=Backtest,
    responses=documented(409, 413),
)
async def start_portfolio_backtest(
    service: Context,
    name: params.PortfolioName,
    waiter: Waiter,
    request: PortfolioBacktestRequest | None = None,
) -> Response:
    """Forecast the volatility and VaR of today's positions from each past day, and score them."""
    asked = request or PortfolioBacktestRequest()
    start = partial(backtests.start_of_portfolio, service.db, name, asked)
    return await waiter.for_new_job(start, backtests.get, "/v1/backtests")


@router.get("/portfolios/{name}/backtests", response_model=Page[Backtest])
def list_portfolio_backtests(
    service: Context,
    name: params.PortfolioName,
    limit: params.Limit = 100,
    cursor: params.Cursor = None,
) -> Response:
    """A portfolio's backtests, newest first."""
    items = backtests.page_of_portfolio(service.db, name, params.cursor_as(int, cursor), limit + 1)
    return as_json(paged(items, limit, attrgetter("id")))


@router.get("/backtests/{id}", response_model=Backtest)
async def get_backtest(service: Context, id: params.Id, waiter: Waiter) -> Response:
    """A backtest's progress, and once it has succeeded its scores, comparisons and risk tests."""
    return as_json(await waiter.for_job(lambda: backtests.get(service.db, id)))


@router.delete("/backtests/{id}", response_model=Backtest)
def cancel_backtest(service: Context, id: params.Id) -> Response:
    """Cancel a backtest. One that has ended does not change."""
    return as_json(backtests.cancel(service.db, id))


@router.get(
    "/backtests/{id}/forecasts",
    response_model=Page[BacktestRow],
    responses={**ALSO_CSV, **documented(409)},
)
def list_backtest_forecasts(
    service: Context,
    id: params.Id,
    wants_csv: WantsCsv,
    include: Annotated[
        Literal["outcomes"] | None, Query(description="Adds the return, its loss, and VaR.")
    ] = None,
    limit: params.TableLimit = None,
    cursor: params.Cursor = None,
) -> Response:
    """The forecasts that were scored, by model, origin and horizon."""
    limit, skip = table_limit(limit, wants_csv), params.cursor_as(int, cursor) or 0
    rows = backtests.forecast_rows(
        service.db, id, skip, limit and limit + 1, outcomes=bool(include)
    )
    page = paged(rows, limit, lambda _: skip + len(rows) - 1)
    return as_csv(page.items, COLUMNS, page.next_cursor) if wants_csv else as_json(page)
