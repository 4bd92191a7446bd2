"""One step of work for many symbols, in which a symbol's failure becomes its outcome."""

import logging
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from volcast.errors import Unavailable, VolcastError
from volcast.schemas.common import Plain

log = logging.getLogger(__name__)
Given = TypeVar("Given")
Made = TypeVar("Made")


def each(
    step: Callable[[Given], Made],
    items: Iterable[tuple[str, Given | VolcastError]],
    fatal: type[Exception] = Unavailable,
) -> Iterator[tuple[str, Made | VolcastError]]:
    """Apply `step` to each symbol's item. An earlier step's error is passed on.

    An outage, or an error of the type `fatal`, is no symbol's fault, and ends the whole.
    """
    for symbol, item in items:
        outcome: Made | VolcastError
        try:
            outcome = item if isinstance(item, VolcastError) else step(item)
        except (Unavailable, fatal):
            raise
        except VolcastError as error:
            outcome = error.with_traceback(None)
        except Exception:
            log.exception("the answer for %r raised", symbol)
            outcome = VolcastError("internal_error", "A fault in volcast. See the log.")
        yield symbol, outcome


def as_item(symbol: str, outcome: Plain | VolcastError) -> Plain:
    """The answer, or else a `FailedSymbol`."""
    if isinstance(outcome, VolcastError):
        return {"symbol": symbol, "error": outcome.as_failure()}
    return outcome
