"""`volcast.backtest`."""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from pydantic import PrivateAttr

from volcast.core import backtests
from volcast.errors import InvalidInput
from volcast.library import plots
from volcast.library.fitting.choosing import Choice, is_model
from volcast.library.raising import raise_warnings
from volcast.library.reading.options import as_day, checked, listed, options_of
from volcast.library.reading.record import read_one
from volcast.library.spreading import on_all_cores
from volcast.progress import progress_bar
from volcast.quant.fitting import DEFAULT_WINDOW
from volcast.quant.table import DayTable
from volcast.schemas.backtests import BacktestRequest, Report, Terms
from volcast.schemas.common import given_fields
from volcast.schemas.tables import Tabular, frame_of


class BacktestResult(Terms, Report, Tabular):
    models: list[str]
    _forecasts: DayTable = PrivateAttr()

    def to_frame(self, part: str = "scores") -> Any:
        """A DataFrame of the "scores", "risk", "comparisons" or "forecasts"."""
        rows = backtests.forecast_rows(
            self._forecasts, self.models, self, slice(None), outcomes=True
        )
        parts: dict[str, Any] = {"scores": self.scores, "risk": self.risk, "forecasts": rows}
        parts["comparisons"] = self.comparisons.diebold_mariano
        if part not in parts:
            raise InvalidInput("invalid_request", f"The parts are {', '.join(parts)}.")
        return frame_of(parts[part], "model")

    def plot(self) -> Any:
        """A matplotlib figure of VaR against the outcomes, and of the running scores."""
        return plots.of_backtest(self)


def named_models(
    models: Any, window: int | None, burn_in: int, beside: str | None = None
) -> dict[str, Choice | None]:
    """`beside` names one that is no model of a series, and has no choice."""

    def choice(model: Any) -> Choice | None:
        is_beside = isinstance(model, str) and model == beside
        return (
            None
            if is_beside
            else Choice(model, DEFAULT_WINDOW if window is None else window, burn_in)
        )

    if isinstance(models, Mapping) and not is_model(models):
        both = ((name, choice(model)) for name, model in models.items())
        return {name if own else str(beside): own for name, own in both}
    named, seen = {}, Counter[str]()
    for own in map(choice, [models] if isinstance(models, Mapping) else listed(models)):
        name = own.name if own else str(beside)
        seen[name] += 1
        named[name + (str(seen[name]) if own and seen[name] > 1 else "")] = own
    return named


def asked_of(keywords: Mapping[str, Any]) -> dict[str, Any]:
    converters = {"start": as_day, "end": as_day, "horizons": listed, "levels": listed}
    return {k: converters[k](v) if k in converters else v for k, v in keywords.items()}


def evaluated(
    evaluate: Callable[[Callable[[int, int], None]], tuple[Report, DayTable]],
    terms: Terms,
    total: int,
    models: list[str],
    progress: bool | None,
) -> BacktestResult:
    with progress_bar("Backtest", progress) as show:
        report, table = evaluate(lambda done, _: show(done / total))
    raise_warnings(terms.warnings)
    result = BacktestResult(**given_fields(terms), **given_fields(report), models=models)
    result._forecasts = table
    return result


def run_backtest(
    days: Any,
    models: Any,
    window: int | None,
    burn_in: int,
    keywords: dict[str, Any],
    progress: bool | None,
) -> BacktestResult:
    chosen = named_models(models, window, burn_in)
    asked = {name: keywords.pop(name) for name in BacktestRequest.model_fields if name in keywords}
    request = checked(BacktestRequest, asked_of(asked) | {"models": list(chosen)})
    record = read_one(days, options_of(keywords))
    history = record.history
    definitions = {name: own.definition(history.choice) for name, own in chosen.items() if own}
    terms, total = backtests.terms_of(history, definitions, request)
    raise_warnings(record.warnings)
    evaluate = partial(backtests.evaluate, history, definitions, terms, on_all_cores)
    return evaluated(evaluate, terms, total, request.models, progress)
