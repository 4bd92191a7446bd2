import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import timedelta

import pandas as pd
import pytest
import sqlalchemy as sa
from prometheus_client.parser import text_string_to_metric_families

from tests.support import samples
from tests.support.api import ok, problem
from volcast.api.gate.answer_cache import AnswerCache, Entry
from volcast.clock import now
from volcast.core import forecasts
from volcast.services import retention
from volcast.settings import Settings
from volcast.store import tables
from volcast.store.database import Database


def metrics(api):
    families = text_string_to_metric_families(api.get("/metrics").text)
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def age(api, column, days):
    with api.db.write() as connection:
        connection.execute(column.table.update().values({column: now() - timedelta(days=days)}))


def test_metrics_and_the_models_that_need_attention(api):
    frame = samples.daily(400)
    frame["date"] = pd.bdate_range(end=now().date(), periods=400).strftime("%F")
    ok(api.upload("FRESH", frame))
    ok(api.define("FRESH", "by_hand", {"family": "garch"}, refit={"on_data": False}))
    ok(api.post("/v1/series/FRESH/models/by_hand/fits", json={"as_of": frame.date[300]}))
    api.seed("SHORT", days=19)
    api.waiting_tasks()
    age(api, tables.versions.c.created_at, 1)
    found = metrics(api)
    assert (
        found["volcast_queue_depth", "refit"],
        found["volcast_stale_models", "refit_overdue"],
    ) == (1, 8)

    api.run_jobs()
    found, items = metrics(api), api.json("/v1/attention")["items"]
    assert (found["volcast_refit_seconds_count",], found["volcast_refit_failures_total",]) == (8, 4)
    assert (
        found["volcast_data_age_days", "freshest"] < 5 < found["volcast_data_age_days", "stalest"]
    )
    assert (
        found["volcast_request_seconds_count", "POST", "/v1/series/{symbol}/observations", "200"]
        == 2
    )
    reasons = {(i["symbol"], i["model"]): [r["code"] for r in i["reasons"]] for i in items}
    assert (len(reasons), reasons["FRESH", "by_hand"]) == (5, ["stale_fit"])
    assert reasons["SHORT", "auto"] == ["refit_failed", "stale_data"]
    first = api.json("/v1/attention", reason="refit_failed", limit=3)
    assert api.json("/v1/attention", cursor=first["next_cursor"])["items"] == items[-1:]


def test_the_overview_agrees_with_the_routes_behind_it(api):
    api.seed("A_1")
    api.seed("AB1", days=19)
    (row,) = api.json("/v1/overview", search="a_")["items"]
    step = api.json("/v1/series/A_1/forecast")["steps"][0]
    yesterday = api.json("/v1/series/A_1/models/auto/volatility")["items"][-1]
    assert (
        row["forecast"]["annualized"]
        == step["annualized"]
        == pytest.approx(row["forecast"]["sparkline"][-1])
    )
    assert row["forecast"]["change"] == pytest.approx(step["annualized"] - yesterday["annualized"])
    assert row["forecast"]["var"] == api.json("/v1/series/A_1/risk")["items"][0]["var"]
    page = api.json("/v1/overview", limit=1)
    assert (page["total"], page["items"][0]["error"]["code"]) == (2, "too_few_days")


def test_a_full_queue_answers_429(db, make_api):
    api = make_api(db, max_queued_jobs=2)
    api.seed()
    first, _ = (ok(api.post("/v1/refits")) for _ in range(2))
    refusal = api.post("/v1/refits")
    problem(refusal, 429, "queue_full")
    assert refusal.headers["retry-after"]
    assert ok(api.delete(f"/v1/jobs/{first['id']}"))["status"] == "cancelled"
    ok(api.post("/v1/refits"))


