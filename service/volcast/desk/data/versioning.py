"""Committing a new version of a series, with all that follows from it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date

import sqlalchemy as sa

from volcast.market.finding_warnings import material, notices_of
from volcast.market.history import History
from volcast.quant import defaults
from volcast.quant.arrays import is_known
from volcast.quant.definition import Definition
from volcast.quant.fitting import DEFAULT_WINDOW
from volcast.quant.table import DayTable
from volcast.store import models as model_store
from volcast.store import series as series_store
from volcast.store.models import Model
from volcast.store.series import Series


@dataclass(frozen=True, slots=True)
class Version:
    """The next version of a locked series, whose `basis` is already the new one."""

    series: Series
    changed: DayTable
    stored: DayTable
    history: History


def commit(connection: sa.Connection, versions: Sequence[Version]) -> None:
    """That models are due is written with the data, so no crash can lose a refit."""
    if not versions:
        return
    models, touched = model_store.of_series(connection, [v.series.id for v in versions]), []
    for version in versions:
        series, dates = version.series, version.history.dates
        series.data_version += 1
        series.n_days, series.proxies = len(dates), sorted(version.history.days.proxies)
        series.first_date, series.last_date = (
            dates[[0, -1]].tolist() if len(dates) else (None, None)
        )
        mine = models[series.id]
        sync_defaults(series, version.history, mine)
        series.findings = open_findings(version.history, mine.values())
        relabelled = series.basis.since == series.data_version
        for model in mine.values():
            if model.on_data or relabelled:
                model.due_version = series.data_version
                touched.append(model)
    series_store.add_versions(connection, [(v.series, v.changed, v.stored) for v in versions])
    series_store.save(connection, [version.series for version in versions])
    model_store.save(connection, touched)


def open_findings(history: History, models: Iterable[Model]) -> list[str]:
    """The warnings of those that can move any of these models' answers."""
    if not history.findings:
        return []
    window = max((model.defined.window for model in models), default=DEFAULT_WINDOW)
    usable = history.dates[is_known(history.days.returns)]
    start = usable[-window].item() if len(usable) > window else date.min
    return [notice.message for notice in notices_of(material(history, start))]


def sync_defaults(series: Series, history: History, models: dict[str, Model]) -> None:
    """Add the default models that the days allow, and keep them on the best proxies."""
    returns = history.days.returns
    if not (series.default_models and is_known(returns).any()):
        return
    for name, spec in defaults.default_specs(history.choice.best, history.choice.covering).items():
        definition = Definition(spec=spec).model_dump_json()
        model = models.get(name)
        if model is None and name not in series.dropped_defaults:
            models[name] = Model(None, series.id, name, definition, is_default=True)
        elif model is not None and model.is_default:
            redefine(model, definition)


def as_it_was(model: Model, history: History, *, is_inherited: bool = False) -> Model:
    """A default model follows the data, so an earlier version had its own definition."""
    if not model.is_default:
        return model
    specs = defaults.default_specs(history.choice.best, history.choice.covering)
    specs = defaults.first_release_specs(history.choice.best) if is_inherited else specs
    if (spec := specs.get(model.name)) is None:
        return model
    return replace(model, definition=Definition(spec=spec).model_dump_json())


def redefine(model: Model, definition: str) -> None:
    # Compared as parsed, since a later release may write the same spec with more fields.
    if model.definition != definition and model.defined != model_store.parse_definition(definition):
        model.definition, model.edition, model.last_error = definition, model.edition + 1, None
