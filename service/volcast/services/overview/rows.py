"""The rows of one page."""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import sqlalchemy as sa

from volcast.core import forecasts
from volcast.core.fitted import Fitted
from volcast.core.snapshot import Moment
from volcast.core.stored import Series
from volcast.schemas.common import Plain, Warning
from volcast.schemas.overview import OverviewRow
from volcast.services import attention, books
from volcast.store.database import Database

SPARKLINE_DAYS, BAND_LEVEL = 60, 0.95
# The service has allowed for these, or they are among the reasons for attention already.
ROUTINE = frozenset(
    ["days_left_out", "thin_tail", "explosive_member", "refit_failed", "stale_data"]
)


@dataclass(frozen=True, slots=True)
class OverviewQuestion:
    """Of VaR and expected shortfall."""

    horizon: int
    level: float

    def __call__(self, fitted: Fitted) -> Plain:
        answer = forecasts.forecast(fitted, 1, BAND_LEVEL, ())
        risk = forecasts.risk(fitted, [self.horizon], [self.level], "long")
        (step,), (losses,) = answer["steps"], risk["items"]
        root, band = math.sqrt(fitted.calendar.days_per_year), step["confidence"]
        recent = fitted.recent_volatilities(SPARKLINE_DAYS)
        glance = {
            "model": answer["model"],
            "date": step["date"],
            "annualized": step["annualized"],
            "confidence": band and {end: root * value for end, value in band.items()},
            "change": float(recent[-1] - recent[-2]),
            "var": losses["var"],
            "expected_shortfall": losses["expected_shortfall"],
            "sparkline": recent.tolist(),
        }
        warnings = {own["code"]: own for own in answer["warnings"] + risk["warnings"]}
        return {
            "forecast": glance,
            "warnings": [own for code, own in warnings.items() if code not in ROUTINE],
            "has_findings": bool(fitted.open_findings),
        }


def reasons(
    connection: sa.Connection, ids: Collection[int] | None
) -> dict[str, dict[str, Warning]]:
    """By symbol and code. Findings are left to the forecast's own warnings."""
    found: dict[str, dict[str, Warning]] = defaultdict(dict)
    for item in attention.of_models(connection, ids):
        for reason in (reason for reason in item.reasons if reason.code != "open_finding"):
            named = f"{item.model}: " * (reason.code != "stale_data") + reason.message
            found[item.symbol].setdefault(reason.code, Warning(code=reason.code, message=named))
    return found


def rows_of(db: Database, found: Sequence[Series], question: OverviewQuestion) -> list[OverviewRow]:
    """Of the first of these: of all, unless that takes too long."""
    with db.read() as connection:
        flagged = reasons(connection, [series.id for series in found])
    made = books.page(db, None, [series.symbol for series in found], None, Moment(), question)
    return [
        OverviewRow(
            symbol=series.symbol,
            description=series.description,
            units=series.settings.units,
            last_date=series.last_date,
            forecast=own.get("forecast"),
            error=own.get("error"),
            attention=[*own.get("warnings", ()), *flagged[series.symbol].values()],
        )
        for series, own in zip(found, made, strict=False)
    ]
