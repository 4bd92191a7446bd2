"""What is stored of some series, read in a few statements however many they are."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

import sqlalchemy as sa

from volcast.caching import cached_property
from volcast.desk.fitting import lookup
from volcast.errors import VolcastError
from volcast.market.history import History, history_of
from volcast.quant.table import DayTable
from volcast.store import days as day_store
from volcast.store import fits as fit_store
from volcast.store import models as model_store
from volcast.store.fits import DatedFit
from volcast.store.models import Model
from volcast.store.series import Series


@dataclass(frozen=True, slots=True)
class Known:
    """What a batch has just worked out, and need not again."""

    # By a series' id and data version.
    days: dict[tuple[int, int], tuple[DayTable, History]] = field(default_factory=dict)
    # By a model's id.
    fits: dict[int | None, DatedFit] = field(default_factory=dict)

    def with_its_model(self, stored: DatedFit) -> DatedFit:
        ours = self.fits.get(stored.model_id)
        if ours is None or ours.created_at != stored.created_at:
            return stored
        return replace(stored, fit=replace(stored.fit, filtered=ours.fit.filtered))


@dataclass
class Holding:
    series: Series
    models: dict[str, Model]
    stored: DayTable
    # Of the model that was asked for: its fit whose window ends last.
    newest: DatedFit | None = None

    @cached_property
    def history(self) -> History:
        return history_of(self.stored, self.series.basis)


def holdings(
    connection: sa.Connection,
    found: Sequence[Series],
    name: str | None,
    known: Known | None = None,
) -> list[Holding]:
    known = known or Known()
    models = model_store.of_series(connection, [series.id for series in found])
    unread = [series.id for series in found if (series.id, series.data_version) not in known.days]
    stored = day_store.current_days(connection, unread) if unread else {}
    held, asked = [], {}
    for series in found:
        days, history = known.days.get((series.id, series.data_version)) or (
            stored[series.id],
            None,
        )
        held.append(holding := Holding(series, models[series.id], days))
        if history is not None:
            holding.history = history
        with suppress(VolcastError):
            asked[lookup.pick(series, holding.models, name).id or 0] = holding
    for model_id, dated in fit_store.newest_of_each(connection, list(asked)).items():
        asked[model_id or 0].newest = known.with_its_model(dated)
    return held
