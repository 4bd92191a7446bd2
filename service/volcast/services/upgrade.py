"""Bringing series that an earlier release stored up to date: findings, fits and default models."""

import logging
from contextlib import suppress
from dataclasses import replace

import numpy as np
import sqlalchemy as sa

from volcast.core.models import pick_model, proxies_for_defaults, sync_defaults
from volcast.core.stored import DatedFit, Model, Series, ServedDefinition
from volcast.errors import FitFailed, VolcastError
from volcast.market.combinations import with_weights
from volcast.market.corporate_actions import price_returns
from volcast.market.day_returns import SAME_RETURN
from volcast.market.history import History, history_of
from volcast.market.usable import usable_days
from volcast.quant.forecaster import Forecaster
from volcast.quant.table import RETURN, DayTable, span_of
from volcast.services.data import versioning
from volcast.services.fitting.snapshots import saw_other_days
from volcast.store.data import days as day_store
from volcast.store.data import series as series_store
from volcast.store.database import Database
from volcast.store.fitting import fits as fit_store
from volcast.store.fitting import models as model_store
from volcast.store.fitting import served as served_store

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
            stored = day_store.current_days(connection, ids)
            models = model_store.of_series(connection, ids)
            model_ids = [m.id for named in models.values() for m in named.values() if m.id]
            fits = fit_store.newest_of_each(connection, model_ids)
            # Schema 0003 had no findings, and kept no note of what had answered.
            from_0003 = {series.id: series for series in batch if series.findings is None}
            serving = [
                d for id_, series in from_0003.items() for d in _serving(series, models[id_])
            ]
            served_store.add(connection, serving)
            unchanged, versions, redefined = [], [], []
            for series in batch:
                days, by_name = stored[series.id], models[series.id]
                history, series.needs_screening = history_of(days, series.settings), False
                newest = [fits[model.id] for model in by_name.values() if model.id in fits]
                if series.id in from_0003:
                    is_other = _reads_otherwise(history) or _has_other_defaults(history, by_name)
                else:
                    is_other = len(history.dates) != series.n_days or any(
                        _is_wrong(connection, series, dated, history) for dated in newest
                    )
                if is_other:
                    log.warning("%s is read otherwise than before, and is refitted", series.symbol)
                    series.settings = replace(series.settings, since=series.data_version + 1)
                    version = versioning.Version.of(DayTable.empty(), days, history)
                    versions.append((series, version))
                else:
                    series.findings = versioning.open_findings(history, by_name.values())
                    unchanged.append(series)
                    redefined += _with_todays_auto(series, history, by_name)
            series_store.save(connection, unchanged)
            model_store.save(connection, redefined)
            versioning.commit(connection, versions)


def _is_wrong(connection: sa.Connection, series: Series, dated: DatedFit, history: History) -> bool:
    """Whether a fit is absurd, or saw days that now read otherwise under the same version."""
    if dated.data_version < series.settings.since:
        return False
    try:
        if any(name.endswith("nu") for name in dated.fit.parameters):
            usable = usable_days(with_weights(history, dated.weights), dated.fit.spec, None)
            if len(days := usable[span_of(usable.dates, dated.start, dated.as_of)]):
                Forecaster(dated.fit, days, len(days))
        is_current = dated.data_version == series.data_version
        return is_current and saw_other_days(connection, series, dated, history)
    except VolcastError as error:
        return isinstance(error, FitFailed)


def _reads_otherwise(history: History) -> bool:
    if history.unfinished or any(finding.set_aside for finding in history.findings):
        return True
    stated = history.stored.column(RETURN)
    if (np.abs(history.table.column(RETURN) - stated) > 0).any():
        return True
    # The true range now follows a return that was sent.
    apart = np.abs(stated / history.settings.scale - price_returns(history.stored)[0])
    return "true_range" in history.days.proxies and bool((apart > SAME_RETURN).any())


def _has_other_defaults(history: History, models: dict[str, Model]) -> bool:
    """Whether a column that served as a proxy is now seen to be none."""
    used = {name for m in models.values() if m.is_default for name in m.defined.spec.proxies()}
    return not used <= {*history.choice.best, *history.choice.covering}


def _with_todays_auto(series: Series, history: History, models: dict[str, Model]) -> list[Model]:
    """Update the default models and return the changed ones. This takes no new data version."""
    names = sync_defaults(series, proxies_for_defaults(history), models)
    changed = [models[name] for name in sorted(names)]
    for model in changed:
        model.due_version = series.data_version
    return changed


def _serving(series: Series, models: dict[str, Model]) -> list[ServedDefinition]:
    asked = dict(models)
    with suppress(VolcastError):
        asked[""] = pick_model(series, models, None)
    return [
        ServedDefinition(
            series.id, name, series.data_version, m.name, m.definition, m.is_default, True
        )
        for name, m in asked.items()
    ]
