"""What a run notes of each symbol, for its summary, for later runs and for the book."""

import math

from volcast.core.fitted import Fitted
from volcast.errors import VolcastError
from volcast.quant.table import RETURN
from volcast.schemas.common import Plain
from volcast.schemas.runs import RunRequest
from volcast.services.runs import breaches
from volcast.store.work.runs import Line


def line_of(
    fitted: Fitted | VolcastError, forecast: Plain, risk: Plain, request: RunRequest
) -> Line:
    error = forecast.get("error") or risk.get("error")
    if isinstance(fitted, VolcastError) or (source := fitted.source) is None:
        return Line(forecast["symbol"], error, [], False, None, None, None, None)
    warnings = forecast.get("warnings", []) + risk.get("warnings", [])
    step = forecast.get("steps", [None])[0]
    series, scale = source.series, fitted.settings.scale
    var, moves = breaches.one_day_var(risk, request.levels), _last_moves(fitted)
    is_live = not (request.as_of or request.model) and source.data_version == series.data_version
    return Line(
        series.symbol,
        error,
        sorted({warning["code"] for warning in warnings}),
        bool(fitted.open_findings),
        str(fitted.origin),
        step and step["date"],
        step and step["annualized"] / scale,
        source.model.name,
        fitted.dated.id,
        source.data_version,
        *moves[:2],
        step and _last_change(fitted) / scale,
        var and var / scale,
        series.revision if is_live else None,
        moves[2],
    )


def _last_change(fitted: Fitted) -> float:
    today, tomorrow = fitted.recent_volatilities(2).tolist()
    return float(tomorrow - today)


def _last_moves(fitted: Fitted) -> tuple[float | None, str | None, float | None]:
    """A `Line`'s `last_return`, `day_before` and `weekend_return`."""
    table, origin = fitted.history.table, fitted.origin
    row, returns = table.span(None, origin).stop - 1, table.column(RETURN)
    if row < 1 or not math.isfinite(move := float(returns[row]) / fitted.settings.scale):
        return None, None, None
    is_after_weekend = (
        origin.weekday() == 0 and row > 2 and (origin - table.date(row - 3)).days == 3
    )
    whole = float(returns[row - 2 : row + 1].sum()) if is_after_weekend else math.nan
    return move, str(table.date(row - 1)), whole / fitted.settings.scale if whole == whole else None
