"""Defining models, and their fits as users see them."""

from datetime import date
from typing import Any

import sqlalchemy as sa

from volcast.desk import refits, versioning
from volcast.desk.schedule import next_tick
from volcast.desk.series import current_view, default_model_name
from volcast.desk.view import View
from volcast.desk.windows import fit_model, fit_notices, usable_days
from volcast.errors import Conflict, InvalidInput, NotFound, VolcastError
from volcast.quant import defaults
from volcast.quant.days import check_length
from volcast.shapes.definitions import Definition, ModelRequest
from volcast.store import fits as fit_store
from volcast.store import models as model_store
from volcast.store import series as series_store
from volcast.store.database import Database, now
from volcast.store.fits import DatedFit
from volcast.store.models import Model
from volcast.store.series import Series

MAX_MODELS = 100


def pick(series: Series, models: dict[str, Model], name: str | None) -> Model:
    """The named model, or without a name the one that serves the series."""
    wanted = name or default_model_name(series)
    if wanted in models:
        return models[wanted]
    if name is None and series.default_model is None and len(models) == 1:
        return next(iter(models.values()))
    if not models and series.default_models and wanted in defaults.NAMES:
        check_length(0, 0)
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


def serving_fit(connection: sa.Connection, series: Series, model: Model) -> DatedFit | None:
    versions = series.basis.since, series.data_version
    return fit_store.newest(connection, model, versions, series.last_date or date.min)


def describe_fit(dated: DatedFit) -> dict[str, Any]:
    fit, k = dated.fit, len(dated.fit.parameters)
    covariance = fit.parameter_covariance()
    own = ("id", "as_of", "start", "n_left_out", "data_version", "trigger", "created_at")
    estimated = ("n_obs", "burn_in", "status", "log_likelihood", "persistence")
    return {
        **{name: getattr(dated, name) for name in own},
        **{name: getattr(fit, name) for name in estimated},
        "spec": fit.spec.model_dump(mode="json"),
        "parameters": fit.estimates(),
        "covariance": None if covariance is None else covariance.tolist(),
        "moments": dict(zip(fit.moments, fit.values[k:].tolist(), strict=True)),
        "members": fit.spec.members_used(fit.start_values),
        "warnings": fit_notices(dated),
    }


def _describe(connection: sa.Connection, series: Series, model: Model) -> dict[str, Any]:
    latest = serving_fit(connection, series, model)
    return {
        "symbol": series.symbol,
        "name": model.name,
        **model.defined.model_dump(mode="json"),
        "refit": {"on_data": model.on_data, "cron": model.cron, "timezone": model.timezone},
        "is_default": model.is_default,
        "latest_fit": latest and describe_fit(latest),
        "next_refit_at": model.next_refit_at,
        "last_error": model.last_error,
    }


def get(db: Database, symbol: str, name: str) -> dict[str, Any]:
    with db.read() as connection:
        return _describe(connection, *find(connection, symbol, name))


def page(db: Database, symbol: str, after: str | None, limit: int) -> list[dict[str, Any]]:
    with db.read() as connection:
        series = series_store.get(connection, symbol)
        models = model_store.of_one(connection, series.id)
        names = [name for name in models if name > (after or "")][:limit]
        return [_describe(connection, series, models[name]) for name in names]


def put(db: Database, symbol: str, name: str, request: ModelRequest) -> tuple[dict[str, Any], bool]:
    """The model, and whether it is new. A trial fit refuses a spec that the days make senseless."""
    refit = request.refit
    next_refit_at = next_tick(refit.cron, refit.timezone, now())
    with db.read() as connection:
        series = series_store.get(connection, symbol)
        view = current_view(connection, series)
    definition = _completed(request, series, view)
    trial = refits.attempt(
        Model(None, series.id, name, definition), view, series.data_version, "request"
    )
    if isinstance(trial.outcome, InvalidInput):
        raise trial.outcome

    with db.write() as connection:
        series = series_store.get(connection, symbol, lock=True)
        models = model_store.of_one(connection, series.id)
        if name not in models and len(models) >= MAX_MODELS:
            raise Conflict("too_many", f"A series has at most {MAX_MODELS} models. Delete some.")
        model = models.get(name) or Model(None, series.id, name, definition)
        versioning.redefine(model, definition)
        if (model.cron, model.timezone) != (refit.cron, refit.timezone):
            model.next_refit_at = next_refit_at
        model.on_data, model.cron, model.timezone = refit.on_data, refit.cron, refit.timezone
        model.is_default = False
        model.due_version = series.data_version if refit.on_data and series.n_days else None
        model_store.save(connection, [model])
        series_store.save(connection, [series])
        _, model = find(connection, symbol, name)
        if model.due_version is not None and trial.model.series_id == series.id:
            refits.record(connection, [trial.of(model)], clears_due=True)
        return _describe(connection, *find(connection, symbol, name)), name not in models


