"""What can go wrong, and what is worth a warning. The API sends these as they are."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypedDict

from pydantic import ValidationError

from volcast.advice import Advice, Cure, cures_of, with_cures

MAX_FAULTS = 50


@dataclass(frozen=True, slots=True)
class Notice:
    """A warning: the answer stands, but its reader should know this."""

    code: str
    message: str

    def plain(self) -> dict[str, Any]:
        """As an answer has it."""
        return with_cures({"code": self.code, "message": self.message}, self.message)

    @classmethod
    def of(cls, plain: dict[str, Any]) -> "Notice":
        return cls(plain["code"], Advice(plain["message"], plain.get("cures", ())))

    @property
    def cures(self) -> list[Cure]:
        return cures_of(self.message)


class Fault(TypedDict, total=False):
    """One place in the input that is wrong."""

    row: int
    symbol: str
    date: str
    field: str
    message: str


class VolcastError(Exception):
    """An error with a stable `code`, and a `detail` that names the cause and the cure."""

    status: ClassVar[int] = 500

    def __init__(self, code: str, detail: str, errors: Sequence[Fault] = ()) -> None:
        super().__init__(detail)
        self.code = code
        self.detail = detail
        self.errors = list(errors)

    def as_failure(self) -> dict[str, Any]:
        """As an item of a list, or a job, has it."""
        return with_cures({"code": self.code, "detail": self.detail}, self.detail)

    @property
    def cures(self) -> list[Cure]:
        """What `detail` advises, as data."""
        return cures_of(self.detail)

    @property
    def cause(self) -> str:
        """`detail`, up to its first cure."""
        return (
            self.detail.partition(self.cures[0]["text"])[0].rstrip() if self.cures else self.detail
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.code, self.detail, self.errors)


class VolcastWarning(UserWarning):
    """The library's way to raise a `Notice` that a table of numbers would hide."""


class Unauthorized(VolcastError):
    status = 401


class Forbidden(VolcastError):
    status = 403


class NotFound(VolcastError):
    status = 404


class NotAcceptable(VolcastError):
    status = 406


class Conflict(VolcastError):
    """The right request in the wrong state."""

    status = 409


class FitFailed(Conflict):
    """These days give no usable estimate of this model."""


class TooLarge(VolcastError):
    status = 413


class InvalidInput(VolcastError, ValueError):
    status = 422


class Busy(VolcastError):
    status = 429


class RateLimited(Busy):
    wait_seconds: float


class Unavailable(VolcastError):
    status = 503


def _is_branch(part: str | int) -> bool:
    """Pydantic names the branch of a union that it tried, which means nothing to a user."""
    return isinstance(part, str) and part.startswith(("constrained-", "literal[", "function-"))


def invalid_fields(code: str, problems: ValidationError | Sequence[Any]) -> InvalidInput:
    """Pydantic's findings as one error. The input is not echoed: it may hold a NaN."""
    found = problems.errors() if isinstance(problems, ValidationError) else problems
    faults = [
        Fault(
            field=".".join(str(part) for part in problem["loc"] if not _is_branch(part)),
            message="Unknown here: check the spelling, or leave it out"
            if problem["type"] == "extra_forbidden"
            else problem["msg"].removeprefix("Value error, "),
        )
        for problem in found[:MAX_FAULTS]
    ]
    detail = "; ".join(f"{fault['field']}: {fault['message']}".lstrip(": ") for fault in faults[:3])
    return InvalidInput(code, detail, faults)
