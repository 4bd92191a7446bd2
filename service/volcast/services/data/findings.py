"""Listing a series' suspect days, and confirming them as real."""

from datetime import date
from typing import Literal

from volcast import advice
from volcast.errors import NotFound
from volcast.market.findings.confirming import marked_rows, on_day
from volcast.market.findings.finding import Finding
from volcast.market.history import history_of
from volcast.quant.table import overlay
from volcast.schemas import findings as schemas
from volcast.services.data import versioning
from volcast.services.data.series import history_at
from volcast.store.data import days as day_store
from volcast.store.data import series as series_store
from volcast.store.database import Database

Status = Literal["open", "confirmed", "all"]


def _answer(symbol: str, version: int, findings: list[Finding]) -> schemas.Findings:
    items = [schemas.Finding.model_validate(finding) for finding in findings]
    return schemas.Findings(items=items, next_cursor=None, symbol=symbol, data_version=version)


def listing(db: Database, symbol: str, status: Status, version: int | None) -> schemas.Findings:
    history, version = history_at(db, symbol, version)
    wanted = [
        f for f in history.findings if status in ("all", "confirmed" if f.confirmed else "open")
    ]
    return _answer(symbol, version, wanted)


def confirm(
    db: Database, symbol: str, day: date, code: str | None, *, confirmed: bool
) -> schemas.Findings:
    """Confirm or reopen a day's findings, and return them. A change makes a new version."""
    with db.write(symbol) as connection:
        series = series_store.get(connection, symbol, lock=True)
        stored, settings = day_store.days_at(connection, series)
        history = history_of(stored, settings)
        findings = on_day(history.findings, day, code)
        if not findings:
            what = f"{code} finding" if code else "finding"
            detail = f"{symbol} has no {what} on {day}." + advice.call(
                f"GET /v1/series/{symbol}/findings", " {} lists them."
            )
            raise NotFound("unknown_finding", detail)
        if len(changed := marked_rows(stored, findings, confirmed=confirmed)):
            stored = overlay([stored, changed])
            history = history_of(stored, settings)
            versioning.commit_one(connection, series, changed, stored, history)
    return _answer(symbol, series.data_version, on_day(history.findings, day, code))
