"""A backtest of some models on one history."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import date, timedelta
from itertools import islice
from operator import methodcaller
from typing import Any

import numpy as np

from volcast.errors import Conflict, InvalidInput, Notice
from volcast.market.backtest_days import BacktestDays, backtest_days
from volcast.market.combinations import estimated_after
from volcast.market.finding_warnings import finding_warnings, material
from volcast.market.history import History
from volcast.market.series_settings import DataSettings
from volcast.quant.definition import Definition
from volcast.quant.evaluation import accuracy, breaches, rolling
from volcast.quant.evaluation.report import report
from volcast.quant.portfolio.rolling import Period
from volcast.quant.table import DayTable
from volcast.schemas.backtests import BacktestRequest, BacktestRow, BacktestSettings, Report, Terms
from volcast.schemas.common import Units, warnings_of
from volcast.schemas.risk import Side

COLUMNS = ("model", "origin", "horizon", "date", "variance", "cumulative_variance")
OUTCOMES = ("return", "qlike", "var", "expected_shortfall")
_BREACHES = ("breach", "recent_breaches", "zone")

Definitions = dict[str, Definition]
Parts = Sequence[rolling.Stretch | Period]
# Maps a function over items, in order, perhaps in other processes.
Spread = Callable[[Callable[[Any], Any], list[Any]], Iterable[Any]]
# Is given the counts of forecasts and of failed fits so far.
OnProgress = Callable[[int, int], None]


def check_span(request: BacktestSettings) -> None:
    if request.start and request.end and request.start > request.end:
        raise InvalidInput("invalid_request", "`start` is after `end`.", [{"field": "start"}])


def _proxies_used(definitions: Definitions) -> set[str]:
    return {name for definition in definitions.values() for name in definition.spec.proxies()}


def terms_of(
    history: History, definitions: Definitions, request: BacktestRequest
) -> tuple[Terms, int]:
    """What the backtest will do, and how many forecasts it makes for each horizon."""
    check_span(request)
    scored = backtest_days(history, definitions, request.start, request.end)
    proxy = request.proxy or next(iter(history.best_proxies()), None)
    history.days.only([proxy] if proxy else [])
    start = scored.dates[scored.origins[0] + 1].item()
    longest = max(definition.window for definition in definitions.values())
    warnings = suspect_warnings(history, definitions, scored, longest)
    warnings += _look_ahead_warnings(history.settings, _proxies_used(definitions), start)
    terms = terms_over(scored, request, warnings, history.settings.units, proxy, request.side)
    return terms, len(scored.origins) * len(definitions)


def suspect_warnings(
    history: History, definitions: Definitions, scored: BacktestDays, window: int
) -> list[Notice]:
    """Warn of open findings in the scored days, and in the `window` days before them."""
    at = scored.origins[0] + 1
    first, start, last = scored.dates[[max(at - window, 0), at, -1]].tolist()
    findings = material(history, first, _proxies_used(definitions), recent=start)
    return finding_warnings(f for f in findings if f.date <= last)


def terms_over(
    scored: BacktestDays,
    request: BacktestSettings,
    warnings: list[Notice],
    units: Units = "decimal",
    proxy: str | None = None,
    side: Side = "long",
) -> Terms:
    few_horizons = _few_horizons_warnings(len(scored.origins), request.horizons)
    return Terms(
        units=units,
        start=scored.dates[scored.origins[0] + 1].item(),
        end=scored.dates[-1].item(),
        refit_every=request.refit_every,
        horizons=sorted(set(request.horizons)),
        levels=list(dict.fromkeys(request.levels)),
        proxy=proxy,
        side=side,
        warnings=warnings_of(warnings + few_horizons),
    )


def _few_horizons_warnings(n_origins: int, horizons: Sequence[int]) -> list[Notice]:
    """Forecasts from neighbouring days share most of their outcome, so they count as one."""
    long = [horizon for horizon in horizons if n_origins < accuracy.FEW_HORIZONS * horizon]
    if not long:
        return []
    message = (
        f"The {n_origins:,} days hold only {n_origins // min(long)} separate horizons of "
        f"{min(long)}. From that horizon on the scores are rough, and the tests can hardly tell "
        f"models apart. Backtest {accuracy.FEW_HORIZONS * max(long):,} days or more."
    )
    return [Notice("few_horizons", message)]


def _look_ahead_warnings(settings: DataSettings, used: set[str], start: date) -> list[Notice]:
    return [
        Notice(
            "weights_look_ahead",
            f"The weights of {name} were estimated on days up to "
            f"{settings.combinations[name]['estimated_until']}, after this backtest starts, so "
            "they look ahead. Start later, or give fixed weights.",
        )
        for name in estimated_after(settings, used, start - timedelta(days=1))[::-1]
    ]


def evaluate(
    history: History, models: Definitions, terms: Terms, spread: Spread, on_progress: OnProgress
) -> tuple[Report, DayTable]:
    """The scores and the forecasts."""
    scored = backtest_days(history, models, terms.start, terms.end)
    rules = rolling.Rules(terms.refit_every, terms.horizons, terms.levels, terms.side)
    parts = {}
    for name, usable in scored.usable.items():
        origins = usable.dates.searchsorted(scored.dates[scored.origins])
        parts[name] = rolling.stretches(models[name], usable, origins, rules)
    tracks = roll_parts(parts, spread, on_progress)
    realized = [rolling.Realized.of(scored.days.returns, scored.origins, h) for h in rules.horizons]
    return score_tracks(tracks, scored, rules, terms.proxy, realized)


def roll_parts(
    by_model: Mapping[str, Parts], spread: Spread, on_progress: OnProgress
) -> dict[str, rolling.Track]:
    """Roll each model's parts, and join them into one track."""
    named = [(name, part) for name, parts in by_model.items() for part in parts]
    rolled = spread(methodcaller("roll"), [part for _, part in named])
    by_name, done, failed = defaultdict(list), 0, 0
    for (name, _), track in zip(named, rolled, strict=True):
        by_name[name].append(track)
        done, failed = done + len(track.variance), failed + track.failed_fits
        on_progress(done, failed)
    return {name: rolling.Track.joined(pieces) for name, pieces in by_name.items()}


