"""From a symbol to the fit that answers, and saving what a replay of that answer needs.

A fit of the newest days is stored. A fit of earlier ones is not, and its answer cites none: the
first definition that gives such an answer is noted for its data version instead. If the model then
changes within that version, one fit of the new definition is stored, and answers cite that one or
ids derived from it. So no number of requests adds more than two rows for a definition and version.
"""

from dataclasses import replace
from datetime import date
from functools import partial

import sqlalchemy as sa

from volcast.core.fitted import Fitted
from volcast.core.models import model_that_served
from volcast.core.refits import Attempt
from volcast.core.resolve import resolve
from volcast.core.snapshot import Moment, Snapshot
from volcast.core.stored import DatedFit, Model, ServedDefinition
from volcast.errors import Notice
from volcast.services.fitting import fits
from volcast.services.fitting.snapshots import Loader, derived_id
from volcast.store.connecting.outages import Unwritable
from volcast.store.data import series as series_store
from volcast.store.database import Database
from volcast.store.fitting import fits as fit_store
from volcast.store.fitting import served as served_store

NOT_RECORDED = Notice(
    "fit_not_recorded",
    "The database takes no writes, so the fit made for this answer was not recorded. The numbers "
    "stand, but they replay only until the model is changed.",
)


def load_fitted(db: Database, symbol: str, name: str | None, moment: Moment) -> Fitted:
    with db.read() as connection:
        series = series_store.get(connection, symbol)
        snapshot = Loader(connection, [series], name).snapshot(series, moment)
    return resolved(db, snapshot)


def resolved(db: Database, snapshot: Snapshot) -> Fitted:
    """The fitted model that answers. Call this outside a transaction: it may fit and write."""
    return resolve(snapshot, partial(_save, db))


def _save(db: Database, snapshot: Snapshot, tried: Attempt) -> tuple[DatedFit, list[Notice]]:
    try:
        if snapshot.moment.is_newest:
            return fits.recorded(db, snapshot.series.symbol, tried), []
        return _provide_for_replay(db, snapshot, tried.model, tried.fit_or_raise()), []
    except Unwritable:
        return tried.fit_or_raise(), [NOT_RECORDED]


def _provide_for_replay(
    db: Database, snapshot: Snapshot, model: Model, dated: DatedFit
) -> DatedFit:
    series, version = snapshot.series, snapshot.data_version
    # No model has a negative edition, so such a fit serves only where its id is asked for.
    replay_only = replace(dated, edition=-model.edition)

    def citable_fit(connection: sa.Connection) -> DatedFit | None:
        """The fit with the id that the answer should cite, or None if it cannot replay yet."""
        served = served_store.find(connection, series.id, snapshot.asked, version)
        if served is None:
            return None
        first = model_that_served(served, version, snapshot.whole_history)
        is_same = (first.name, first.defined) == (model.name, model.defined)
        if is_same and not (served.is_inherited and dated.weights):
            return dated
        if stored := fit_store.with_same_key(connection, replay_only):
            return stored
        edition = replace(model, edition=replay_only.edition)
        template = fit_store.newest(connection, edition, (version, version), date.max)
        origin = snapshot.history.record.date(-1)
        return template and replace(replay_only, id=derived_id(template, origin))

    with db.read() as connection:
        if cited := citable_fit(connection):
            return cited
    with db.write(series.symbol) as connection:
        series_store.lock(connection, [series.id])
        if not series_store.by_ids(connection, [series.id]):
            raise series_store.unknown(series.symbol)
        if served_store.find(connection, series.id, snapshot.asked, version) is None:
            # An answer of the default may be replayed by its model's name, so the two must agree.
            first = served_store.find(connection, series.id, model.name, version)
            note = version, model.name, model.definition, model.is_default
            first = first or ServedDefinition(series.id, "", *note)
            served_store.add(connection, [replace(first, asked=snapshot.asked or "")])
        if cited := citable_fit(connection):
            return cited
        fit_store.add(connection, [replay_only])
        return fits.as_stored(connection, replay_only)
