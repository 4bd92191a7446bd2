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
# Warnings that a row omits: the service allows for them, or `reasons` already reports them.
ROUTINE = frozenset(
    ["days_left_out", "thin_tail", "explosive_member", "refit_failed", "stale_data"]
)


@dataclass(frozen=True, slots=True)
class OverviewQuestion:
    """What a row asks of a series. The horizon and level are of VaR and expected shortfall."""

    horizon: int
    level: float

    def __call__(self, fitted: Fitted) -> Plain:
        answer = forecasts.forecast(fitted, 1, BAND_LEVEL, ())
        risk = forecasts.risk(fitted, [self.horizon], [self.level], "long")
        (step,), (losses,) = answer["steps"], risk["items"]
        root, band = math.sqrt(fitted.calendar.days_per_year), step["confidence"]
        recent = fitted.recent_volatilities(SPARKLINE_DAYS)
        forecast = {
            "model": answer["model"],
            "date": step["date"],
            "annualized": step["annualized"],
            "confidence": band and {end: root * value for end, value in band.items()},
            "change": float(recent[-1] - recent[-2]),
            "var": losses["var"],
            "expected_shortfall": losses["expected_shortfall"],
            "sparkline": recent.tolist(),
        }
        warnings = {w["code"]: w for w in answer["warnings"] + risk["warnings"]}
        return {
            "forecast": forecast,
            "warnings": [warning for code, warning in warnings.items() if code not in ROUTINE],
            "has_findings": bool(fitted.open_findings),
        }


def reasons(
    connection: sa.Connection, ids: Collection[int] | None
) -> dict[str, dict[str, Warning]]:
    """The reasons for attention, by symbol and code. Findings are left to the forecast."""
    by_symbol: dict[str, dict[str, Warning]] = defaultdict(dict)
    for item in attention.of_models(connection, ids):
        for reason in (reason for reason in item.reasons if reason.code != "open_finding"):
            named = f"{item.model}: " * (reason.code != "stale_data") + reason.message
            by_symbol[item.symbol].setdefault(reason.code, Warning(code=reason.code, message=named))
    return by_symbol


def rows_of(db: Database, book: Sequence[Series], question: OverviewQuestion) -> list[OverviewRow]:
    """A row for each series, or for only the first ones if that takes too long."""
    with db.read() as connection:
        flagged = reasons(connection, [series.id for series in book])
    answers = books.page(db, None, [series.symbol for series in book], None, Moment(), question)
    return [
        OverviewRow(
            symbol=series.symbol,
            description=series.description,
            units=series.settings.units,
            last_date=series.last_date,
            forecast=answer.get("forecast"),
            error=answer.get("error"),
            attention=[*answer.get("warnings", ()), *flagged[series.symbol].values()],
        )
        for series, answer in zip(book, answers, strict=False)
    ]
