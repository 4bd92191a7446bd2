"""Reading a market's members, and keeping the markets that were last asked for."""

import threading
from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date
from itertools import chain
from typing import NamedTuple

from volcast.clock import now
from volcast.core.portfolios.market import Market
from volcast.core.portfolios.members import MemberSummary, member_of, missing_members
from volcast.core.snapshot import Moment
from volcast.errors import VolcastError
from volcast.quant.forecaster import Forecaster
from volcast.services import books
from volcast.services.fitting.answering import load_fitted
from volcast.services.helpers import Helpers
from volcast.services.portfolios.replay import cited
from volcast.store.data import series as series_store
from volcast.store.database import Database, chunks

KEPT_BYTES = 512 << 20
# How many markets are loaded at once, which bounds the memory that requests take together.
READ_AT_ONCE = 2


@dataclass(frozen=True, slots=True)
class Wanted:
    moments: Mapping[str, Moment]
    model: str | None
    horizons: frozenset[int]


def _members(db: Database, wanted: Wanted) -> list[tuple[str, MemberSummary | VolcastError]]:
    """Each stage runs for all members before the next, which keeps its code in the CPU cache."""
    horizons = sorted(wanted.horizons)
    fitted = list(books.fitted(db, wanted.moments, wanted.model))
    # What fails here fails again in the last stage.
    list(books.each(lambda f: f.forecaster, fitted))
    list(books.each(lambda f: f.forecaster.outlook(horizons[-1]), fitted))
    return list(books.each(lambda f: member_of(f.about()["symbol"], f, horizons), fitted))


def members_of(db: Database, helpers: Helpers | None, wanted: Wanted) -> list[MemberSummary]:
    """The members in order of symbol. Raises if any has no answer."""
    parts = [
        replace(wanted, moments={symbol: wanted.moments[symbol] for symbol in batch})
        for batch in chunks(sorted(wanted.moments), books.SERIES_AT_ONCE)
    ]
    spread = helpers.map_with_db(_members, parts) if helpers and len(parts) > 2 else None
    members = dict(chain.from_iterable(spread or (_members(db, part) for part in parts)))
    if failed := {s: e.detail for s, e in members.items() if isinstance(e, VolcastError)}:
        raise missing_members(failed)
    return [member for member in members.values() if isinstance(member, MemberSummary)]


def market_of(db: Database, members: list[MemberSummary], model: str | None) -> Market:
    def forecaster_of(symbol: str) -> Forecaster:
        (about,) = (member.about for member in members if member.symbol == symbol)
        moment = cited(about["origin"], about["fit"]["id"], about["data_version"])
        return load_fitted(db, symbol, model, moment).forecaster

    return Market(members, forecaster_of)


class _Key(NamedTuple):
    # By symbol, in order: the series' id and revision if it exists, and what it answers from.
    members: tuple[tuple[str, tuple[int, int] | None, Moment], ...]
    model: str | None
    horizons: frozenset[int]
    day: date

    def is_outdated(self, revisions: Mapping[str, tuple[int, int]], today: date) -> bool:
        changed = (revisions.get(symbol, seen) != seen for symbol, seen, _ in self.members)
        return self.day != today or any(changed)


class Markets:
    """A cache of markets. Each is used until one of its series changes."""

    def __init__(self) -> None:
        self._kept = OrderedDict[_Key, Market]()
        self._lock, self._turns = threading.Lock(), threading.Semaphore(READ_AT_ONCE)

    def get(self, db: Database, helpers: Helpers | None, wanted: Wanted) -> Market:
        # Read before the members are, so a market is never older than its key.
        with db.read() as connection:
            revisions = series_store.revisions(connection, list(wanted.moments))
        state = tuple((s, revisions.get(s), at) for s, at in sorted(wanted.moments.items()))
        key = _Key(state, wanted.model, wanted.horizons, now().date())
        if market := self._find(key):
            return market
        with self._turns:
            market = self._find(key) or market_of(db, members_of(db, helpers, wanted), wanted.model)
        with self._lock:
            for outdated in [old for old in self._kept if old.is_outdated(revisions, key.day)]:
                del self._kept[outdated]
            self._kept[key] = market
            size = sum(kept.size for kept in self._kept.values())
            while size > KEPT_BYTES and len(self._kept) > 1:
                size -= self._kept.popitem(last=False)[1].size
        return market

    def _find(self, key: _Key) -> Market | None:
        with self._lock:
            if key in self._kept:
                self._kept.move_to_end(key)
            return self._kept.get(key)
