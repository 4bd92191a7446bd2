"""Searching, filtering and sorting the overview's rows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from volcast.clock import now
from volcast.schemas.common import Plain
from volcast.schemas.overview import Only, Order, OverviewRow
from volcast.services.helpers import Helpers
from volcast.services.overview.figures import BookFigures, Figures
from volcast.services.overview.rows import OverviewQuestion, reasons, rows_of
from volcast.store.data import series as series_store
from volcast.store.database import Database


class Listing(NamedTuple):
    figures: dict[str, Figures]
    pending: int


def _is_old(figures: Figures) -> bool:
    """Whether the day that was forecast has closed in every market."""
    return figures.date is not None and figures.date < now().date().isoformat()


_FILTERS: dict[Only | None, Callable[[Figures], bool]] = {
    None: lambda _: True,
    "attention": lambda figures: bool(figures.warnings) or _is_old(figures),
    "failed": lambda figures: figures.date is None,
    "old": _is_old,
    "findings": lambda figures: figures.has_findings,
}


@dataclass(frozen=True, slots=True)
class Browser:
    db: Database
    helpers: Helpers | None
    figures: BookFigures
    question: OverviewQuestion
    search: str | None

    def by_symbol(self, after: str | None, limit: int) -> tuple[list[OverviewRow], bool, int]:
        """A page that needs no other series' figures; whether more follow; and how many match."""
        with self.db.read() as connection:
            page = series_store.page(connection, after, limit + 1, self.search)
            total = series_store.count(connection, self.search)
        rows = rows_of(self.db, page[:limit], self.question)
        return rows, len(page) > len(rows), total

    def listing(self, only: Only | None, order: Order, *, descending: bool) -> Listing:
        """The matching series' figures, sorted. Series with no figure to sort by come last."""
        with self.db.read() as connection:
            book = series_store.listed(connection, self.search)
            flagged = reasons(connection, None) if only == "attention" else {}
        known = self.figures.current(self.db, self.helpers, book, self.question)
        matches = [s for s in sorted(known) if _FILTERS[only](known[s]) or s in flagged]
        keys = {s: s if order == "symbol" else getattr(known[s], order) for s in matches}
        ranked = sorted(
            (s for s in matches if keys[s] is not None), key=keys.__getitem__, reverse=descending
        )
        ranked += [symbol for symbol in matches if keys[symbol] is None]
        return Listing({symbol: known[symbol] for symbol in ranked}, len(book) - len(known))

    def rows(self, symbols: list[str]) -> list[OverviewRow]:
        with self.db.read() as connection:
            known = series_store.by_symbol(connection, symbols)
        return rows_of(self.db, [known[s] for s in symbols if s in known], self.question)

    def table(self, listing: Listing) -> list[Plain]:
        asked = {"horizon": self.question.horizon, "level": self.question.level}
        return [
            {"symbol": symbol, "units": "decimal"}
            | dict(zip(Figures._fields[3:], figures[3:], strict=True))
            | asked
            | {"warnings": " ".join([*figures.warnings, *["old_forecast"] * _is_old(figures)])}
            for symbol, figures in listing.figures.items()
        ]
