"""Messages that carry their cures as data.

A message advises in the API's terms. Each cure names the phrase that gives it, so that the
library, the commands and the dashboard can put their own words in its place.
"""

import json
from collections.abc import Callable, Iterable
from typing import Any, Self, TypedDict


class Cure(TypedDict, total=False):
    """It has `text`, and one of `option`, `setting`, `call` and `field`. See `schemas.common`."""

    text: str
    option: str
    setting: str
    call: str
    field: str
    value: Any


class Advice(str):
    """Text with cures. Joining it with `+` keeps them; an f-string would lose them."""

    cures: list[Cure]

    def __new__(cls, text: str, cures: Iterable[Cure] = ()) -> Self:
        advice = super().__new__(cls, text)
        advice.cures = list(cures)
        return advice

    def __add__(self, other: str) -> "Advice":
        return Advice(f"{self}{other}", self.cures + cures_of(other))

    def __radd__(self, other: str) -> "Advice":
        return Advice(f"{other}{self}", cures_of(other) + self.cures)


def cures_of(message: object) -> list[Cure]:
    return message.cures if isinstance(message, Advice) else []


def with_cures(fields: dict[str, Any], message: object) -> dict[str, Any]:
    """The fields of an error or warning, and `cures` if its message has any."""
    return fields | {"cures": cures} if (cures := cures_of(message)) else fields


def _phrase(text: str, cure: Cure) -> Advice:
    return Advice(text, [Cure(text=text) | cure])


def option(name: str, value: str | None = None, verb: str = "send") -> Advice:
    """To repeat the request with this option. With no `value`, the user has to choose one."""
    text = f"{verb} the option `{name}`" if value is None else f"{verb} {name}={value}"
    return _phrase(text, Cure(option=name, value=value))


def option_like(name: str, pattern: str) -> Advice:
    """The same, where the user has to fill in a `pattern`. It begins a sentence."""
    return _phrase(f"Send {name}={pattern}", Cure(option=name, value=None))


def setting(name: str, value: Any, symbol: str = "{symbol}") -> Advice:
    """To change a setting of the series."""
    text = f"change the series with PUT /v1/series/{symbol} and {json.dumps({name: value})}"
    return _phrase(text, Cure(setting=name, value=value))


def call(route: str, text: str = "send it to {}") -> Advice:
    """To use another route, such as "POST /v1/observations". `text` may have {} for it."""
    return _phrase(text.format(route), Cure(call=route))


def field(name: str, value: float | None, text: str) -> Advice:
    """To send a day again with this value in a field. None clears it."""
    return _phrase(text, Cure(field=name, value=value))


def reworded(message: str, cures: Iterable[Any], say: Callable[[Cure], str | None]) -> Advice:
    """The message with each cure in the words that `say` gives. None leaves a cure as it is.

    `cures` are ours, or those of a parsed answer.
    """
    kept = []
    for given in cures:
        cure: Cure = given if isinstance(given, dict) else given.model_dump(exclude_unset=True)  # type: ignore[assignment]
        words, text = say(cure), cure["text"]
        words = text if words is None else words
        words = words[:1].upper() + words[1:] if text[0].isupper() else words
        message = str(message).replace(text, words)
        kept.append(cure | Cure(text=words))
    return Advice(message, [cure for cure in kept if cure["text"]])
