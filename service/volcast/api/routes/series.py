"""Routes for series, their stored days and their proxies."""

from operator import attrgetter
from typing import Annotated

from fastapi import Path, Response

from volcast.api.context import Context
from volcast.api.replies.problems import documented
from volcast.api.replies.responses import ALSO_CSV, WantsCsv, as_csv, as_json, paged, table_limit
from volcast.api.requests import params, routing
from volcast.market.history import observations
from volcast.quant.table import field_name
from volcast.schemas import series as schemas
from volcast.schemas.common import Day, Page, ProxyName, given_fields
from volcast.services.data import proxies, series

router = routing.router("Series")

Proxy = Annotated[ProxyName, Path(description="The combination's name.", examples=["best"])]


@router.get("/series", response_model=Page[schemas.Series])
def list_series(
    service: Context,
    search: params.Search = None,
    limit: params.Limit = 1000,
    cursor: params.Cursor = None,
) -> Response:
    """The series, in order of symbol."""
    items = series.page(service.db, cursor, limit + 1, search)
    return as_json(paged(items, limit, attrgetter("symbol")))


@router.put(
    "/series/{symbol}",
    response_model=schemas.Series,
    responses={201: {"model": schemas.Series}, **documented(413)},
)
def put_series(
    service: Context, symbol: params.Symbol, settings: schemas.SeriesSettings
) -> Response:
    """Create a series, or change the settings that are given.

    Changing `units` or `variances` relabels the stored numbers as a new version, and refits.
    """
    described, created = series.put(service.db, symbol, settings)
    service.nudge.set()
    return as_json(described, 201 if created else 200)


@router.get("/series/{symbol}", response_model=schemas.Series)
def get_series(service: Context, symbol: params.Symbol) -> Response:
    """A series' settings, and a summary of its data."""
    return as_json(series.get(service.db, symbol))


@router.delete("/series/{symbol}", status_code=204)
def delete_series(service: Context, symbol: params.Symbol) -> None:
    """Delete a series for good, with its days, versions, models, fits and backtests."""
    series.delete(service.db, symbol)


@router.get(
    "/series/{symbol}/observations", response_model=schemas.Observations, responses=ALSO_CSV
)
def list_observations(
    service: Context,
    symbol: params.Symbol,
    wants_csv: WantsCsv,
    start: params.Start = None,
    end: params.End = None,
    data_version: params.DataVersion = None,
    limit: params.TableLimit = None,
    cursor: params.Cursor = None,
) -> Response:
    """The days, oldest first, as they are stored or were at a version, with all that is derived."""
    history, version = series.history_at(service.db, symbol, data_version)
    limit = table_limit(limit, wants_csv)
    span = history.record.span(params.first_date(start, cursor), end)
    stop = span.stop if limit is None else min(span.stop, span.start + limit + 1)
    page = paged(observations(history, slice(span.start, stop)), limit, attrgetter("date"))
    if not wants_csv:
        settings = history.settings
        return as_json(
            schemas.Observations(
                **given_fields(page),
                symbol=symbol,
                units=settings.units,
                variances=settings.variances,
                data_version=version,
            )
        )
    rows = [
        day.proxies | day.model_dump(by_alias=True, exclude_unset=True, exclude={"proxies"})
        for day in page.items
    ]
    columns = dict.fromkeys(["date", "return", *map(field_name, history.table.columns)])
    return as_csv(rows, list(columns), page.next_cursor)


@router.delete("/series/{symbol}/observations/{date}", response_model=schemas.Withdrawal)
def withdraw_day(
    service: Context,
    symbol: params.Symbol,
    day: Annotated[Day, Path(alias="date", examples=["2007-12-31"])],
) -> Response:
    """Withdraw a day, as a new version. Earlier versions still have it."""
    withdrawal = series.withdraw(service.db, symbol, day)
    service.nudge.set()
    return as_json(withdrawal)


@router.get("/series/{symbol}/proxies", response_model=schemas.Ranking)
def rank_proxies(
    service: Context,
    symbol: params.Symbol,
    limit: params.Limit = 1000,
    cursor: params.Cursor = None,
) -> Response:
    """The proxies, least noisy first: by the variance of their logs after prescaling."""
    ranking = proxies.ranked(service.db, symbol)
    names = [item.name for item in ranking.items]
    first = names.index(cursor) + 1 if cursor in names else 0
    items = ranking.items[first : first + limit + 1]
    page = paged(items, limit, attrgetter("name"))
    return as_json(schemas.Ranking(**given_fields(page), reference=ranking.reference))


@router.put(
    "/series/{symbol}/proxies/{name}",
    response_model=schemas.Combination,
    responses={201: {"model": schemas.Combination}, **documented(409, 413)},
)
def put_combination(
    service: Context, symbol: params.Symbol, name: Proxy, combination: schemas.CombinationRequest
) -> Response:
    """Define a proxy as a weighted geometric mean of others. It extends to new days by itself."""
    described, created = proxies.put_combination(service.db, symbol, name, combination)
    service.nudge.set()
    return as_json(described, 201 if created else 200)


@router.delete("/series/{symbol}/proxies/{name}", status_code=204, responses=documented(409))
def delete_combination(service: Context, symbol: params.Symbol, name: Proxy) -> None:
    """Delete a combination that no model uses."""
    proxies.delete_combination(service.db, symbol, name)
