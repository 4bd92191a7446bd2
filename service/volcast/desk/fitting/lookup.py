"""Finding the model or fit that a request names, or saying why there is none."""

from datetime import date

import sqlalchemy as sa

from volcast.desk.data.series import default_model_name
from volcast.errors import Conflict, NotFound
from volcast.quant import defaults
from volcast.quant.days import check_length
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
