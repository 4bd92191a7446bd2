"""Diagnostics of stored fits, each on the days that it saw."""

from typing import Any

from volcast.desk import models
from volcast.desk.serving import Moment, Served, serve
from volcast.errors import Conflict
from volcast.quant.diagnostics import diagnose, inference
from volcast.store import series as series_store
from volcast.store.database import Database


def _as_fitted(db: Database, symbol: str, name: str | None, fit_id: int) -> Served:
    with db.read() as connection:
        series = series_store.get(connection, symbol)
        _, dated = models.model_of_fit(connection, series, name, fit_id)
    return serve(db, symbol, name, Moment(dated.as_of, fit_id, dated.data_version))


def of_fit(db: Database, symbol: str, name: str, fit_id: int) -> dict[str, Any]:
    return {"fit": fit_id, **diagnose(_as_fitted(db, symbol, name, fit_id).forecaster)}


def likelihood_ratio(
    db: Database, symbol: str, name: str, fit_id: int, against: int
) -> dict[str, Any]:
    """The other fit may be of any model of the series, and either may be the larger."""
    both = _as_fitted(db, symbol, name, fit_id), _as_fitted(db, symbol, None, against)
    smaller, larger = sorted(both, key=lambda served: len(served.dated.fit.parameters))
    windows = {
        (s.dated.start, s.dated.as_of, s.dated.fit.n_obs, s.dated.fit.burn_in, s.data_version)
        for s in both
    }
    if len(windows) > 1:
        raise Conflict(
            "different_windows",
            "The fits differ in their days, burn-in or data version. Give both models the same "
            "window and burn_in, and fit both now with the same as_of.",
        )
    test = inference.likelihood_ratio(larger.forecaster, smaller.dated.fit)
    return {"fit": larger.dated.id, "restricted_fit": smaller.dated.id, **test}
