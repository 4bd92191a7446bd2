"""Bringing series that were stored at schema 0003 up to date: findings, and the default models."""

import logging
from contextlib import suppress
from dataclasses import replace

import numpy as np

from volcast.desk.data import versioning
from volcast.desk.fitting import lookup
from volcast.errors import VolcastError
from volcast.market.corporate_actions import price_returns
from volcast.market.day_returns import SAME_RETURN
from volcast.market.history import History, history_of
from volcast.quant.table import RETURN, DayTable
from volcast.store import days as day_store
from volcast.store import models as model_store
from volcast.store import series as series_store
from volcast.store import served as served_store
from volcast.store.database import Database
from volcast.store.models import Model
from volcast.store.series import Series
from volcast.store.served import ServedDefinition

log = logging.getLogger(__name__)

SERIES_AT_ONCE = 200


def screen_stored_series(db: Database) -> None:
    """A series whose days now read otherwise gets a new version, which no earlier fit serves."""
    while True:
        with db.write() as connection:
            batch = series_store.unscreened(connection, SERIES_AT_ONCE, lock=True)
            if not batch:
                return
            ids = [series.id for series in batch]
            stored, models = (
                day_store.current_days(connection, ids),
                model_store.of_series(connection, ids),
            )
            served_store.add(connection, [d for s in batch for d in _serving(s, models[s.id])])
            unchanged, versions, redefined = [], [], []
            for series in batch:
                history = history_of(stored[series.id], series.basis)
                if _reads_otherwise(history) or _has_other_defaults(history, models[series.id]):
                    log.warning("%s is read otherwise than before, and is refitted", series.symbol)
                    series.basis = replace(series.basis, since=series.data_version + 1)
                    versions.append(
                        (
                            series,
                            versioning.Version.of(DayTable.empty(), stored[series.id], history),
                        )
                    )
                else:
                    series.findings = versioning.open_findings(history, models[series.id].values())
                    unchanged.append(series)
                    redefined += _with_todays_auto(series, history, models[series.id])
            series_store.save(connection, unchanged)
            model_store.save(connection, redefined)
            versioning.commit(connection, versions)


def _reads_otherwise(history: History) -> bool:
    if history.unfinished or any(finding.set_aside for finding in history.findings):
        return True
    stated = history.stored.column(RETURN)
    if (np.abs(history.table.column(RETURN) - stated) > 0).any():
        return True
    # The true range now follows a return that was sent.
    apart = np.abs(stated / history.basis.scale - price_returns(history.stored)[0])
    return "true_range" in history.days.proxies and bool((apart > SAME_RETURN).any())


def _has_other_defaults(history: History, models: dict[str, Model]) -> bool:
    """Whether a column that served as a proxy is now seen to be none."""
    used = {name for m in models.values() if m.is_default for name in m.defined.spec.proxies()}
    return not used <= {*history.choice.best, *history.choice.covering}


def _with_todays_auto(series: Series, history: History, models: dict[str, Model]) -> list[Model]:
    """The days are the same, so it takes no new version."""
    names = versioning.sync_defaults(series, versioning.proxies_for_defaults(history), models)
    changed = [models[name] for name in sorted(names)]
    for model in changed:
        model.due_version = series.data_version
    return changed


def _serving(series: Series, models: dict[str, Model]) -> list[ServedDefinition]:
    asked = dict(models)
    with suppress(VolcastError):
        asked[""] = lookup.pick(series, models, None)
    return [
        ServedDefinition(
            series.id, name, series.data_version, m.name, m.definition, m.is_default, True
        )
        for name, m in asked.items()
    ]
