"""Types that many requests and answers share."""

import datetime as dt
import math
import re
from collections.abc import Iterable
from typing import Annotated, Any, Generic, Literal, TypeVar

import orjson
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
)

from volcast.errors import Notice

Item = TypeVar("Item")
# An answer as it is sent, in the types of JSON. Hot paths build these, and skip pydantic.
Plain = dict[str, Any]
LARGEST_ID = 2**31 - 1


def check_symbol(symbol: str) -> str:
    if not (1 <= len(symbol) <= 64 and symbol.isprintable() and "/" not in symbol):
        raise ValueError("a symbol is 1 to 64 printable characters with no slash")
    return symbol


def _iso_date(given: Any) -> Any:
    # Pydantic alone would read a number as seconds since 1970.
    if isinstance(given, dt.date) or re.fullmatch(r"\d{4}-\d\d-\d\d", str(given)):
        return given
    raise ValueError("a date is written YYYY-MM-DD")


def _storable(text: str) -> str:
    if "\0" in text:
        raise ValueError("text cannot hold a NUL character")
    return text


def _finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


Symbol = Annotated[str, AfterValidator(check_symbol)]
ModelName = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$")]
Day = Annotated[dt.date, BeforeValidator(_iso_date)]
Text = Annotated[str, Field(max_length=2000), AfterValidator(_storable)]
LongText = Annotated[str, Field(max_length=65_000), AfterValidator(_storable)]
Units = Literal["decimal", "percent"]
PROXY_NAME = r"^[A-Za-z_][A-Za-z0-9_]{0,39}$"
# Lower case everywhere, or `variances=RK` would silently miss a column named `rk`.
ProxyName = Annotated[str, StringConstraints(pattern=PROXY_NAME, to_lower=True)]
# A figure that does not apply, or is not finite, is null.
Number = Annotated[float | None, AfterValidator(_finite)]


class Request(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Answer(BaseModel):
    """Fields read as attributes or as keys. Those that a newer service adds are ignored."""

    model_config = ConfigDict(from_attributes=True, validate_by_name=True)

    def __getitem__(self, field: str) -> Any:
        try:
            return getattr(self, "return_" if field == "return" else field)
        except AttributeError:
            raise KeyError(field) from None


def given_fields(answer: Answer) -> dict[str, Any]:
    """The fields that were given, to build an answer that extends this one."""
    return {name: value for name, value in vars(answer).items() if name in answer.model_fields_set}


def plain(answer: Answer | Plain) -> Plain:
    if isinstance(answer, dict):
        return answer
    serializer = answer.__pydantic_serializer__
    return orjson.loads(serializer.to_json(answer, by_alias=True, exclude_unset=True))


class Cure(Answer):
    """One thing that a message advises. It has one of `option`, `setting`, `call` and `field`."""

    text: str = Field(description="The words of the message that advise it.")
    option: str | None = Field(None, description="Repeat the request with this parameter.")
    setting: str | None = Field(None, description="Change this setting of the series.")
    call: str | None = Field(None, description="Use this method and path.")
    field: str | None = Field(None, description="Send the day again with this field.")
    value: str | float | list[str] | None = Field(
        None, description="Null if you must choose it, or for a field that is to be cleared."
    )


class WithCures(Answer):
    cures: list[Cure] = Field([], description="What the text advises, as data. Absent if nothing.")

    def __setstate__(self, state: dict[Any, Any]) -> None:
        state["__dict__"].setdefault("cures", [])  # the first pickles had none
        super().__setstate__(state)


class Warning(WithCures):
    code: str
    message: str


def warnings_of(warnings: Iterable[Notice]) -> list[Warning]:
    return [Warning(**warning.plain()) for warning in warnings]


class Page(Answer, Generic[Item]):
    items: list[Item]
    next_cursor: str | None = Field(description="Send it as `cursor` for the next page.")


class Place(Answer):
    row: int | None = Field(None, description="A file's line, or a JSON list's item, from 1.")
    symbol: str | None = None
    date: str | None = None
    field: str | None = None
    message: str | None = None


class Problem(WithCures):
    """An error, as in RFC 9457."""

    type: str
    title: str
    status: int
    code: str = Field(description="Stable: programs may test it.")
    detail: str = Field(description="The cause and the cure.")
    errors: list[Place]


class Failure(WithCures):
    """The error of one item of a list."""

    code: str
    detail: str
