"""Making fits on request, and reading them."""

from datetime import date

import sqlalchemy as sa

from volcast.core.refits import Attempt, attempt, fit_as_of
from volcast.core.stored import DatedFit
from volcast.errors import Conflict
from volcast.market.history import history_of
from volcast.quant.days import left_out_warnings
from volcast.schemas.common import warnings_of
from volcast.schemas.models import Fit
from volcast.services.data.series import current_history
from volcast.services.fitting import refits, snapshots
from volcast.store.data import days as day_store
from volcast.store.data import series as series_store
from volcast.store.database import Database
from volcast.store.fitting import fits as fit_store


def describe_fit(dated: DatedFit) -> Fit:
    assert dated.id is not None
    assert dated.created_at is not None
    fit, k = dated.fit, len(dated.fit.parameters)
    covariance = fit.parameter_covariance()
    return Fit(
        id=dated.id,
        as_of=dated.as_of,
        start=dated.start,
        n_obs=fit.n_obs,
        n_left_out=dated.n_left_out,
        burn_in=fit.burn_in,
        spec=fit.spec.model_dump(mode="json"),
        data_version=dated.data_version,
        trigger=dated.trigger,
        created_at=dated.created_at,
        status=fit.status,
        log_likelihood=fit.log_likelihood,
        persistence=fit.persistence,
        parameters=fit.estimates(),
        covariance=None if covariance is None else covariance.tolist(),
        moments=dict(zip(fit.moments, fit.values[k:].tolist(), strict=True)),
        members=fit.spec.members_used(fit.start_values),
        warnings=warnings_of([*fit.warnings, *left_out_warnings(dated.n_left_out)]),
    )


def fit_now(db: Database, symbol: str, name: str, as_of: date | None) -> Fit:
    with db.read() as connection:
        series, model = snapshots.find_model(connection, symbol, name)
        history = history_of(*day_store.days_at(connection, series), as_of)
    if as_of is None or as_of >= (series.last_date or date.min):
        tried = attempt(model, history, series.data_version, "request")
        return describe_fit(recorded(db, symbol, tried))
    dated = fit_as_of(model, history, series.data_version)
    with db.write(symbol) as connection:
        _, current = snapshots.find_model(connection, symbol, name, lock=True)
        if current.id == model.id and fit_store.add(connection, [dated]):
            series_store.touch(connection, [series.id])
        return describe_fit(as_stored(connection, dated))


def recorded(db: Database, symbol: str, tried: Attempt) -> DatedFit:
    """Store a fit of the newest days, or else record the error and raise it."""
    error = tried.model.last_error
    is_error_recorded = error and error["data_version"] == tried.data_version
    if isinstance(tried.outcome, DatedFit) or not is_error_recorded:
        with db.write(symbol) as connection:
            series_store.lock(connection, [tried.model.series_id])
            refits.record(connection, [tried], clears_due=False)
            if isinstance(tried.outcome, DatedFit):
                return as_stored(connection, tried.outcome)
    return tried.fit_or_raise()


def as_stored(connection: sa.Connection, dated: DatedFit) -> DatedFit:
    stored = fit_store.with_same_key(connection, dated)
    if stored is None:
        raise Conflict("model_changed", "The model changed during the request. Send it again.")
    return stored


def fit_page(db: Database, symbol: str, name: str, before: int | None, limit: int) -> list[Fit]:
    with db.read() as connection:
        _, model = snapshots.find_model(connection, symbol, name)
        return [describe_fit(dated) for dated in fit_store.page(connection, model, before, limit)]


def get_fit(db: Database, symbol: str, name: str, fit_id: int | None) -> Fit:
    """Without an id, the fit that serves, made now if there is none."""
    with db.read() as connection:
        series, model = snapshots.find_model(connection, symbol, name)
        if fit_id is not None:
            return describe_fit(snapshots.model_of_fit(connection, series, name, fit_id)[1])
        history = current_history(connection, series)
        if dated := snapshots.serving_fit(connection, model, history, series.data_version):
            return describe_fit(dated)
    tried = attempt(model, history, series.data_version, "data")
    return describe_fit(recorded(db, symbol, tried))
