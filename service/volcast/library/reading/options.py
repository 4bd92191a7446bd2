"""The library's keywords, which are the upload routes' parameters."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from volcast.errors import invalid_fields
from volcast.schemas.common import Day, ProxyName, Units
from volcast.schemas.risk import Side
from volcast.schemas.series import UploadOptions

Checked = TypeVar("Checked", bound=BaseModel)


class Keywords(UploadOptions, total=False):
    # Known events: dates, a mapping of kinds to dates, or a table or file with `date` and `kind`.
    events: Any
    # The dates of findings that are real.
    confirm: Sequence[dt.date | str]


class BacktestKeywords(Keywords, total=False):
    start: dt.date | str
    end: dt.date | str
    refit_every: int
    horizons: Sequence[int]
    levels: Sequence[float]
    proxy: str
    side: Side


def listed(given: Any) -> Any:
    """One value stands for a list of it, and text may hold several between commas."""
    if isinstance(given, str):
        return [part.strip() for part in given.split(",") if part.strip()]
    return list(given) if hasattr(given, "__len__") else [given]


def as_day(given: Any) -> Any:
    """pandas' and numpy's stamps too."""
    return str(given)[:10] if isinstance(given, dt.date) or hasattr(given, "dtype") else given


def _as_pairs(given: Any) -> Any:
    return ",".join(f"{a}:{b}" for a, b in given.items()) if isinstance(given, Mapping) else given


Listed = BeforeValidator(listed)


class Options(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)

    units: Units | None = None
    variances: Annotated[list[ProxyName], Listed] | None = None
    calendar: str | None = None
    hours: str | None = None
    columns: Annotated[str | None, BeforeValidator(_as_pairs)] = None
    date_format: str | None = None
    decimal: Literal["point", "comma"] | None = None
    sheet: str | None = None
    encoding: str | None = None
    values: ProxyName | None = None
    select: str | None = None
    returns: Literal["log", "simple"] | None = None
    stamp: Literal["start", "end"] | None = None
    timezone: str | None = None
    powers: Annotated[list[Annotated[float, Field(ge=0.25, le=4)]], Listed] = Field(
        [], max_length=8
    )
    force: bool = False
    on_error: Literal["refuse", "skip"] = "skip"
    events: Any = None
    confirm: Annotated[list[Annotated[Day, BeforeValidator(as_day)]], Listed] = []

    def for_more_days(self) -> "Options":
        """Events and confirmations are part of the days by now."""
        is_bare = self.events is None and not self.confirm
        return self if is_bare else self.model_copy(update={"events": None, "confirm": []})


_NONE = Options()


def checked(kind: type[Checked], given: Mapping[str, Any]) -> Checked:
    try:
        return kind.model_validate(given)
    except ValidationError as error:
        raise invalid_fields("invalid_request", error) from None


def options_of(keywords: Mapping[str, Any]) -> Options:
    if not keywords:
        return _NONE
    return checked(Options, {name: value for name, value in keywords.items() if value is not None})
