"""The library's inputs, and its keywords, which are the upload routes' parameters."""

import datetime as dt
import os
from collections.abc import Mapping, Sequence
from typing import IO, TYPE_CHECKING, Annotated, Any, Literal, TypeAlias, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from volcast.errors import invalid_fields
from volcast.schemas.backtests import SeriesBacktestOptions
from volcast.schemas.common import Day, ProxyName, Units
from volcast.schemas.series import UploadOptions

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike, NDArray

Checked = TypeVar("Checked", bound=BaseModel)


# The forms that days may take. They are strings, so that pandas is not imported.
Column: TypeAlias = "pd.Series | NDArray[Any] | list[float] | tuple[float, ...]"
File: TypeAlias = "str | os.PathLike[str] | bytes | IO[Any]"
Table: TypeAlias = "pd.DataFrame | Mapping[str, ArrayLike | Sequence[dt.date | str]] | File"
Data: TypeAlias = "Column | Table"


class Keywords(UploadOptions, total=False):
    """How the library reads days: the `UploadOptions` except `dry_run`, and two more.

    Unlike in the service, `units` are by default told from the size of the returns, and `on_error`
    is "skip". `values` also says what a Series holds. Days with no dates take only `units`,
    `variances`, `returns` and `force`.

    Attributes:
        events: Days on which the variance is known to differ, such as earnings: dates, a mapping
            from kinds to dates, or a table or file with `date` and `kind`.
        confirm: The dates of findings (suspect days) that are real. Not for a book.
    """

    events: "Sequence[dt.date | str] | pd.Index | Data"
    confirm: Sequence[dt.date | str]


class BacktestKeywords(Keywords, SeriesBacktestOptions, total=False):
    """The keys of both `Keywords` and `SeriesBacktestOptions`."""


def listed(given: Any) -> Any:
    """One value stands for a list of it, and text may hold several between commas."""
    if isinstance(given, str):
        return [part.strip() for part in given.split(",") if part.strip()]
    return list(given) if hasattr(given, "__len__") and np.iterable(given) else [given]


def as_day(given: Any) -> Any:
    """A date, or a timestamp of pandas or numpy, as YYYY-MM-DD. Anything else is unchanged."""
    return str(given)[:10] if isinstance(given, dt.date) or hasattr(given, "dtype") else given


def _as_pairs(given: Any) -> Any:
    return ",".join(f"{a}:{b}" for a, b in given.items()) if isinstance(given, Mapping) else given


Listed = BeforeValidator(listed)


class Options(BaseModel):
    """`Keywords`, validated."""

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
        """The options for an update: without events and confirmations, which the series keeps."""
        is_bare = self.events is None and not self.confirm
        return self if is_bare else self.model_copy(update={"events": None, "confirm": []})


_DEFAULTS = Options()


def checked(kind: type[Checked], given: Mapping[str, Any]) -> Checked:
    try:
        return kind.model_validate(given)
    except ValidationError as error:
        raise invalid_fields("invalid_request", error) from None


def options_of(keywords: Mapping[str, Any]) -> Options:
    if not keywords:
        return _DEFAULTS
    return checked(Options, {name: value for name, value in keywords.items() if value is not None})
