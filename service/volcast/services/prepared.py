"""Answers that are in demand are made again before the change that outdates them commits.

Otherwise a new day for a whole book would send every request past the cache at once.
"""

import time
from collections import defaultdict
from collections.abc import Collection
from dataclasses import asdict, replace
from datetime import timedelta

import orjson
import sqlalchemy as sa

from volcast.clock import now
from volcast.core.models import proxies_for_defaults, sync_defaults
from volcast.core.questions import ForecastQuestion, Question, RiskQuestion
from volcast.core.resolve import Action, decide
from volcast.core.snapshot import Moment
from volcast.core.stored import Series
from volcast.market.history import History
from volcast.quant.table import DayTable
from volcast.services.fitting.snapshots import Loader, Preloaded
from volcast.store.data import series as series_store
from volcast.store.database import Database, chunks
from volcast.store.fitting import prepared as prepared_store
from volcast.store.fitting.prepared import Prepared

# An answer is in demand for this long after an API process has said so.
IN_DEMAND = timedelta(minutes=2)
# The change's transaction holds its locks for this much longer at most.
LONGEST_SECONDS = 2.0


def as_text(model: str | None, question: Question) -> str:
    return orjson.dumps([model, asdict(question)]).decode()


def _from_text(text: str) -> tuple[str | None, Question]:
    model, fields = orjson.loads(text)
    return model, (RiskQuestion if "side" in fields else ForecastQuestion)(**fields)


def note_demand(db: Database, wanted: Collection[tuple[int, str]]) -> None:
    for batch in chunks(sorted(wanted), 5000):
        with db.write() as connection:
            prepared_store.want(connection, batch, now())


def in_demand(connection: sa.Connection, ids: Collection[int]) -> list[tuple[int, str]]:
    return prepared_store.wanted(connection, ids, now() - IN_DEMAND) if ids else []


def ahead_of(
    connection: sa.Connection, series: Series, stored: DayTable, history: History, texts: list[str]
) -> list[Prepared]:
    """What a series will answer if these days become its next version, and nothing else changes.

    The answers carry the series' present revision, which the caller replaces on commit.
    """
    later = replace(series, data_version=series.data_version + 1)
    later.last_date = history.table.date(-1) if len(history.dates) else None
    preloaded, answers = Preloaded({(later.id, later.data_version): (stored, history)}), []
    for text in texts:
        loader = Loader(connection, [later], _from_text(text)[0], preloaded)
        if not sync_defaults(later, proxies_for_defaults(history), loader.models[later.id]):
            answers += _precomputed(loader, later, text)
    return answers


def renew(
    connection: sa.Connection, ids: Collection[int], preloaded: Preloaded | None = None
) -> None:
    """Precompute the answers in demand for series that this transaction has locked and changed."""
    deadline, by_question = time.monotonic() + LONGEST_SECONDS, defaultdict(list)
    for id_, text in in_demand(connection, ids):
        by_question[text].append(id_)
    for text, wanted in by_question.items():
        book, answers = series_store.by_ids(connection, wanted), []
        loader = Loader(connection, book, _from_text(text)[0], preloaded)
        for series in book:
            answers += _precomputed(loader, series, text) if time.monotonic() < deadline else []
        prepared_store.save(connection, answers)


def _precomputed(loader: Loader, series: Series, text: str) -> list[Prepared]:
    """Nothing if it fails or needs a new fit: the next request then computes it, or reports why."""
    try:
        rule, fitted = decide(loader.snapshot(series, Moment()))
        if fitted is None or rule.action is not Action.USE:
            return []
        body = orjson.dumps(_from_text(text)[1](fitted))
    except sa.exc.DBAPIError:
        raise
    except Exception:
        return []
    return [Prepared(series.id, text, series.revision, now().date().isoformat(), body)]
