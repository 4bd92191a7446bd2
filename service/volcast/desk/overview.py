"""The book at a glance: one row for each series, by its default model."""

import math
from collections import defaultdict

import numpy as np

from volcast.answers import forecasts
from volcast.desk import attention, books
from volcast.desk.fitting.selected import Selection
from volcast.desk.fitting.selection import Moment
from volcast.shapes.common import Warning
from volcast.shapes.forecasts import Bounds, FailedSymbol, Forecast
from volcast.shapes.overview import Glance, OverviewRow
from volcast.store import series as series_store
from volcast.store.database import Database

SPARKLINE_DAYS = 60
LEVEL, VAR_LEVEL = 0.95, 0.99
# Routine in a long history, or among the reasons for attention already.
_ROUTINE = ("days_left_out", "thin_tail", "refit_failed", "stale_data")


def _glance(selection: Selection) -> tuple[Glance, list[Warning]]:
    answer = Forecast(**forecasts.forecast(selection, 1, LEVEL, ()))
    (step,), (risk,) = answer.steps, forecasts.risk(selection, [1], [VAR_LEVEL], "long")["items"]
    root = math.sqrt(selection.calendar.days_per_year)
    variances = selection.forecaster.filtered.fitted_variance[-SPARKLINE_DAYS:]
    recent, band = root * np.sqrt(variances.clip(min=0)), step.confidence
    glance = Glance(
        model=answer.model,
        date=step.date,
        annualized=step.annualized,
        confidence=Bounds(lower=root * band.lower, upper=root * band.upper) if band else None,
        change=float(recent[-1] - recent[-2]),
        var=risk["var"],
        sparkline=recent.tolist(),
    )
    return glance, [warning for warning in answer.warnings if warning.code not in _ROUTINE]


def page(
    db: Database, search: str | None, after: str | None, limit: int
) -> tuple[list[OverviewRow], int]:
    """The rows, and how many series match."""
    with db.read() as connection:
        found = series_store.page(connection, after, limit, search)
        total = series_store.count(connection, search)
        flagged = attention.of_models(connection, [series.id for series in found])
    reasons: dict[str, dict[str, Warning]] = defaultdict(dict)
    for item in flagged:
        # The forecast's own warnings name the findings.
        for reason in (reason for reason in item.reasons if reason.code != "open_finding"):
            named = (
                reason.message if reason.code == "stale_data" else f"{item.model}: {reason.message}"
            )
            reasons[item.symbol].setdefault(reason.code, Warning(code=reason.code, message=named))
    rows = []
    glances = books.answers(db, {series.symbol: Moment() for series in found}, None, _glance)
    for series, made in zip(found, glances, strict=True):
        glance, warnings = (None, []) if isinstance(made, FailedSymbol) else made
        rows.append(
            OverviewRow(
                symbol=series.symbol,
                description=series.description,
                units=series.basis.units,
                last_date=series.last_date,
                forecast=glance,
                error=made.error if isinstance(made, FailedSymbol) else None,
                attention=[*warnings, *reasons[series.symbol].values()],
            )
        )
    return rows, total
