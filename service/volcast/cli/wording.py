"""The service's advice, in terms of flags and commands."""

import shlex
from typing import Any

from volcast.advice import Cure, reworded


def _flag(name: str, value: Any) -> str:
    flag = f"--{name.replace('_', '-')}"
    if value is None or name == "force":
        return flag
    return f"{flag} {shlex.quote(','.join(value) if isinstance(value, list) else str(value))}"


def _as_flag(cure: Cure) -> str | None:
    if (name := cure.get("option")) and name != "as_of":
        return f"add {_flag(name, cure.get('value'))}"
    if name := cure.get("setting"):
        return f"run `volcast series set SYMBOL {_flag(name, cure.get('value'))}`"
    return "leave --symbol out" if cure.get("call") == "POST /v1/observations" else None


def in_command_terms(item: Any) -> str:
    """The text of an error, a warning or a failed item."""
    return reworded(getattr(item, "message", None) or item.detail, item.cures, _as_flag)
