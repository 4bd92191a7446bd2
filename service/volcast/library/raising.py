"""Notices as Python's warnings, since `to_frame()` and a Series have no place for them."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from warnings import warn

from volcast.advice import Cure, reworded
from volcast.errors import Notice, VolcastError, VolcastWarning
from volcast.market.findings.finding import CONFIRM_ROUTE
from volcast.schemas.common import Warning

AnyWarning = Notice | Warning
# These describe a fit and do not put its numbers in question. They are only listed in `warnings`.
_QUIET = frozenset(
    [
        "days_left_out",
        "explosive_member",
        "member_failed",
        "no_long_term_component",
        "no_proxy",
        "nothing_estimated",
        "short_history",
        "thin_tail",
        "zero_returns_floored",
    ]
)


def raise_warnings(warnings: Iterable[AnyWarning]) -> None:
    for warning in warnings:
        if warning.code not in _QUIET:
            warn(f"{warning.code}: {in_python_terms(warning)}", VolcastWarning, _callers_level())


def _as_keyword(cure: Cure) -> str | None:
    name, value = cure.get("option") or cure.get("setting"), cure.get("value")
    if name == "as_of":
        return ""
    if name:
        value = True if name == "force" else value
        return f"pass `{name}`" if value is None else f"pass {name}={value!r}"
    if cure.get("call") == CONFIRM_ROUTE:
        return "give its date in `confirm`"
    return "make it NaN" if "field" in cure and value is None else None


def in_python_terms(warning: AnyWarning) -> str:
    """The warning's message, with its cures worded as the library's keywords."""
    return reworded(warning.message, warning.cures, _as_keyword)


@contextmanager
def errors_in_python_terms() -> Iterator[None]:
    try:
        yield
    except VolcastError as error:
        error.args = (detail := reworded(error.detail, error.cures, _as_keyword),)
        error.detail = detail
        raise


def _callers_level() -> int:
    """The `stacklevel` that points at the user's code."""
    frame, level = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(
        ("volcast.", "contextlib")
    ):
        frame, level = frame.f_back, level + 1
    return level
