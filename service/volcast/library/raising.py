"""Notices as Python's warnings, since `to_frame()` and a Series have no place for them."""

import sys
from collections.abc import Iterable
from typing import Any
from warnings import warn

from volcast.errors import VolcastWarning
from volcast.market.findings.finding import CONFIRM

# These describe a fit, and cast no doubt on its numbers. They stay in `warnings`.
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


def is_raised(warning: Any) -> bool:
    return warning.code not in _QUIET


def raise_warnings(warnings: Iterable[Any]) -> None:
    for warning in filter(is_raised, warnings):
        message = warning.message.replace(CONFIRM, "If it is real, give its date in `confirm`.")
        warn(f"{warning.code}: {message}", VolcastWarning, _callers_level())


def _callers_level() -> int:
    frame, level = sys._getframe(1), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("volcast."):
        frame, level = frame.f_back, level + 1
    return level
