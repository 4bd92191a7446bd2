"""Types that many requests and answers share."""

import datetime as dt
import re
from typing import Annotated, Any, Generic, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

Item = TypeVar("Item")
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


Symbol = Annotated[str, AfterValidator(check_symbol)]
ModelName = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$")]
Day = Annotated[dt.date, BeforeValidator(_iso_date)]
Text = Annotated[str, Field(max_length=2000), AfterValidator(_storable)]
Units = Literal["decimal", "percent"]


class Request(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Answer(BaseModel):
    """Fields read as attributes or as keys. Those that a newer service adds are ignored."""

    model_config = ConfigDict(from_attributes=True)

    def __getitem__(self, field: str) -> Any:
        try:
            return getattr(self, "return_" if field == "return" else field)
        except AttributeError:
            raise KeyError(field) from None


class Warning(Answer):
    code: str
    message: str


class Page(Answer, Generic[Item]):
    items: list[Item]
    next_cursor: str | None = Field(description="Send it as `cursor` for the next page.")


class Place(Answer):
    row: int | None = Field(None, description="A file's line, or a JSON list's item, from 1.")
    symbol: str | None = None
    date: str | None = None
    field: str | None = None
    message: str | None = None


class Problem(Answer):
    """An error, as in RFC 9457."""

    type: str
    title: str
    status: int
    code: str = Field(description="Stable: programs may test it.")
    detail: str = Field(description="The cause and the cure.")
    errors: list[Place]


class Failure(Answer):
    """The error of one item of a list."""

    code: str
    detail: str