def test_retention_keeps_what_serves(api):
    frame, fits = samples.daily(1003), "/v1/series/X/models/garch/fits"
    for days in (1001, 1002, 1003):
        ok(api.upload("X", frame[:days]))
        ok(api.post("/v1/refits"))
        api.run_jobs()
    serving = api.json(fits + "/latest")
    ok(api.post(fits, json={"as_of": frame.date[500]}))
    ok(api.post("/v1/series/X/backtests", json={"models": ["garch"]}))
    api.run_jobs()
    age(api, tables.fits.c.created_at, 100)
    age(api, tables.jobs.c.finished_at, 100)
    retention.clean(api.db, Settings())
    assert (len(api.json(fits)["items"]), [j["kind"] for j in api.json("/v1/jobs")["items"]]) == (
        4,
        ["backtest"],
    )
    retention.clean(api.db, Settings(keep_fits_days=30, keep_backtests_days=30))
    assert (len(api.json(fits)["items"]), api.json("/v1/jobs")["items"]) == (2, [])
    assert api.json(fits + "/latest")["id"] == serving["id"]


def test_replicas_never_serve_a_stale_answer(db, make_api):
    one, other, frame = make_api(db), make_api(db), samples.daily(402)
    ok(one.upload("X", frame[:400]))
    changes = [
        lambda: one.upload("X", frame[400:]),
        one.run_jobs,
        lambda: one.put("/v1/series/X", json={"default_model": "garch"}),
        lambda: one.define("X", "garch", {"family": "ewma"}),
        lambda: one.delete(f"/v1/series/X/observations/{frame.date[401]}"),
        lambda: one.delete("/v1/series/X/models/garch"),
    ]
    for change in changes:
        before = [other.json("/v1/series/X/forecast") for _ in range(3)][-1]
        change()
        assert (
            other.json("/v1/series/X/forecast") == one.json("/v1/forecasts")["items"][0] != before
        )


def test_the_cache_drops_what_was_used_longest_ago():
    cache, entry = AnswerCache(capacity=25_000), Entry((1, 1), "", [], b"x" * 10_000)
    a, b, c = ((path, b"", None) for path in "abc")
    cache.put(a, entry)
    cache.put(b, entry)
    cache.get(a, (1, 1))
    cache.put(c, entry)
    assert [cache.get(key, (1, 1)) for key in (a, b, c)] == [entry, None, entry]


def test_sixteen_writers_on_one_new_series_lose_nothing(api):
    frame = samples.daily(160)
    with ThreadPoolExecutor(16) as threads:
        answers = threads.map(lambda i: ok(api.upload("X", frame[i::32], force=True)), range(32))
    assert sorted(answer["data_version"] for answer in answers) == list(range(1, 33))
    assert [day["return"] for day in api.days("X")] == list(frame["return"])


def test_a_locked_file_is_a_503_and_reads_go_on(lite, make_api):
    lite.seed()
    lite.run_jobs()
    api = make_api(Database(lite.db.address, lock_seconds=0.1))
    with closing(sqlite3.connect(lite.db.url.database)) as other:
        other.execute("BEGIN IMMEDIATE")
        problem(api.upload("Y", samples.daily(10)), 503, "database_locked")
        ok(api.get("/v1/series/X/forecast"))
    ok(api.upload("Y", samples.daily(10)))


def test_a_full_disk_is_a_503_and_stores_nothing(lite):
    # SQLite's page limit gives the same error as a disk with no room.
    def no_room(connection, *_):
        connection.execute("PRAGMA max_page_count = 1")

    sa.event.listen(lite.db.engine, "checkout", no_room)
    try:
        problem(lite.upload("X", samples.daily(3000)), 503, "disk_full")
    finally:
        sa.event.remove(lite.db.engine, "checkout", no_room)
    lite.db.engine.dispose()
    assert ok(lite.upload("X", samples.daily(3000)))["data_version"] == 1


def test_a_fault_is_a_problem_that_names_its_request(lite, monkeypatch):
    lite.seed()
    monkeypatch.setattr(forecasts, "forecast", None)
    answer = lite.get("/v1/series/X/forecast", headers={"x-request-id": "trace-7"})
    assert "trace-7" in problem(answer, 500, "internal_error").detail
    assert answer.headers["x-request-id"] == "trace-7"
    assert lite.get("/healthz", headers={"x-request-id": "a b"}).headers["x-request-id"] != "a b"
