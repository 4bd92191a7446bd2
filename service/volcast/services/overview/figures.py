"""Every series' present figures, to sort and filter by.

They are kept by the series' revision. The last run supplies those that have not changed since it.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import sqlalchemy as sa

from volcast.core.snapshot import Moment
from volcast.market.series_settings import SCALES
from volcast.schemas.common import Plain
from volcast.services import books
from volcast.services.helpers import Helpers
from volcast.services.overview.rows import ROUTINE, OverviewQuestion
from volcast.services.runs.breaches import RUNS_SEARCHED
from volcast.store.data.series import SeriesRevision
from volcast.store.database import Database
from volcast.store.work import runs as run_store

QUESTIONS_KEPT = 6


class Figures(NamedTuple):
    """In decimal units. A series with no answer has only its error's code."""

    revision: int
    warnings: tuple[str, ...]
    has_findings: bool = False
    model: str | None = None
    date: str | None = None
    annualized: float | None = None
    change: float | None = None
    var: float | None = None
    expected_shortfall: float | None = None


def _nothing_known(_: OverviewQuestion) -> tuple[dict[str, Figures], set[int]]:
    """The figures by symbol, and the ids of the runs that have been read into them."""
    return {}, set()


class BookFigures:
    def __init__(self) -> None:
        self._known = lru_cache(QUESTIONS_KEPT)(_nothing_known)

    def current(
        self,
        db: Database,
        helpers: Helpers | None,
        book: Sequence[SeriesRevision],
        asked: OverviewQuestion,
    ) -> dict[str, Figures]:
        """The figures that are cached and up to date, and as many more as a page's time allows."""
        known, runs_read = self._known(asked)
        fresh = {
            series.symbol: figures
            for series in book
            if (figures := known.get(series.symbol)) and figures.revision == series.revision
        }
        wanted = {series.symbol: series for series in book if series.symbol not in fresh}
        if len(wanted) > books.SERIES_AT_ONCE:
            with db.read() as connection:
                for symbol, figures in _of_last_run(connection, asked, runs_read):
                    known[symbol] = figures
                    if symbol in wanted and wanted[symbol].revision == figures.revision:
                        fresh[wanted.pop(symbol).symbol] = figures
        answers = books.page(db, helpers, list(wanted), None, Moment(), asked)
        for series, answer in zip(wanted.values(), answers, strict=False):
            fresh[series.symbol] = known[series.symbol] = _figures(series, answer)
        return fresh


def _figures(series: SeriesRevision, answer: Plain) -> Figures:
    if "error" in answer:
        return Figures(series.revision, (answer["error"]["code"],))
    forecast, codes = answer["forecast"], tuple(sorted(w["code"] for w in answer["warnings"]))
    sizes = (forecast[name] / series.scale for name in Figures._fields[5:])
    return Figures(
        series.revision, codes, answer["has_findings"], forecast["model"], forecast["date"], *sizes
    )


def _of_last_run(
    connection: sa.Connection, asked: OverviewQuestion, runs_read: set[int]
) -> Iterator[tuple[str, Figures]]:
    """The figures of the newest run with this horizon and level, unless it was read before."""
    for run in run_store.page(connection, None, RUNS_SEARCHED, "succeeded"):
        request = run.request
        is_special = request["as_of"] or request["model"] or request["symbols"]
        has_risk = asked.horizon in request["risk_horizons"] and asked.level in request["levels"]
        if has_risk and request["side"] == "long" and not is_special:
            if run.job.id not in runs_read:
                yield from _of_run(connection, run.job.id, asked)
                runs_read.add(run.job.id)
            return


def _of_run(
    connection: sa.Connection, run_id: int, asked: OverviewQuestion
) -> Iterator[tuple[str, Figures]]:
    outline = list(run_store.outline(connection, run_id))
    lines = {line.symbol: line for _, line in outline}
    for risk in run_store.answers(connection, run_id, "risk", {part for part, _ in outline}):
        line = lines[risk["symbol"]]
        if line.error or line.revision is None:
            continue
        wanted, scale = (asked.horizon, asked.level), SCALES[risk["units"]]
        (item,) = (row for row in risk["items"] if (row["horizon"], row["level"]) == wanted)
        codes = tuple(code for code in line.codes if code not in ROUTINE)
        about = line.revision, codes, line.has_findings, line.model, line.next_day
        losses = item["var"] / scale, item["expected_shortfall"] / scale
        yield line.symbol, Figures(*about, line.annualized, line.annualized_change, *losses)
