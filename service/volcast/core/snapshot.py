"""All that one answer depends on."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

from volcast.core.stored import DatedFit, Model, Series
from volcast.market.history import History, history_of
from volcast.quant.table import DayTable


@dataclass(frozen=True, slots=True)
class Moment:
    """What a request wants its answer from. By default the newest days and fit."""

    as_of: date | None = None
    # A fit's id; or "null" to replay an answer that cited none.
    fit: int | Literal["null"] | None = None
    data_version: int | None = None
    # For a run, which makes the refits that were due at its version even if newer data have come.
    catches_up: bool = False

    @property
    def is_newest(self) -> bool:
        return self.as_of is None and self.fit is None and self.data_version is None


@dataclass(slots=True, kw_only=True)
class Snapshot:
    """One series as it stood at a request's moment, with the stored fits that could answer."""

    series: Series
    moment: Moment
    # The model's name in the request, or None for the series' default.
    asked: str | None
    model: Model
    data_version: int
    # The version's days as stored, and the history derived from those up to `moment.as_of`.
    stored: DayTable
    history: History
    # The fit that was asked for, or else the newest that saw no later day or version.
    fit: DatedFit | None = None
    # The days of `fit`'s window have since been corrected, added to or set aside.
    is_outdated: bool = False
    # The fit that `fit` replaced, and the model's newest of any version.
    earlier_fit: DatedFit | None = None
    newest_fit: DatedFit | None = None
    # Set to replay an answer that cited no fit. `model` then comes from a `ServedDefinition`.
    replay: Literal["noted", "inherited"] | None = None

    def whole_history(self) -> History:
        """The version's days, whatever `as_of` is."""
        return history_of(self.stored, self.history.settings)
