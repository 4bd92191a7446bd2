"""What a backtest will do, fixed when it is asked for, and the days that it will use."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from volcast.desk import models, versioning
from volcast.desk.view import View
from volcast.desk.windows import Usable, usable_days
from volcast.errors import Conflict, InvalidInput, Notice
from volcast.quant.arrays import Dates, Ints
from volcast.quant.days import MIN_DAYS, Days, least_days
from volcast.quant.table import span_of
from volcast.shapes.backtests import BacktestRequest
from volcast.shapes.definitions import Definition
from volcast.store.models import Model
from volcast.store.series import Series


@dataclass(frozen=True, slots=True)
class Stage:
    """`days` are those with a return. An origin is one that every model can use."""

    dates: Dates
    days: Days
    origins: Ints
    usable: dict[str, Usable]


def stage(
    view: View, definitions: dict[str, Definition], start: date | None, end: date | None
) -> Stage:
    known = span_of(view.dates, None, end)
    has_return = ~np.isnan(view.days.returns[known])
    dates, days = view.dates[known][has_return], view.days[known][has_return]
    usable = {name: usable_days(view, d.spec, end) for name, d in definitions.items()}
    is_origin = np.arange(len(dates)) < len(dates) - 1
    if start is not None:
        is_origin[:-1] &= dates[1:] >= np.datetime64(start)
    for name, definition in definitions.items():
        least = least_days(definition.burn_in)
        is_origin &= np.isin(
            dates, usable[name].dates[(least if start else definition.window) - 1 :]
        )
    if not is_origin.any():
        longest = max(definition.window for definition in definitions.values())
        raise Conflict(
            "too_few_days",
            f"No day can be forecast: of {len(dates)} days with a return, none lies in the range "
            f"with {MIN_DAYS if start else longest} usable days before it. Upload more, or give "
            "a `start`, from which a shorter history is used whole.",
        )
    return Stage(dates, days, np.flatnonzero(is_origin), usable)


def make_plan(
    series: Series, own: dict[str, Model], view: View, request: BacktestRequest
) -> tuple[dict[str, Any], int]:
    """The plan, and how many forecasts it makes for each horizon."""
    if request.start and request.end and request.start > request.end:
        raise InvalidInput("invalid_request", "`start` is after `end`.", [{"field": "start"}])
    chosen = {name: models.pick(series, own, name) for name in request.models}
    definitions = {name: model.defined for name, model in chosen.items()}
    staged = stage(view, definitions, request.start, request.end)
    proxy = request.proxy or next(iter(versioning.best_for(series.basis, view)), None)
    view.days.only([proxy] if proxy else [])
    start = str(staged.dates[staged.origins[0] + 1])
    used = {name for definition in definitions.values() for name in definition.spec.proxies()}
    plan = {
        "symbol": series.symbol,
        "units": series.basis.units,
        "data_version": series.data_version,
        "definitions": [[name, model.definition] for name, model in chosen.items()],
        "start": start,
        "end": str(staged.dates[-1]),
        "refit_every": request.refit_every,
        "horizons": sorted(set(request.horizons)),
        "levels": list(dict.fromkeys(request.levels)),
        "proxy": proxy,
        "warnings": _look_ahead(series, used, start),
    }
    return plan, len(staged.origins) * len(chosen)


def _look_ahead(series: Series, used: set[str], start: str) -> list[Notice]:
    notices = []
    for name, combination in reversed(series.basis.combinations.items()):
        if name in used:
            used |= set(combination["of"])
            if (until := combination["estimated_until"]) and until >= start:
                message = (
                    f"The weights of {name} were estimated on days up to {until}, after this "
                    "backtest starts, so they look ahead. Start later, or give fixed weights."
                )
                notices.append(Notice("weights_look_ahead", message))
    return notices
