"""Forecasts and risk as rows of CSV, each with what it takes to replay it."""

from collections.abc import Sequence
from typing import Any

from volcast.shapes.forecasts import DatedStep, FailedSymbol, Forecast
from volcast.shapes.risk import Risk, RiskItem

# Columns that came after the first release. They follow all others, an error's too.
LAST_OF_STEPS = ("events", "day_after_events")
LAST_OF_RISK = ("side", "std_error", "confidence_lower", "confidence_upper")


def _step_row(step: DatedStep) -> dict[str, Any]:
    row = {"step": step.step, "date": step.date, **step.model_dump(exclude_unset=True)}
    if step.proxy:
        row["proxy"] = {"name": step.proxy.name, "median": step.proxy.median, **row["proxy"]}
    return row | {name: "; ".join(row[name]) for name in LAST_OF_STEPS if name in row}


def _risk_row(item: RiskItem) -> dict[str, Any]:
    return {"horizon": item.horizon, "level": item.level, **item.model_dump()}


def table_rows(answer: Forecast | Risk | FailedSymbol) -> list[dict[str, Any]]:
    """Programs may read the columns by position, so their order never changes."""
    if isinstance(answer, FailedSymbol):
        return [answer.model_dump()]
    about = answer.model_dump(include={"symbol", "model", "units", "origin", "data_version"})
    codes = " ".join(warning.code for warning in answer.warnings)
    rows = (
        map(_risk_row, answer.items) if isinstance(answer, Risk) else map(_step_row, answer.steps)
    )
    return [{**about, "fit": answer.fit.id, **row, "warnings": codes} for row in rows]


def last_columns(answers: Sequence[Forecast | Risk | FailedSymbol]) -> tuple[str, ...]:
    return LAST_OF_RISK if any(isinstance(one, Risk) for one in answers) else LAST_OF_STEPS
