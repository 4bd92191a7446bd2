"""Diagnostics of stored fits, each on the days that it saw."""

from volcast.core.fitted import Fitted
from volcast.core.snapshot import Moment
from volcast.errors import Conflict
from volcast.quant.diagnostics import diagnose, inference
from volcast.schemas.diagnostics import Diagnostics, LikelihoodRatio
from volcast.services.fitting.answering import load_fitted
from volcast.services.fitting.snapshots import model_of_fit
from volcast.store.data import series as series_store
from volcast.store.database import Database


def _as_fitted(db: Database, symbol: str, name: str | None, fit_id: int) -> Fitted:
    with db.read() as connection:
        series = series_store.get(connection, symbol)
        _, dated = model_of_fit(connection, series, name, fit_id)
    return load_fitted(db, symbol, name, Moment(dated.as_of, fit_id, dated.data_version))


def of_fit(db: Database, symbol: str, name: str, fit_id: int) -> Diagnostics:
    return diagnose(_as_fitted(db, symbol, name, fit_id).forecaster, fit_id)


def likelihood_ratio(
    db: Database, symbol: str, name: str, fit_id: int, against: int
) -> LikelihoodRatio:
    """The other fit may be of any model of the series, and either may be the larger."""
    both = _as_fitted(db, symbol, name, fit_id), _as_fitted(db, symbol, None, against)
    smaller, larger = sorted(both, key=lambda fitted: len(fitted.dated.fit.parameters))
    windows = {
        (s.dated.start, s.dated.as_of, s.dated.fit.n_obs, s.dated.fit.burn_in, s.dated.data_version)
        for s in both
    }
    if len(windows) > 1:
        raise Conflict(
            "different_windows",
            "The fits differ in their days, burn-in or data version. Give both models the same "
            "window and burn_in, and fit both now with the same as_of.",
        )
    ids = (fit_id, against) if larger is both[0] else (against, fit_id)
    return inference.likelihood_ratio(larger.forecaster, smaller.dated.fit, ids)
