"""One step of work for many symbols, in which a symbol's failure becomes its outcome."""

import logging
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from volcast.errors import Unavailable, VolcastError
from volcast.schemas.common import Plain

log = logging.getLogger(__name__)
Item = TypeVar("Item")
Result = TypeVar("Result")


def each(
    step: Callable[[Item], Result],
    items: Iterable[tuple[str, Item | VolcastError]],
    fatal: type[Exception] = Unavailable,
) -> Iterator[tuple[str, Result | VolcastError]]:
    """Apply `step` to each symbol's item. An earlier step's error is passed on.

    An outage, or an error of the type `fatal`, is no symbol's fault, and is raised.
    """
    for symbol, item in items:
        outcome: Result | VolcastError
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
    """The symbol's answer, or a `FailedSymbol` if its outcome is an error."""
    if isinstance(outcome, VolcastError):
        return {"symbol": symbol, "error": outcome.as_failure()}
    return outcome
