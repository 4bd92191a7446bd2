"""`volcast.backtest`."""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, Unpack

from pydantic import PrivateAttr

from volcast.core import backtests
from volcast.errors import InvalidInput
from volcast.library import plots
from volcast.library.fitting.choosing import ModelChoice, Models, is_model
from volcast.library.raising import errors_in_python_terms, raise_warnings
from volcast.library.reading.options import (
    BacktestKeywords,
    Data,
    as_day,
    checked,
    listed,
    options_of,
)
from volcast.library.reading.record import read_one
from volcast.library.spreading import on_all_cores
from volcast.progress import progress_bar
from volcast.quant.fitting import DEFAULT_BURN_IN, DEFAULT_WINDOW
from volcast.quant.table import DayTable
from volcast.schemas.backtests import BacktestRequest, Report, Terms
from volcast.schemas.common import given_fields
from volcast.schemas.tables import Tabular, frame_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class BacktestResult(Terms, Report, Tabular):
    """The scores of models' forecasts out of sample, as `volcast.backtest` returns them.

    Attributes:
        models: The models' names.
        scores: For each model and horizon: QLIKE (lower is better), and other measures.
        comparisons: Diebold-Mariano tests of pairs of models, and the model confidence set.
        risk: For each model, horizon and level: the breaches of VaR, and tests of VaR and of
            expected shortfall.
        start, end: The first and the last day that was forecast.
        units, refit_every, horizons, levels, proxy, side: What the backtest used.
        warnings: Each has a `code` and a `message`.
    """

    models: list[str]
    _forecasts: DayTable = PrivateAttr()

    def to_frame(
        self, part: Literal["scores", "risk", "comparisons", "forecasts"] = "scores"
    ) -> "pd.DataFrame":
        """One part of the result as a DataFrame, indexed by model.

        Args:
            part: "comparisons" are the Diebold-Mariano tests, and "forecasts" has every forecast
                with its outcome.

        Raises:
            InvalidInput: `part` is unknown.
        """
        rows = backtests.forecast_rows(
            self._forecasts, self.models, self, slice(None), outcomes=True
        )
        parts: dict[str, Any] = {"scores": self.scores, "risk": self.risk, "forecasts": rows}
        parts["comparisons"] = self.comparisons.diebold_mariano
        if part not in parts:
            raise InvalidInput("invalid_request", f"The parts are {', '.join(parts)}.")
        return frame_of(parts[part], "model")

    def plot(self) -> "Figure":
        """A matplotlib figure of VaR against the outcomes, and of the models' running scores.

        Raises:
            Unavailable: "no_matplotlib". It comes with the `plots` extra.
        """
        return plots.of_backtest(self)


def named_models(
    models: Models, window: int | None, burn_in: int, benchmark: str | None = None
) -> dict[str, ModelChoice | None]:
    """The models by the names that the result shows. A repeated name gets a number.

    `benchmark` is the name of a model that is not fitted to any series. It maps to None.
    """

    def choice_of(model: Any) -> ModelChoice | None:
        if isinstance(model, str) and model == benchmark:
            return None
        return ModelChoice(model, DEFAULT_WINDOW if window is None else window, burn_in)

    if isinstance(models, Mapping) and not is_model(models):
        pairs = ((name, choice_of(model)) for name, model in models.items())
        return {name if choice else str(benchmark): choice for name, choice in pairs}
    named, seen = {}, Counter[str]()
    for choice in map(choice_of, [models] if isinstance(models, Mapping) else listed(models)):
        name = choice.name if choice else str(benchmark)
        seen[name] += 1
        named[name + (str(seen[name]) if choice and seen[name] > 1 else "")] = choice
    return named


def request_fields(keywords: Mapping[str, Any]) -> dict[str, Any]:
    converters = {"start": as_day, "end": as_day, "horizons": listed, "levels": listed}
    return {k: converters[k](v) if k in converters else v for k, v in keywords.items()}


def result_of(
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


@errors_in_python_terms()
def backtest(
    days: Data,
    models: Models = ("auto", "garch"),
    *,
    window: int | None = None,
    burn_in: int = DEFAULT_BURN_IN,
    progress: bool | None = None,
    **keywords: Unpack[BacktestKeywords],
) -> BacktestResult:
    """Forecast each past day from the days before it, and score the models.

    Args:
        days: One series with dates, as for `fit`.
        models: A name or spec, several of them, or a mapping from your own labels to them.
        window: How many days each fit uses. By default 1,000, for a spec too.
        burn_in: How many of each window's first days stay out of the likelihood.
        progress: Whether to show a progress bar. By default on a terminal and in a notebook.
        **keywords: `start`, `end`, `refit_every`, `horizons`, `levels`, `proxy` and `side` (see
            `SeriesBacktestOptions`), and how to read the days (see `Keywords`).

    Returns:
        The models' scores, their comparisons, and tests of their VaR.

    Raises:
        InvalidInput: The days, a model or a keyword is refused. The days may have no dates
            ("no_dates"), or several symbols ("several_symbols").
        Conflict: The days are too few.
    """
    chosen, rest = named_models(models, window, burn_in), dict(keywords)
    asked = {name: rest.pop(name) for name in BacktestRequest.model_fields if name in rest}
    request = checked(BacktestRequest, request_fields(asked) | {"models": list(chosen)})
    series = read_one(days, options_of(rest))
    history = series.history
    definitions = {
        name: choice.definition(history.choice) for name, choice in chosen.items() if choice
    }
    terms, total = backtests.terms_of(history, definitions, request)
    raise_warnings(series.warnings)
    evaluate = partial(backtests.evaluate, history, definitions, terms, on_all_cores)
    return result_of(evaluate, terms, total, request.models, progress)
