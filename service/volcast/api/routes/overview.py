"""Routes that look over the whole book."""

from typing import Annotated

from fastapi import Query, Response

from volcast.api.context import Context
from volcast.api.replies.problems import documented
from volcast.api.replies.responses import ALSO_CSV, WantsCsv, as_csv, as_json, encode_cursor, paged
from volcast.api.requests import params, routing
from volcast.api.routes import risk
from volcast.errors import Conflict
from volcast.schemas.common import Page
from volcast.schemas.overview import Attention, Only, Order, Overview
from volcast.schemas.risk import RiskLevel
from volcast.services import attention
from volcast.services.overview.listing import Browser
from volcast.services.overview.rows import OverviewQuestion

router = routing.router("Book")


@router.get("/overview", response_model=Overview, responses=ALSO_CSV | documented(409))
def overview_of_book(
    service: Context,
    wants_csv: WantsCsv,
    search: params.Search = None,
    horizon: risk.Horizon = 1,
    level: Annotated[RiskLevel, Query(description="Of VaR and expected shortfall.")] = 0.99,
    only: Annotated[Only | None, Query(description="`old`: for a day that has closed.")] = None,
    sort: Annotated[Order, Query(description="Sizes are compared in decimal units.")] = "symbol",
    descending: Annotated[bool, Query(description="The largest first.")] = False,
    limit: Annotated[int, Query(ge=1, le=1000, description="The most items on a page.")] = 50,
    cursor: params.Cursor = None,
) -> Response:
    """For each series: tomorrow's volatility, its change, VaR, and what needs attention.

    Sorting, filtering and CSV, which has every row, need all series' figures. They come at once
    after a run with that horizon and level. Otherwise a large book takes several requests.
    """
    asked = OverviewQuestion(horizon, level)
    book = Browser(service.db, service.helpers, service.figures, asked, search)
    if sort == "symbol" and not (only or descending or wants_csv):
        rows, has_more, total = book.by_symbol(cursor, limit)
        following = encode_cursor(rows[-1].symbol) if has_more else None
        return as_json(Overview(items=rows, next_cursor=following, total=total, pending=0))
    listing = book.listing(only, sort, descending=descending)
    if wants_csv:
        if listing.pending:
            detail = f"{listing.pending:,} series are still to be worked out. Ask again."
            raise Conflict("figures_pending", detail)
        return as_csv(book.table(listing), ["symbol"])
    symbols, skip = list(listing.figures), params.cursor_as(int, cursor) or 0
    rows = book.rows(symbols[skip : skip + limit])
    done = symbols.index(rows[-1].symbol, skip) + 1 if rows else len(symbols)
    following = encode_cursor(done) if done < len(symbols) else None
    counts = {"total": len(symbols), "pending": listing.pending}
    return as_json(Overview(items=rows, next_cursor=following, **counts))


@router.get("/attention", response_model=Page[Attention])
def models_that_need_attention(
    service: Context,
    reason: Annotated[
        attention.Reason | None, Query(description="Only models with this reason.")
    ] = None,
    limit: params.Limit = 1000,
    cursor: params.Cursor = None,
) -> Response:
    """Models with a failed or overdue refit, an old fit or old data, or an open finding."""
    items = attention.page(service.db, reason, cursor, limit + 1)
    return as_json(paged(items, limit, lambda item: f"{item.symbol}/{item.model}"))
