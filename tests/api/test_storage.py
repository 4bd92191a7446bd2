"""Snapshots against the record, compact fits, drafts of a book, and prepared answers."""

import pickle

import numpy as np
import pandas as pd
import pytest

from tests.support import samples
from tests.support.api import ok, problem
from tests.support.marks import slow_on_postgres
from volcast.api.gate import demand
from volcast.api.routes import forecasts as forecast_routes
from volcast.core.questions import ForecastQuestion, RiskQuestion
from volcast.quant.estimation import covariance_root
from volcast.services import prepared
from volcast.services.uploads import daily
from volcast.store.data import series as series_store

FRAMES = {f"S{n}": samples.daily(410, n) for n in range(5)}


def book(days):
    return pd.concat(frame[days].assign(symbol=symbol) for symbol, frame in FRAMES.items())


class Elsewhere:
    """Like the pool: nothing is shared with the caller. `meanwhile` comes before the results."""

    def __init__(self, db, meanwhile=lambda: None):
        self.db, self.meanwhile, self.calls = db, meanwhile, 0

    def map_with_db(self, function, items):
        made = [pickle.dumps(function(self.db, pickle.loads(pickle.dumps(i)))) for i in items]
        self.calls += len(made)
        self.meanwhile()
        return map(pickle.loads, made)


@pytest.fixture
def helpers(api, monkeypatch):
    monkeypatch.setattr(daily, "SERIES_IN_A_PART", 2)
    api.app.state.service.helpers = Elsewhere(api.db)
    return api.app.state.service.helpers


@slow_on_postgres("db")
def test_the_newest_days_are_the_records_after_any_edits(api):
    rng, frame = np.random.default_rng(0), samples.daily(140)
    ok(api.upload("X", frame[:25]))
    seen, end = {}, 25
    for _ in range(70):
        row, what = int(rng.integers(max(end - 45, 0), end)), rng.random()
        if what < 0.55 and end < len(frame):
            end += (count := int(rng.integers(1, 4)))
            answer = api.upload("X", frame[end - count : end], force=True)
        elif what < 0.7:
            answer = api.delete(f"/v1/series/X/observations/{frame.date[row]}")
        else:
            extra = {"rk": rng.choice([None, 0.01])}
            answer = api.upload(
                "X", [{"date": frame.date[row], "return": 0.002, "proxies": extra}], force=True
            )
        if answer.is_success:
            seen[answer.json()["data_version"]] = api.days("X")
    ok(api.put("/v1/series/X", json={"calendar": "XNYS"}))
    assert len(seen) > 50
    assert {version: api.days("X", data_version=version) for version in seen} == seen


@pytest.mark.parametrize(("size", "width", "error"), [(9, 4, 1e-7), (29, 3, 2e-5)])
def test_a_rounded_covariance_keeps_every_standard_error(size, width, error):
    rng = np.random.default_rng(size)
    root = rng.normal(size=(size, size - 2)) + 30 * rng.normal(size=size - 2)
    root[3], root[5] = 0, root[1] - root[2]
    scales = 10.0 ** rng.uniform(-12, 3, size)
    exact = (root * scales[:, None]) @ (root * scales[:, None]).T
    rounded = covariance_root.unpacked(covariance_root.packed(exact, width), size)
    # Differences of nearly equal values are the worst case, as with GARCH's omega and beta.
    for _ in range(200):
        gradient = rng.normal(size=size) * (np.arange(size) != 3)
        gradient[0] -= gradient.sum() - gradient[5]
        ours, theirs = ((gradient / scales) @ v @ (gradient / scales) for v in (rounded, exact))
        assert ours**0.5 == pytest.approx(theirs**0.5, rel=error)
    assert not rounded[3].any()


def test_a_book_that_is_drafted_elsewhere_is_stored_alike(api, helpers):
    with_extras = book(slice(400)).rename(columns={"return": "ret"})
    first = ok(api.upload(None, with_extras))
    assert (helpers.calls, first["inserted"]) == (3, 2000)
    helpers.meanwhile = lambda: ok(api.upload("S1", FRAMES["S1"][400:402]))
    answer = ok(api.upload(None, book(slice(401, 404))))
    assert [item["inserted"] for item in answer["items"]] == [3, 2, 3, 3, 3]
    assert [day["date"] for day in api.days("S1")] == list(FRAMES["S1"].date[:404])
    helpers.meanwhile, wrong = lambda: None, book(slice(404, 405))
    wrong.loc[wrong.symbol == "S3", "rv"] = -1
    problem(api.upload(None, wrong), 422, "negative_proxy")
    assert [f["symbol"] for f in ok(api.upload(None, wrong, on_error="skip"))["failed"]] == ["S3"]


def test_answers_in_demand_are_prepared_and_are_the_routes_own(api, helpers, make_api, monkeypatch):
    questions = {
        "forecast?horizon=10": (None, ForecastQuestion(10, 0.95, [])),
        "models/garch/risk?horizon=2": ("garch", RiskQuestion([2], [0.99], "long")),
    }
    paths = [f"/v1/series/{symbol}/{path}" for symbol in FRAMES for path in questions]
    ok(api.upload(None, book(slice(400))))
    api.run_jobs()
    noted, select, misses = set(), forecast_routes.load_fitted, []
    monkeypatch.setattr(demand.Demand, "note", lambda _, *wanted: noted.add(wanted))
    monkeypatch.setattr(
        forecast_routes, "load_fitted", lambda *a: misses.append(a[1]) or select(*a)
    )
    for path in paths * 2:
        api.json(path)
    assert {text for _, text in noted} == {prepared.as_text(*q) for q in questions.values()}
    prepared.note_demand(api.db, noted)

    def missed_after(change):
        change()
        misses.clear()
        answers, missed = [api.json(path) for path in paths], set(misses)
        uncached = make_api(api.db)
        assert answers == [uncached.json(path) for path in paths]
        return missed

    def touch():
        with api.db.write() as connection:
            series_store.touch(connection, [series_store.get(connection, "S2").id])

    assert missed_after(lambda: ok(api.upload(None, book(slice(400, 401))))) == set()
    assert missed_after(api.run_jobs) == set()
    helpers.meanwhile = touch
    assert missed_after(lambda: ok(api.upload(None, book(slice(401, 402))))) == {"S2"}
    typo = book(slice(390, 391)).assign(**{"return": 0.02})
    assert missed_after(lambda: ok(api.upload(None, typo))) == set(FRAMES), "these need new fits"
