"""What is kept of a series, its models and their fits. `store` reads and writes these."""

from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache
from typing import Any

from volcast.clock import now
from volcast.market.combinations import Weights
from volcast.market.series_settings import DataSettings
from volcast.quant.definition import Definition
from volcast.quant.fitting import Fit
from volcast.schemas.models import Trigger


@dataclass(slots=True)
class Series:
    id: int
    symbol: str
    settings: DataSettings
    description: str
    default_models: bool
    default_model: str | None
    dropped_defaults: list[str]
    data_version: int
    # A random number that changes with anything that can change an answer. Caches are keyed by it.
    revision: int
    n_days: int
    first_date: date | None
    last_date: date | None
    proxies: list[str]
    created_at: datetime
    findings: list[str] | None
    needs_screening: bool = False

    @classmethod
    def blank(cls, symbol: str, settings: DataSettings) -> "Series":
        """A series before its first upload. No stored one has the id 0."""
        return cls(0, symbol, settings, "", True, None, [], 0, 0, 0, None, None, [], now(), [])


@dataclass(slots=True)
class Model:
    """A series' named definition, as JSON, with its refit policy and state."""

    id: int | None
    series_id: int
    name: str
    definition: str
    # Counts the definitions that this name has had. Only fits of the present one serve.
    edition: int = 1
    is_default: bool = False
    on_data: bool = True
    cron: str | None = None
    timezone: str = "UTC"
    next_refit_at: datetime | None = None
    # The data version for which a refit is waiting.
    due_version: int | None = None
    task_id: int | None = None
    last_error: dict[str, Any] | None = None
    deleted_name: str | None = None

    @property
    def defined(self) -> Definition:
        return parse_definition(self.definition)

    def is_scheduled(self, at: datetime) -> bool:
        return self.next_refit_at is not None and self.next_refit_at <= at

    @property
    def is_due(self) -> bool:
        return self.due_version is not None or self.is_scheduled(now())


@lru_cache(maxsize=4096)
def parse_definition(text: str) -> Definition:
    return Definition.model_validate_json(text)


@dataclass(slots=True)
class DatedFit:
    """A fit with the first and last day of its window."""

    fit: Fit
    start: date
    as_of: date
    # Tells whether the window's days have changed since. Fits of format 1 may have none.
    fingerprint: float | None
    n_left_out: int = 0
    # The weights of combined proxies as known on its last day, if they differ from the series'.
    weights: Weights | None = None
    # Its place in the database. The library's fits have none, and `id` is None until it is stored.
    id: int | None = None
    model_id: int | None = None
    edition: int = 0
    definition: str = ""
    data_version: int = 0
    trigger: Trigger = "request"
    created_at: datetime | None = None


@dataclass(frozen=True, slots=True)
class ServedDefinition:
    """The model behind a data version's answers that cite no fit, so that they can be replayed."""

    series_id: int
    # The model's name in the request, or "" for the series' default.
    asked: str
    data_version: int
    model: str
    definition: str
    is_default: bool
    # Noted in the upgrade from schema 0003, and so it stands for all earlier versions too.
    is_inherited: bool = False
