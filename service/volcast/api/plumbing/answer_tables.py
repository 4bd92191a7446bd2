"""Forecasts and risk as rows of CSV, each with what it takes to replay it."""

from typing import Any

from volcast.shapes.forecasts import DatedStep, FailedSymbol, Forecast
from volcast.shapes.risk import Risk, RiskItem


def _step_row(step: DatedStep) -> dict[str, Any]:
    row = {"step": step.step, "date": step.date, **step.model_dump(exclude_unset=True)}
    if step.proxy:
        row["proxy"] = {"name": step.proxy.name, "median": step.proxy.median, **row["proxy"]}
    return row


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
