"""Fits that are made for one answer about an earlier day, and how such an answer replays.

It cites no fit, so the first definition that gives one is noted for its data version. If the
model changes within that version, later fits are stored, and their answers cite them.
"""

from dataclasses import dataclass, replace
from datetime import date

from volcast.desk.data import versioning
from volcast.desk.fitting import fits
from volcast.desk.fitting.windows import fit_as_of, fit_model
from volcast.market.basis import Basis
from volcast.market.history import History, history_of
from volcast.market.usable import usable_days
from volcast.quant.table import DayTable
from volcast.store import fits as fit_store
from volcast.store import series as series_store
from volcast.store import served as served_store
from volcast.store.database import Database
from volcast.store.fits import DatedFit
from volcast.store.models import Model
from volcast.store.series import Series
from volcast.store.served import ServedDefinition

MOST_BY_READ_KEYS = 10


@dataclass(frozen=True, slots=True)
class Record:
    """A series' days at one version, and as they read up to the day that is asked for."""

    series: Series
    version: int
    stored: DayTable
    basis: Basis
    history: History

    @property
    def origin(self) -> date:
        return self.history.table.date(-1)


def model_that_served(served: ServedDefinition, record: Record) -> Model:
    model = Model(None, served.series_id, served.model, served.definition, 0, served.is_default)
    if served.data_version == record.version:
        return model
    return versioning.as_it_was(model, history_of(record.stored, record.basis), is_inherited=True)


def replayed_fit(model: Model, served: ServedDefinition, record: Record) -> DatedFit:
    if served.is_inherited:  # those answers used a combination's weights whenever they were made
        usable = usable_days(record.history, model.defined.spec, None)
        return fit_model(model, usable, record.version, "request")
    return fit_as_of(model, record.history, record.version)


def new_fit(model: Model, record: Record) -> tuple[Model, DatedFit]:
    """The model as it was at that version, and its fit."""
    if record.version != record.series.data_version:
        model = versioning.as_it_was(model, history_of(record.stored, record.basis))
    return model, fit_as_of(model, record.history, record.version)


def recorded(
    db: Database, model: Model, dated: DatedFit, asked: str | None, record: Record, most: int | None
) -> DatedFit | None:
    """The fit as the answer is to cite it, once its replay is provided for.

    None if that takes storing it, and the `most` such fits of this definition are stored already.
    """
    series, version = record.series, record.version

    def would_replay(served: ServedDefinition | None) -> bool:
        if served is None or (served.is_inherited and dated.weights):
            return False
        first = model_that_served(served, record)
        return (first.name, first.defined) == (model.name, model.defined)

    with db.read() as connection:
        if would_replay(served_store.find(connection, series.id, asked, version)):
            return dated
    with db.write(series.symbol) as connection:
        series_store.lock(connection, [series.id])
        if not series_store.by_ids(connection, [series.id]):
            raise series_store.unknown(series.symbol)
        if served_store.find(connection, series.id, asked, version) is None:
            own = series.id, asked or "", version, model.name, model.definition, model.is_default
            served_store.add(connection, [ServedDefinition(*own)])
        if would_replay(served_store.find(connection, series.id, asked, version)):
            return dated
        # No model has this edition, so the fit serves only where its id is asked for.
        kept = replace(dated, edition=-model.edition)
        if (
            most is not None
            and fit_store.count_of_edition(connection, model.id, kept.edition) >= most
        ):
            return fit_store.twin(connection, kept)
        fit_store.add(connection, [kept])
        return fits.stored_twin(connection, kept)
