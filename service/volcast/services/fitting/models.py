"""Defining, reading and deleting models."""

import sqlalchemy as sa
from pydantic import ConfigDict

from volcast.clock import now
from volcast.core.models import redefine
from volcast.core.refits import attempt
from volcast.core.stored import Model, Series
from volcast.errors import Conflict, InvalidInput, NotFound
from volcast.market.history import History
from volcast.market.time_zones import zone
from volcast.quant import defaults
from volcast.quant.definition import Definition
from volcast.schemas import models as schemas
from volcast.schemas.models import RefitRequest
from volcast.services.data import versioning
from volcast.services.data.series import current_history
from volcast.services.fitting import fits, refits, snapshots
from volcast.services.fitting.schedule import next_tick, refuse_extra_fields
from volcast.store.data import series as series_store
from volcast.store.database import Database
from volcast.store.fitting import models as model_store

MAX_MODELS = 100


# Not in `schemas`, since a spec loads the numerical code.
class ModelRequest(Definition):
    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "spec": {"family": "realized_garch", "measures": ["rk"], "p": 1, "q": 2},
                    "window": 1000,
                    "refit": {"cron": "30 17 * * 1-5", "timezone": "America/New_York"},
                }
            ]
        }
    )

    refit: RefitRequest = RefitRequest()


def _describe(
    connection: sa.Connection, series: Series, model: Model, history: History
) -> schemas.Model:
    latest = snapshots.serving_fit(connection, model, history, series.data_version)
    defined = model.defined
    return schemas.Model(
        symbol=series.symbol,
        name=model.name,
        spec=defined.spec.model_dump(mode="json"),
        window=defined.window,
        burn_in=defined.burn_in,
        refit=schemas.RefitPolicy(on_data=model.on_data, cron=model.cron, timezone=model.timezone),
        is_default=model.is_default,
        latest_fit=fits.describe_fit(latest) if latest else None,
        next_refit_at=model.next_refit_at,
        last_error=schemas.LastError(**model.last_error) if model.last_error else None,
    )


def get(db: Database, symbol: str, name: str) -> schemas.Model:
    with db.read() as connection:
        series, model = snapshots.find_model(connection, symbol, name)
        return _describe(connection, series, model, current_history(connection, series))


def page(db: Database, symbol: str, after: str | None, limit: int) -> list[schemas.Model]:
    with db.read() as connection:
        series = series_store.get(connection, symbol)
        models = model_store.of_one(connection, series.id)
        names = [name for name in models if name > (after or "")][:limit]
        history = current_history(connection, series)
        return [_describe(connection, series, models[name], history) for name in names]


def put(db: Database, symbol: str, name: str, request: ModelRequest) -> tuple[schemas.Model, bool]:
    """The model, and whether it is new. A trial fit refuses a spec that the days make senseless."""
    refit = request.refit
    with db.read() as connection:
        series = series_store.get(connection, symbol)
        history = current_history(connection, series)
        old = model_store.of_one(connection, series.id).get(name)
    zone(refit.timezone)
    next_refit_at = None
    if refit.cron is not None:
        # The first release took six fields, and a model that has them may keep them.
        if old is None or old.cron != refit.cron:
            refuse_extra_fields(refit.cron, "refit.cron")
        next_refit_at = next_tick(refit.cron, refit.timezone, now())
    definition = _completed(request, series, history)
    trial = attempt(
        Model(None, series.id, name, definition), history, series.data_version, "request"
    )
    if isinstance(trial.outcome, InvalidInput):
        raise trial.outcome

    with db.write(symbol) as connection:
        series = series_store.get(connection, symbol, lock=True)
        models = model_store.of_one(connection, series.id)
        if name not in models and len(models) >= MAX_MODELS:
            raise Conflict("too_many", f"A series has at most {MAX_MODELS} models. Delete some.")
        model = models.get(name) or Model(None, series.id, name, definition)
        redefine(model, definition)
        if (model.cron, model.timezone) != (refit.cron, refit.timezone):
            model.next_refit_at = next_refit_at
        model.on_data, model.cron, model.timezone = refit.on_data, refit.cron, refit.timezone
        model.is_default = False
        model.due_version = series.data_version if refit.on_data and series.n_days else None
        model_store.save(connection, [model])
        history = current_history(connection, series)
        series.findings = versioning.open_findings(history, [model, *models.values()])
        series_store.save(connection, [series])
        _, model = snapshots.find_model(connection, symbol, name)
        if model.due_version is not None and trial.model.series_id == series.id:
            refits.record(connection, [trial.of(model)], clears_due=True)
        series, model = snapshots.find_model(connection, symbol, name)
        return _describe(connection, series, model, history), name not in models


def _completed(request: ModelRequest, series: Series, history: History) -> str:
    spec = request.spec.completed(history.choice)
    # A model may be defined ahead of its data.
    if series.n_days:
        history.days.only(spec.proxies())
    return Definition(spec=spec, window=request.window, burn_in=request.burn_in).model_dump_json()


def delete(db: Database, symbol: str, name: str) -> None:
    with db.write(symbol) as connection:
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
