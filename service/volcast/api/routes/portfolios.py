"""Routes for portfolios' positions."""

from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Annotated, Literal

from fastapi import Depends, Query, Request, Response

from volcast.api import threads
from volcast.api.context import Context
from volcast.api.replies.problems import documented
from volcast.api.replies.responses import ALSO_CSV, WantsCsv, as_csv, as_json, paged
from volcast.api.requests import params, routing
from volcast.api.requests.receiving import file_body, from_file
from volcast.api.routes.uploads import Encoding, SheetName
from volcast.files.positions import PositionList, read_positions
from volcast.files.reader import Options
from volcast.schemas.common import LARGEST_ID, Page, Text
from volcast.schemas.portfolios import Portfolio, PortfolioOutline
from volcast.services.portfolios import positions

router = routing.router("Portfolios")
PORTFOLIO = "/portfolios/{name}"
POSITIONS = file_body("symbol,amount\nSPY,1000000\n", {"positions": {"SPY": 1000000}})

Version = Annotated[
    int | None, Query(ge=1, le=LARGEST_ID, description="Of the positions. By default the newest.")
]


@dataclass(frozen=True, slots=True)
class _Upload:
    request: Request
    service: Context
    columns: Annotated[
        Text | None, Query(description="Where the headers do not say: `Ticker:symbol,3:amount`.")
    ] = None
    decimal: Annotated[
        Literal["point", "comma"] | None, Query(description="Where the numbers do not say.")
    ] = None
    sheet: SheetName = None
    encoding: Encoding = None

    async def read(self) -> PositionList:
        options = Options(
            self.columns or None,
            decimal=self.decimal,
            sheet=self.sheet or None,
            encoding=self.encoding or None,
            is_undated=True,
        )
        read = partial(read_positions, options=options)
        return await from_file(self.request, self.service, options, read)


Uploaded = Annotated[_Upload, Depends()]


@router.put(
    PORTFOLIO,
    response_model=Portfolio,
    responses={201: {"model": Portfolio, "description": "Created."}, **documented(409, 413)},
    openapi_extra=POSITIONS,
)
async def put_portfolio(name: params.PortfolioName, upload: Uploaded) -> Response:
    """Store a new version: amounts in one currency, or weights. A short position is negative."""
    put = partial(positions.put, upload.service.db, name, await upload.read())
    portfolio, is_new = await threads.writing(put)
    return as_json(portfolio, 201 if is_new else 200)


@router.get("/portfolios", response_model=Page[PortfolioOutline])
def list_portfolios(
    service: Context, limit: params.Limit = 1000, cursor: params.Cursor = None
) -> Response:
    """The portfolios, by name."""
    items = positions.listing(service.db, cursor)[: limit + 1]
    return as_json(paged(items, limit, attrgetter("name")))


@router.get(PORTFOLIO, response_model=Portfolio, responses=ALSO_CSV)
def get_portfolio(
    service: Context, name: params.PortfolioName, wants_csv: WantsCsv, version: Version = None
) -> Response:
    """A portfolio's positions."""
    portfolio = positions.get(service.db, name, version)
    rows = ({"symbol": s, "amount": amount} for s, amount in portfolio.positions.items())
    return as_csv(rows) if wants_csv else as_json(portfolio)


@router.get(PORTFOLIO + "/versions", response_model=Page[PortfolioOutline])
def list_portfolio_versions(
    service: Context,
    name: params.PortfolioName,
    limit: params.Limit = 1000,
    cursor: params.Cursor = None,
) -> Response:
    """The versions of its positions, newest first."""
    before = params.cursor_as(int, cursor)
    items = positions.versions(service.db, name, before and min(before, LARGEST_ID), limit + 1)
    return as_json(paged(items, limit, attrgetter("version")))


@router.delete(PORTFOLIO, status_code=204)
def delete_portfolio(service: Context, name: params.PortfolioName) -> Response:
    """Delete a portfolio and its backtests. Its versions stay, so that its answers still replay."""
    positions.delete(service.db, name)
    return Response(status_code=204)
