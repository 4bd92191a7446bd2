"""Committing a new version of a series, with all that follows from it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache

import sqlalchemy as sa

from volcast.market.finding_warnings import material, notices_of
from volcast.market.findings.finding import Finding
from volcast.market.history import History
from volcast.quant import defaults
from volcast.quant.arrays import any_of, is_known
from volcast.quant.definition import Definition
from volcast.quant.fitting import DEFAULT_WINDOW
from volcast.quant.table import DayTable, span_of
from volcast.store import days as day_store
from volcast.store import models as model_store
from volcast.store import series as series_store
from volcast.store.models import Model
from volcast.store.series import Series

# The best proxies and the covering ones, as `ProxyChoice` has them.
Proxies = tuple[tuple[str, ...], tuple[str, ...]]


@dataclass(frozen=True, slots=True)
class Version:
    """All that is stored of a series' next days. It is small, to be sent between processes."""

    days: day_store.Change
    n_days: int
    ends: tuple[date | None, date | None]
    proxies: list[str]
    for_defaults: Proxies | None
    findings: list[tuple[int, Finding]]

    @classmethod
    def of(cls, changed: DayTable, stored: DayTable, history: History) -> "Version":
        n_days, table = len(history.dates), history.table
        return cls(
            day_store.Change.of(changed, stored),
            n_days,
            (table.date(0), table.date(-1)) if n_days else (None, None),
            sorted(history.days.proxies),
            proxies_for_defaults(history),
            _aged_findings(history),
        )


def commit(connection: sa.Connection, versions: Sequence[tuple[Series, Version]]) -> None:
    """The series are locked, and their `basis` is already the new one.

    That models are due is written with the data, so no crash can lose a refit.
    """
    if not versions:
        return
    models = model_store.of_series(connection, [series.id for series, _ in versions])
    redefined: list[Model] = []
    due: list[Model] = []
    for series, version in versions:
        series.data_version += 1
        series.n_days, series.proxies = version.n_days, version.proxies
        series.first_date, series.last_date = version.ends
        mine = models[series.id]
        changed = sync_defaults(series, version.for_defaults, mine)
        series.findings = _within_windows(version.findings, mine.values())
        relabelled = series.basis.since == series.data_version
        for model in mine.values():
            if model.on_data or relabelled:
                model.due_version = series.data_version
                (redefined if model.name in changed else due).append(model)
    day_store.add_versions(connection, [(series, version.days) for series, version in versions])
    series_store.save(connection, [series for series, _ in versions])
    model_store.save(connection, redefined)
    model_store.save_states(connection, due)


def _aged_findings(history: History) -> list[tuple[int, Finding]]:
    """The open ones, each with how many returns a window needs to have before it reaches them."""
    findings = material(history, date.min) if history.findings else []
    usable = history.dates[is_known(history.days.returns)] if findings else history.dates
    ends = (max(finding.last_date, finding.anchor) for finding in findings)
    return [
        (finding.lasting * (len(usable) - span_of(usable, None, end).stop), finding)
        for finding, end in zip(findings, ends, strict=True)
    ]


def _within_windows(aged: list[tuple[int, Finding]], models: Iterable[Model]) -> list[str]:
    if not aged:
        return []
    window = max((model.defined.window for model in models), default=DEFAULT_WINDOW)
    return [notice.message for notice in notices_of(f for age, f in aged if age < window)]


def open_findings(history: History, models: Iterable[Model]) -> list[str]:
    """The warnings of those that can move any of these models' answers."""
    return _within_windows(_aged_findings(history), models)


def proxies_for_defaults(history: History) -> Proxies | None:
    """None if the days allow no model."""
    has_returns = any_of(is_known(history.days.returns))
    return (history.choice.best, history.choice.covering) if has_returns else None


@lru_cache(maxsize=256)
def _default_definitions(proxies: Proxies) -> dict[str, str]:
    specs = defaults.default_specs(*proxies)
    return {name: Definition(spec=spec).model_dump_json() for name, spec in specs.items()}


def sync_defaults(series: Series, proxies: Proxies | None, models: dict[str, Model]) -> set[str]:
    """Add the default models, and keep them on the best proxies. Gives the names that changed."""
    changed: set[str] = set()
    if not series.default_models or proxies is None:
        return changed
    for name, definition in _default_definitions(proxies).items():
        model = models.get(name)
        if model is None and name not in series.dropped_defaults:
            models[name] = Model(None, series.id, name, definition, is_default=True)
            changed.add(name)
        elif model is not None and model.is_default and redefine(model, definition):
            changed.add(name)
    return changed


def as_it_was(model: Model, history: History, *, is_inherited: bool = False) -> Model:
    """A default model follows the data, so an earlier version had its own definition."""
    if not model.is_default:
        return model
    specs = defaults.default_specs(history.choice.best, history.choice.covering)
    specs = defaults.first_release_specs(history.choice.best) if is_inherited else specs
    if (spec := specs.get(model.name)) is None:
        return model
    return replace(model, definition=Definition(spec=spec).model_dump_json())


def redefine(model: Model, definition: str) -> bool:
    # Compared as parsed, since a later release may write the same spec with more fields.
    if model.definition == definition or model.defined == model_store.parse_definition(definition):
        return False
    model.definition, model.edition, model.last_error = definition, model.edition + 1, None
    return True
