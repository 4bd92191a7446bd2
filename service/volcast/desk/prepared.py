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
from volcast.desk.data import versioning
from volcast.desk.fitting.holdings import Holding, Known, holdings
from volcast.desk.fitting.selection import Moment, look_up, settle
from volcast.desk.questions import ForecastQuestion, Question, RiskQuestion
from volcast.market.history import History
from volcast.quant.table import DayTable
from volcast.store import prepared as prepared_store
from volcast.store import series as series_store
from volcast.store.database import Database, chunks
from volcast.store.prepared import Prepared
from volcast.store.series import Series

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
    for some in chunks(sorted(wanted), 5000):
        with db.write() as connection:
            prepared_store.want(connection, some, now())


def in_demand(connection: sa.Connection, ids: Collection[int]) -> list[tuple[int, str]]:
    return prepared_store.wanted(connection, ids, now() - IN_DEMAND) if ids else []


def ahead_of(
    connection: sa.Connection, series: Series, stored: DayTable, history: History, texts: list[str]
) -> list[Prepared]:
    """What a series will answer if these days become its next version, and nothing else changes.

    They bear the revision that they follow.
    """
    later = replace(series, data_version=series.data_version + 1)
    later.last_date = history.table.date(-1) if len(history.dates) else None
    known, answers = Known({(later.id, later.data_version): (stored, history)}), []
    for text in texts:
        (holding,) = holdings(connection, [later], _from_text(text)[0], known)
        proxies = versioning.proxies_for_defaults(history)
        if not versioning.sync_defaults(later, proxies, holding.models):
            answers += _answered(connection, holding, text)
    return answers


def renew(connection: sa.Connection, ids: Collection[int], known: Known | None = None) -> None:
    """For series that this transaction has locked and changed."""
    deadline, by_question = time.monotonic() + LONGEST_SECONDS, defaultdict(list)
    for id_, text in in_demand(connection, ids):
        by_question[text].append(id_)
    for text, wanted in by_question.items():
        found, answers = series_store.by_ids(connection, wanted), []
        for holding in holdings(connection, found, _from_text(text)[0], known):
            answers += _answered(connection, holding, text) if time.monotonic() < deadline else []
        prepared_store.save(connection, answers)


def _answered(connection: sa.Connection, holding: Holding, text: str) -> list[Prepared]:
    """No answer leaves it to the request, which makes any fit that it needs, or tells the error."""
    (model, question), series, day = _from_text(text), holding.series, now().date().isoformat()
    try:
        answer = question(settle(None, look_up(connection, holding, model, Moment())))
    except sa.exc.DBAPIError:
        raise
    except Exception:
        return []
    return [Prepared(series.id, text, series.revision, day, orjson.dumps(answer))]
