"""What a backtest will do, fixed when it is asked for."""

from datetime import date, timedelta

from pydantic import BaseModel

from volcast.desk.fitting import lookup
from volcast.errors import InvalidInput, Notice
from volcast.market.backtest_days import backtest_days
from volcast.market.combinations import estimated_after
from volcast.market.finding_warnings import material, notices_of
from volcast.market.history import History
from volcast.shapes.backtests import BacktestRequest
from volcast.shapes.common import Units, Warning, warnings_of
from volcast.shapes.risk import Side
from volcast.store.models import Model
from volcast.store.series import Series


class Plan(BaseModel):
    """It is stored as JSON."""

    symbol: str
    units: Units
    data_version: int
    definitions: list[tuple[str, str]]  # each model's name and definition
    start: date
    end: date
    refit_every: int
    horizons: list[int]
    levels: list[float]
    proxy: str | None
    warnings: list[Warning]
    side: Side = "long"


def make_plan(
    series: Series, own: dict[str, Model], history: History, request: BacktestRequest
) -> tuple[Plan, int]:
    """The plan, and how many forecasts it makes for each horizon."""
    if request.start and request.end and request.start > request.end:
        raise InvalidInput("invalid_request", "`start` is after `end`.", [{"field": "start"}])
    chosen = {name: lookup.pick(series, own, name) for name in request.models}
    definitions = {name: model.defined for name, model in chosen.items()}
    scored = backtest_days(history, definitions, request.start, request.end)
    proxy = request.proxy or next(iter(history.best_proxies()), None)
    history.days.only([proxy] if proxy else [])
    start = scored.dates[scored.origins[0] + 1].item()
    used = {name for definition in definitions.values() for name in definition.spec.proxies()}
    longest = max(definition.window for definition in definitions.values())
    first, last = scored.dates[[max(scored.origins[0] + 1 - longest, 0), -1]].tolist()
    suspect = [f for f in material(history, first, used, recent=start) if f.date <= last]
    plan = Plan(
        symbol=series.symbol,
        units=series.basis.units,
        data_version=series.data_version,
        definitions=[(name, model.definition) for name, model in chosen.items()],
        start=start,
        end=scored.dates[-1].item(),
        refit_every=request.refit_every,
        horizons=sorted(set(request.horizons)),
        levels=list(dict.fromkeys(request.levels)),
        proxy=proxy,
        side=request.side,
        warnings=warnings_of(notices_of(suspect) + _look_ahead(series, used, start)),
    )
    return plan, len(scored.origins) * len(chosen)


def _look_ahead(series: Series, used: set[str], start: date) -> list[Notice]:
    return [
        Notice(
            "weights_look_ahead",
            f"The weights of {name} were estimated on days up to "
            f"{series.basis.combinations[name]['estimated_until']}, after this backtest starts, so "
            "they look ahead. Start later, or give fixed weights.",
        )
        for name in estimated_after(series.basis, used, start - timedelta(days=1))[::-1]
    ]
