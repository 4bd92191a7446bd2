"""What can go wrong, and what is worth a warning. The API sends these as they are."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, TypedDict

from pydantic import ValidationError

from volcast.advice import Advice, Cure, cures_of, with_cures

MAX_FAULTS = 50


@dataclass(frozen=True, slots=True)
class Notice:
    """A warning, with a stable `code`: the answer stands, but its reader should know this."""

    code: str
    message: str

    def plain(self) -> dict[str, Any]:
        """The warning as a dict for JSON, which `of` reads back."""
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
    """The base of volcast's errors, in the library, the client and the service.

    The subclasses in `volcast.errors` give the kind of error, such as `InvalidInput` (also a
    `ValueError`), `NotFound`, `Conflict` and `Unavailable`.

    Attributes:
        code: A stable name that programs may test, such as "unknown_series".
        detail: The cause and the cure, in words. It is also `str(error)`.
        errors: The places in the input that are wrong, if any. Each is a dict with some of `row`,
            `symbol`, `date`, `field` and `message`.
        status: The HTTP status of this kind of error.
    """

    status: ClassVar[int] = 500

    def __init__(self, code: str, detail: str, errors: Sequence[Fault] = ()) -> None:
        super().__init__(detail)
        self.code = code
        self.detail = detail
        self.errors = list(errors)

    def as_failure(self) -> dict[str, Any]:
        """The error in the form that a failed job, or a failed item of a list, reports."""
        return with_cures({"code": self.code, "detail": self.detail}, self.detail)

    @property
    def cures(self) -> list[Cure]:
        """What `detail` advises, as dicts with the fields of `schemas.common.Cure`."""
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
    """The category of the library's Python warnings. Their text is "code: message"."""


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
    """Pydantic's errors as one of ours. The input is not echoed: it may hold a NaN."""
    listed = problems.errors() if isinstance(problems, ValidationError) else problems
    faults = [
        Fault(
            field=".".join(str(part) for part in problem["loc"] if not _is_branch(part)),
            message="Unknown here: check the spelling, or leave it out"
            if problem["type"] == "extra_forbidden"
            else problem["msg"].removeprefix("Value error, "),
        )
        for problem in listed[:MAX_FAULTS]
    ]
    detail = "; ".join(f"{fault['field']}: {fault['message']}".lstrip(": ") for fault in faults[:3])
    return InvalidInput(code, detail, faults)
