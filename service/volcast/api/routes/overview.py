"""Routes that look over the whole book."""

from operator import attrgetter
from typing import Annotated

from fastapi import Query, Response

from volcast.api.plumbing import params, routing
from volcast.api.plumbing.context import Context
from volcast.api.plumbing.responses import as_json, paged
from volcast.desk import attention, overview
from volcast.shapes.common import Page, given_fields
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
    return as_json(Overview(**given_fields(paged(rows, limit, attrgetter("symbol"))), total=total))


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
