"""Committing a new version of a series, with all that follows from it."""

from collections.abc import Iterable, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa

from volcast.core.models import Proxies, proxies_for_defaults, sync_defaults
from volcast.core.stored import Model, Series
from volcast.market.finding_warnings import finding_warnings, material
from volcast.market.findings.finding import Finding
from volcast.market.history import History
from volcast.quant.arrays import is_known
from volcast.quant.fitting import DEFAULT_WINDOW
from volcast.quant.table import DayTable, span_of
from volcast.store.data import days as day_store
from volcast.store.data import series as series_store
from volcast.store.fitting import models as model_store


class Version(NamedTuple):
    """What is stored for a series' next version. It is small, to be sent between processes."""

    days: day_store.PackedVersion
    n_days: int
    ends: tuple[date | None, date | None]
    proxies: list[str]
    for_defaults: Proxies | None
    findings: list[tuple[int, Finding]]

    @classmethod
    def of(cls, changed: DayTable, stored: DayTable, history: History) -> "Version":
        n_days, table = len(history.dates), history.table
        return cls(
            day_store.PackedVersion.of(changed, stored),
            n_days,
            (table.date(0), table.date(-1)) if n_days else (None, None),
            sorted(history.days.proxies),
            proxies_for_defaults(history),
            _aged_findings(history),
        )


def commit(connection: sa.Connection, versions: Sequence[tuple[Series, Version]]) -> None:
    """Store a new version of each series, which is locked and already has its new settings.

    Models are marked due in the same transaction, so no crash can lose a refit.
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
        series_models = models[series.id]
        changed = sync_defaults(series, version.for_defaults, series_models)
        series.findings = _within_windows(version.findings, series_models.values())
        relabelled = series.settings.since == series.data_version
        for model in series_models.values():
            if model.on_data or relabelled:
                model.due_version = series.data_version
                (redefined if model.name in changed else due).append(model)
    day_store.add_versions(connection, [(series, version.days) for series, version in versions])
    series_store.save(connection, [series for series, _ in versions])
    model_store.save(connection, redefined)
    model_store.save_states(connection, due)


def commit_one(
    connection: sa.Connection, series: Series, changed: DayTable, stored: DayTable, history: History
) -> None:
    commit(connection, [(series, Version.of(changed, stored, history))])


def _aged_findings(history: History) -> list[tuple[int, Finding]]:
    """The open findings, each with its age: how many returns a window needs to reach it."""
    findings = material(history, date.min) if history.findings else []
    aged = []
    for finding in findings:
        stop = span_of(history.dates, None, max(finding.last_date, finding.anchor)).stop
        n_later = int(np.count_nonzero(is_known(history.days.returns[stop:])))
        aged.append((finding.lasting * n_later, finding))
    return aged


def _within_windows(aged: list[tuple[int, Finding]], models: Iterable[Model]) -> list[str]:
    if not aged:
        return []
    window = max((model.defined.window for model in models), default=DEFAULT_WINDOW)
    return [warning.message for warning in finding_warnings(f for age, f in aged if age < window)]


def open_findings(history: History, models: Iterable[Model]) -> list[str]:
    """The warnings of the open findings that can move any of these models' answers."""
    return _within_windows(_aged_findings(history), models)
