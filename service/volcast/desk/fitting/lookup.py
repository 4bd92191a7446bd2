"""Finding the model or fit that a request names, or saying why there is none."""

from contextlib import suppress

import sqlalchemy as sa

from volcast.answers.window_fit import are_other_days, fingerprint_of
from volcast.desk.data.series import default_model_name
from volcast.errors import Conflict, NotFound
from volcast.market.combinations import with_weights
from volcast.market.history import History, history_of
from volcast.market.usable import usable_days
from volcast.quant import defaults
from volcast.quant.days import MIN_DAYS, MIN_POOLED_DAYS, check_length
from volcast.store import days as day_store
from volcast.store import fits as fit_store
from volcast.store import models as model_store
from volcast.store import series as series_store
from volcast.store.fits import DatedFit
from volcast.store.models import Model
from volcast.store.series import Series


def pick(series: Series, models: dict[str, Model], name: str | None) -> Model:
    """The named model, or without a name the one that serves the series."""
    wanted = name or default_model_name(series)
    if wanted in models:
        return models[wanted]
    if name is None and series.default_model is None and len(models) == 1:
        return next(iter(models.values()))
    if not models and series.default_models and wanted in defaults.NAMES:
        check_length(0, MIN_POOLED_DAYS if wanted == defaults.SERVING else MIN_DAYS)
    has = f"It has: {', '.join(models)}." if models else "It has none: create one with PUT."
    if name is None:
        detail = f"{series.symbol} has no default model. {has} Name one in `default_model`."
        raise Conflict("no_default_model", detail)
    raise NotFound("unknown_model", f"{series.symbol} has no model {name!r}. {has}")


def named(connection: sa.Connection, series: Series, name: str | None) -> Model:
    return pick(series, model_store.of_one(connection, series.id), name)


def find(
    connection: sa.Connection, symbol: str, name: str | None, *, lock: bool = False
) -> tuple[Series, Model]:
    series = series_store.get(connection, symbol, lock=lock)
    return series, named(connection, series, name)


def serving_fit(
    connection: sa.Connection,
    model: Model,
    history: History,
    data_version: int,
    newest: DatedFit | None = None,
) -> DatedFit | None:
    """The fit whose window ends last, unless it ends on days that the model no longer uses.

    `newest`, the model's last fit of any data, spares a query if it is the one.
    """
    if not len(history.dates):
        return None
    versions, origin, dated = (history.basis.since, data_version), history.table.date(-1), newest
    if not (dated and dated.as_of <= origin and versions[0] <= dated.data_version <= versions[1]):
        dated = fit_store.newest(connection, model, versions, origin)
    if dated is None or dated.data_version == data_version:
        return dated
    with suppress(Conflict):
        usable = usable_days(history, dated.fit.spec, None).dates
        if len(usable) and (last := usable[-1].item()) < dated.as_of:
            return fit_store.newest(connection, model, versions, last)
    return dated


def model_of_fit(
    connection: sa.Connection, series: Series, name: str | None, fit_id: int
) -> tuple[Model, DatedFit]:
    """Even a deleted one. Without a name any will do, so a replay outlasts a new default."""
    dated = fit_store.get(connection, fit_id)
    model = dated and model_store.even_if_deleted(connection, dated.model_id)
    if dated and model and model.series_id == series.id and name in (None, model.name):
        return model, dated
    if name is not None:
        named(connection, series, name)
    cause = "" if dated else " If it had, retention deleted it: see VOLCAST_KEEP_FITS_DAYS."
    raise NotFound("unknown_fit", f"{name or series.symbol} has no fit {fit_id}.{cause}")


def saw_other_days(
    connection: sa.Connection, series: Series, dated: DatedFit, history: History
) -> bool:
    """Whether days of the fit's window have since been corrected, added or set aside."""

    def fingerprint(of: History) -> float:
        usable = usable_days(with_weights(of, dated.weights), dated.fit.spec, dated.as_of)
        return fingerprint_of(dated, usable)

    then = dated.fingerprint
    if then is None:
        stored, basis = day_store.days_at(connection, series, dated.data_version)
        then = fingerprint(history_of(stored, basis, dated.as_of))
    return are_other_days(fingerprint(history), then)
