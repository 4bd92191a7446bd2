"""The symbols of one upload that cannot be stored, gathered so that all are named at once."""

from collections.abc import Iterator
from contextlib import contextmanager

from volcast import advice
from volcast.errors import MAX_FAULTS, Conflict, Fault, InvalidInput, Notice, TooLarge, VolcastError
from volcast.files.sheet import listed
from volcast.schemas.series import RefusedSymbol

NAMED_IN_TEXT = 100


def _printable(text: str) -> str:
    return text[:2000].encode(errors="replace").decode()


class Refusals:
    def __init__(self, skips: bool) -> None:
        self.skips = skips
        self.errors: dict[str, VolcastError] = {}

    @contextmanager
    def of(self, symbol: str) -> Iterator[None]:
        try:
            yield
        except (InvalidInput, Conflict, TooLarge) as error:
            # Without its traceback, which holds the series' days.
            self.errors[symbol] = type(error)(error.code, error.detail, error.errors)

    def _names(self) -> str:
        names = [_printable(symbol[:64]) for symbol in sorted(self.errors)]
        return listed(names, NAMED_IN_TEXT)

    def raise_unless_skipped(self, n_good: int) -> None:
        """The error has the first symbol's code and cure, and `errors` for every symbol."""
        if not self.errors or (self.skips and n_good):
            return
        first = self.errors[min(self.errors)]
        if len(self.errors) == 1 and not n_good:
            raise first
        faults: list[Fault] = []
        for symbol, error in sorted(self.errors.items()):
            shown = error.errors[: max(MAX_FAULTS // len(self.errors), 1)] or [Fault()]
            faults += [
                Fault(message=error.detail) | fault | Fault(symbol=symbol[:80]) for fault in shown
            ]
        detail = f"Nothing was stored, because of {self._names()}. "
        if n_good:
            detail += "To store the other symbols, " + advice.option("on_error", "skip") + ". "
        raise type(first)(first.code, detail + first.detail, faults)

    def listed(self) -> list[RefusedSymbol]:
        return [
            RefusedSymbol.model_validate(
                error.as_failure()
                | {
                    "symbol": _printable(symbol[:80]),
                    "detail": _printable(error.detail),
                    "errors": error.errors[:5],
                }
            )
            for symbol, error in sorted(self.errors.items())
        ]

    def warnings(self) -> list[Notice]:
        message = f"These symbols were not stored: {self._names()}."
        return [Notice("symbols_skipped", message)] if self.errors else []
