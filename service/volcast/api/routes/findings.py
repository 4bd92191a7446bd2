"""Routes for suspect days."""

from typing import Annotated

from fastapi import Path, Query, Response

from volcast.api.context import Context
from volcast.api.replies.responses import ALSO_CSV, WantsCsv, as_csv, as_json, cut_to_page
from volcast.api.requests import params, routing
from volcast.schemas.common import Day
from volcast.schemas.findings import Finding, Findings
from volcast.services.data import findings

router = routing.router("Findings")
CONFIRMATION = "/series/{symbol}/findings/{date}/confirm"

Date = Annotated[Day, Path(alias="date", description="The finding's.", examples=["2020-03-16"])]
Code = Annotated[
    str | None, Query(pattern="^[a-z_]{1,40}$", description="By default all of that date's.")
]


@router.get("/series/{symbol}/findings", response_model=Findings, responses=ALSO_CSV)
def list_findings(
    service: Context,
    symbol: params.Symbol,
    wants_csv: WantsCsv,
    status: Annotated[findings.Status, Query(description="Which findings to list.")] = "open",
    data_version: params.DataVersion = None,
    limit: params.Limit = 1000,
    cursor: params.Cursor = None,
) -> Response:
    """The suspect days, oldest first. Each stays until it is corrected, or confirmed as real."""
    answer = findings.listing(service.db, symbol, status, data_version)
    cut_to_page(answer, params.cursor_as(int, cursor) or 0, limit)
    if wants_csv:
        columns = [name for name in Finding.model_fields if name != "cures"]
        return as_csv(answer.items, columns, answer.next_cursor)
    return as_json(answer)


@router.post(CONFIRMATION, response_model=Findings)
def confirm_finding(
    service: Context, symbol: params.Symbol, day: Date, code: Code = None
) -> Response:
    """Confirm that a suspect day is real, as a new version. Its warnings end.

    What was set aside returns to the models, except halted days and prices that are not positive.
    """
    answer = findings.confirm(service.db, symbol, day, code, confirmed=True)
    service.nudge.set()
    return as_json(answer)


@router.delete(CONFIRMATION, response_model=Findings)
def reopen_finding(
    service: Context, symbol: params.Symbol, day: Date, code: Code = None
) -> Response:
    """Take a confirmation back, as a new version."""
    answer = findings.confirm(service.db, symbol, day, code, confirmed=False)
    service.nudge.set()
    return as_json(answer)
