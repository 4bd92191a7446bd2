"""The book at a glance: one row for each series, by its default model."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from volcast.desk import attention, forecasts
from volcast.desk.serving import Moment, Served
from volcast.errors import Notice
from volcast.store import series as series_store
from volcast.store.database import Database

SPARKLINE_DAYS = 60
LEVEL, VAR_LEVEL = 0.95, 0.99
# Routine in a long history, and so no call for attention.
_ROUTINE = ("days_left_out", "thin_tail", "refit_failed")


def _glance(served: Served) -> dict[str, Any]:
    answer = forecasts.forecast(served, 1, LEVEL, ())
    (step,), (risk,) = answer["steps"], forecasts.risk(served, 1, [VAR_LEVEL])["items"]
    root = math.sqrt(served.calendar.days_per_year)
    recent = root * np.sqrt(
        served.forecaster.filtered.fitted_variance[-SPARKLINE_DAYS:].clip(min=0)
    )
    band = step["confidence"]
    return {
        "forecast": {
            "model": answer["model"],
            "date": step["date"],
            "annualized": step["annualized"],
            "confidence": band and {end: root * value for end, value in band.items()},
            "change": float(recent[-1] - recent[-2]),
            "var": risk["var"],
            "sparkline": recent.tolist(),
        },
        "attention": [notice for notice in answer["warnings"] if notice.code not in _ROUTINE],
    }


def page(
    db: Database, search: str | None, after: str | None, limit: int
) -> tuple[list[dict[str, Any]], int]:
    """The rows, and how many series match."""
    with db.read() as connection:
        found = series_store.page(connection, after, limit, search)
        total = series_store.count(connection, search)
        flagged = attention.of_models(connection, [series.id for series in found])
    reasons: dict[str, dict[str, Notice]] = defaultdict(dict)
    for item in flagged:
        for reason in item["reasons"]:
            named = (
                reason.message
                if reason.code == "stale_data"
                else f"{item['model']}: {reason.message}"
            )
            reasons[item["symbol"]].setdefault(reason.code, Notice(reason.code, named))
    rows = []
    for series in found:
        glance = forecasts.answer_or_error(db, series.symbol, None, Moment(), _glance)
        rows.append(
            {
                "symbol": series.symbol,
                "description": series.description,
                "units": series.basis.units,
                "last_date": series.last_date,
                "forecast": glance.get("forecast"),
                "error": glance.get("error"),
                "attention": [*glance.get("attention", ()), *reasons[series.symbol].values()],
            }
        )
    return rows, total