def _completed(request: ModelRequest, series: Series, view: View) -> str:
    spec = request.spec.completed(lambda: versioning.best_for(series.basis, view))
    # A model may be defined ahead of its data.
    if series.n_days:
        view.days.only(spec.proxies())
    return Definition(spec=spec, window=request.window, burn_in=request.burn_in).model_dump_json()


def delete(db: Database, symbol: str, name: str) -> None:
    with db.write() as connection:
        series = series_store.get(connection, symbol, lock=True)
        model = model_store.of_one(connection, series.id).get(name)
        if model is None:
            raise NotFound("unknown_model", f"{symbol} has no model {name!r}.")
        model_store.delete(connection, model)
        if name in defaults.NAMES:
            series.dropped_defaults = sorted({*series.dropped_defaults, name})
        if series.default_model == name:
            series.default_model = None
        series_store.save(connection, [series])


def fit_now(db: Database, symbol: str, name: str, as_of: date | None) -> dict[str, Any]:
    with db.read() as connection:
        series, model = find(connection, symbol, name)
        view = current_view(connection, series)
    if as_of is None or as_of >= (series.last_date or date.min):
        return describe_fit(refit(db, model, view, series.data_version, "request"))
    usable = usable_days(view, model.defined.spec, as_of)
    dated = fit_model(model, usable, series.data_version, "request")
    with db.write() as connection:
        _, current = find(connection, symbol, name, lock=True)
        if current.id == model.id and fit_store.add(connection, [dated]):
            series_store.touch(connection, [series.id])
        return describe_fit(_stored_twin(connection, dated))


def refit(db: Database, model: Model, view: View, data_version: int, trigger: str) -> DatedFit:
    """Fit to the newest days and store the fit, or else record the error and raise it."""
    tried = refits.attempt(model, view, data_version, trigger)
    known = model.last_error and model.last_error["data_version"] == data_version
    if isinstance(tried.outcome, VolcastError) and known:
        raise _as_conflict(tried.outcome)
    with db.write() as connection:
        series_store.by_ids(connection, [model.series_id], lock=True)
        refits.record(connection, [tried], clears_due=False)
        if isinstance(tried.outcome, DatedFit):
            return _stored_twin(connection, tried.outcome)
    raise _as_conflict(tried.outcome)


def _as_conflict(error: VolcastError) -> VolcastError:
    return Conflict(error.code, error.detail) if isinstance(error, InvalidInput) else error


def _stored_twin(connection: sa.Connection, dated: DatedFit) -> DatedFit:
    stored = fit_store.twin(connection, dated)
    if stored is None:
        raise Conflict("model_changed", "The model changed during the request. Send it again.")
    return stored


def fit_page(
    db: Database, symbol: str, name: str, before: int | None, limit: int
) -> list[dict[str, Any]]:
    with db.read() as connection:
        _, model = find(connection, symbol, name)
        return [describe_fit(dated) for dated in fit_store.page(connection, model, before, limit)]


def model_of_fit(
    connection: sa.Connection, series: Series, name: str | None, fit_id: int
) -> tuple[Model, DatedFit]:
    """Without a name any of the series' models will do, so a replay outlasts a new default."""
    own = model_store.of_one(connection, series.id)
    candidates = own.values() if name is None else [pick(series, own, name)]
    dated = fit_store.get(connection, fit_id)
    for model in candidates:
        if dated is not None and dated.model_id == model.id:
            return model, dated
    raise NotFound("unknown_fit", f"{name or series.symbol} has no fit {fit_id}.")


def get_fit(db: Database, symbol: str, name: str, fit_id: int | None) -> dict[str, Any]:
    """Without an id, the fit that serves, made now if there is none."""
    with db.read() as connection:
        series, model = find(connection, symbol, name)
        if fit_id is not None:
            return describe_fit(model_of_fit(connection, series, name, fit_id)[1])
        if dated := serving_fit(connection, series, model):
            return describe_fit(dated)
        view = current_view(connection, series)
    return describe_fit(refit(db, model, view, series.data_version, "data"))