def score_tracks(
    tracks: dict[str, rolling.Track],
    scored: BacktestDays,
    rules: rolling.Rules,
    proxy: str | None,
    realized: list[rolling.Realized],
) -> tuple[Report, DayTable]:
    results = report(tracks, scored.days, scored.origins, rules, proxy, realized)
    if not results.scores:
        detail = "On no day did every model give a forecast. Fit each alone to see why."
        raise Conflict("no_common_days", detail)
    return results, _forecast_table(tracks, scored, rules, realized)


def _forecast_table(
    tracks: dict[str, rolling.Track],
    scored: BacktestDays,
    rules: rolling.Rules,
    realized: list[rolling.Realized],
) -> DayTable:
    """A row per origin, with `horizon/field` and `horizon/model/field`. A NaN date is unscored."""
    columns, origins = {}, scored.origins
    for h, horizon in enumerate(rules.horizons):
        squares, returns = realized[h]
        common = rolling.common_origins(tracks.values(), h, squares)
        targets = scored.dates[np.minimum(origins + horizon, len(scored.dates) - 1)]
        columns[f"{horizon}/date"] = np.where(common, targets.astype(np.int64), np.nan)
        columns[f"{horizon}/return"] = returns
        for name, track in tracks.items():
            fields = {
                "variance": track.variance[:, h],
                "cumulative_variance": track.cumulative[:, h],
                "qlike": accuracy.qlike(track.cumulative[:, h], squares),
                "var": track.losses[:, h, 0, 0],
                "expected_shortfall": track.losses[:, h, 0, 1],
            }
            columns |= {f"{horizon}/{name}/{field}": values for field, values in fields.items()}
    return DayTable(scored.dates[origins], columns)


def _breach_columns(
    table: DayTable, models: Sequence[str], horizon: int, terms: Terms
) -> dict[str, list[Any]]:
    """Breaches and zones on the days that the report tests. They are derived, and not stored."""
    losses = table.columns[f"{horizon}/return"] * (-1 if terms.side == "long" else 1)
    limits = {name: table.columns[f"{horizon}/{name}/var"] for name in models}
    rows = np.flatnonzero(np.isfinite(table.columns[f"{horizon}/date"] + sum(limits.values())))
    columns = {}
    for name, var in limits.items():
        hits = (losses > var)[rows]
        lights = breaches.traffic_lights(hits, terms.levels[0]) if len(rows) else []
        counts, zones = [light.breaches for light in lights], [light.zone for light in lights]
        fields: list[list[Any]] = [hits.tolist(), counts, zones]
        for field, values in zip(_BREACHES, fields, strict=True):
            column = np.full(len(table), None)
            column[rows[len(rows) - len(values) :]] = values
            columns[f"{horizon}/{name}/{field}"] = column.tolist()
    return columns


def forecast_rows(
    table: DayTable, models: Sequence[str], terms: Terms, wanted: slice, *, outcomes: bool
) -> Iterator[BacktestRow]:
    """The `wanted` rows, in order of model, then origin, then horizon."""
    fields = (*COLUMNS[4:], *((*OUTCOMES, *_BREACHES) if outcomes else ()))
    columns = {name: column.tolist() for name, column in table.columns.items()}
    for horizon in terms.horizons if outcomes else ():
        columns |= _breach_columns(table, models, horizon, terms)
    places = (
        (name, i, h)
        for name in models
        for i in range(len(table))
        for h in terms.horizons
        if not math.isnan(columns[f"{h}/date"][i])
    )
    for name, i, h in islice(places, wanted.start, wanted.stop):
        values = {f: (columns.get(f"{h}/{f}") or columns[f"{h}/{name}/{f}"])[i] for f in fields}
        target = np.datetime64(int(columns[f"{h}/date"][i]), "D").item()
        yield BacktestRow(model=name, origin=table.date(i), horizon=h, date=target, **values)
