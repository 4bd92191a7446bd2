"""Routes that look over the whole book."""

from operator import itemgetter
from typing import Annotated

from fastapi import Query, Response

from volcast.api import params, routing
from volcast.api.context import Context
from volcast.api.responses import as_json, paged
from volcast.desk import attention, overview
from volcast.shapes.common import Page
from volcast.shapes.overview import Attention, Overview

router = routing.router("Book")


@router.get("/overview", response_model=Overview)
def overview_of_book(
    service: Context,
    search: params.Search = None,
    limit: Annotated[int, Query(ge=1, le=1000, description="The most items on a page.")] = 50,
    cursor: params.Cursor = None,
) -> Response:
    """For each series: tomorrow's volatility, its change, VaR, and what needs attention."""
    rows, total = overview.page(service.db, search, cursor, limit + 1)
    return as_json({**paged(rows, limit, itemgetter("symbol")), "total": total})


@router.get("/attention", response_model=Page[Attention])
def models_that_need_attention(
    service: Context,
    reason: Annotated[
        attention.Reason | None, Query(description="Only models with this reason.")
    ] = None,
    limit: params.Limit = 1000,
    cursor: params.Cursor = None,
) -> Response:
    """Models whose refit failed or is overdue, or whose fit or data are old."""
    items = attention.page(service.db, reason, cursor, limit + 1)
    return as_json(paged(items, limit, lambda item: f"{item['symbol']}/{item['model']}"))
