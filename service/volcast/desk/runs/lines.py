"""What a run notes of each symbol, for its summary, for later runs and for the book."""

import math

import numpy as np

from volcast.desk.fitting.selected import Selection
from volcast.desk.runs import breaches
from volcast.quant.table import RETURN
from volcast.shapes.common import Plain
from volcast.shapes.forecasts import FailedSymbol
from volcast.shapes.runs import RunRequest
from volcast.store.runs import Line


def line_of(
    selection: Selection | FailedSymbol, forecast: Plain, risk: Plain, request: RunRequest
) -> Line:
    error = forecast.get("error") or risk.get("error")
    if isinstance(selection, FailedSymbol):
        return Line(selection.symbol, error, [], False, None, None, None, None)
    warnings, step = (
        forecast.get("warnings", []) + risk.get("warnings", []),
        forecast.get("steps", [None])[0],
    )
    series, scale = selection.series, selection.basis.scale
    var, moves = breaches.one_day_var(risk, request.levels), _last_moves(selection)
    is_live = not (request.as_of or request.model) and selection.data_version == series.data_version
    return Line(
        series.symbol,
        error,
        sorted({warning["code"] for warning in warnings}),
        bool(selection.open_findings),
        str(selection.origin),
        step and step["date"],
        step and step["annualized"] / scale,
        selection.model.name,
        selection.dated.id,
        selection.data_version,
        *moves[:2],
        step and float(np.diff(selection.recent_volatilities(2))[0]) / scale,
        var and var / scale,
        series.revision if is_live else None,
        moves[2],
    )


def _last_moves(selection: Selection) -> tuple[float | None, str | None, float | None]:
    """A `Line`'s `last_return`, `day_before` and `weekend_return`."""
    table, origin = selection.history.table, selection.origin
    row, returns = table.span(None, origin).stop - 1, table.column(RETURN)
    if row < 1 or not math.isfinite(move := float(returns[row]) / selection.basis.scale):
        return None, None, None
    is_after_weekend = (
        origin.weekday() == 0 and row > 2 and (origin - table.date(row - 3)).days == 3
    )
    whole = float(returns[row - 2 : row + 1].sum()) if is_after_weekend else math.nan
    return move, str(table.date(row - 1)), whole / selection.basis.scale if whole == whole else None
