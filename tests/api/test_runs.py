"""Runs against the single routes, and against all that may happen after they are asked for."""

import io
from datetime import timedelta

import pandas as pd
import pytest
import sqlalchemy as sa

from tests.support import samples
from tests.support.api import codes, ok, problem
from volcast.clock import now
from volcast.errors import Unavailable
from volcast.files.parsing import EXACT_FLOATS
from volcast.jobs import tasks
from volcast.services import books, retention
from volcast.services.runs import schedules, starting, working
from volcast.settings import Settings
from volcast.store import tables
from volcast.store.work import runs as run_store

ASKED = {"horizon": 10, "risk_horizons": [1, 10], "levels": [0.99]}
FRAMES = {f"S{n}": samples.daily(412, n) for n in range(5)}


def send(api, days, symbols=FRAMES):
    book = pd.concat(FRAMES[symbol][days].assign(symbol=symbol) for symbol in symbols)
    return ok(api.upload(None, book))


def finished(api, **asked):
    started = api.post("/v1/runs", json=ASKED | asked)
    assert (started.status_code, started.json()["kind"]) == (202, "run")
    api.run_jobs()
    return api.json(started.headers["location"])


def answers(api, run):
    return [api.json(f"/v1/runs/{run['id']}/{kind}")["items"] for kind in ("forecasts", "risk")]


@pytest.fixture(autouse=True)
def small_parts(monkeypatch):
    monkeypatch.setattr(starting, "PART_SERIES", 2)


@pytest.mark.parametrize(
    "asked",
    [
        {},
        {"horizon": 30, "risk_horizons": [25, 2], "levels": [0.975, 0.999], "side": "short"},
        {"model": "garch", "band_level": 0.8, "symbols": ["S3", "S0"]},
        {"as_of": "2015-11-02"},
    ],
)
def test_a_runs_numbers_are_the_single_routes(api, asked):
    send(api, slice(400))
    ok(
        api.post(
            "/v1/series/S0/events", json={"events": [{"date": "2016-07-18", "kind": "earnings"}]}
        )
    )
    api.run_jobs()
    send(api, slice(400, 401))
    run = finished(api, **asked)
    assert (run["status"], run["progress"], run["failed"]) == ("succeeded", 1, 0)
    assert api.json("/v1/refits", symbols=",".join(asked.get("symbols", FRAMES)))["due"] == 0
    forecasts, risk = answers(api, run)
    assert [item["symbol"] for item in risk] == asked.get("symbols", list(FRAMES))
    when = {"as_of": run["as_of"]} if run["as_of"] else {}
    for forecast, losses in zip(forecasts, risk, strict=True):
        path = f"/v1/series/{forecast['symbol']}/models/{asked.get('model', 'auto')}"
        question = {"horizon": run["horizon"], "level": run["band_level"]}
        assert forecast == api.json(path + "/forecast", **question, **when)
        assert forecast["fit"]["as_of"] == forecast["origin"]
        singles = [
            api.json(path + "/risk", horizon=h, level=run["levels"], side=run["side"], **when)
            for h in run["risk_horizons"]
        ]
        assert losses["items"] == [item for single in singles for item in single["items"]]
        assert {w["code"] for w in losses["warnings"]} == {
            w["code"] for single in singles for w in single["warnings"]
        }
    book = {"symbols": ",".join(item["symbol"] for item in risk), "model": forecasts[0]["model"]}
    assert api.json("/v1/forecasts", **question, **book, **when)["items"] == forecasts


def test_it_uses_the_data_as_they_stood_when_it_was_asked_for(api):
    send(api, slice(400))
    api.run_jobs()
    send(api, slice(400, 401))
    location = api.post("/v1/runs", json=ASKED).headers["location"]
    send(api, slice(401, 403), ["S0", "S1"])
    ok(api.upload("S2", FRAMES["S2"][395:396].assign(**{"return": 0.03})))
    assert api.delete("/v1/series/S4").status_code == 204
    send(api, slice(412), ["S4"])
    api.run_jobs()
    *forecasts, gone = answers(api, api.json(location))[0]
    assert gone["error"]["code"] == "unknown_series"
    for forecast in forecasts:
        send_alone = FRAMES[forecast["symbol"]][:401]
        ok(api.upload(twin := forecast["symbol"] + " then", send_alone))
        assert forecast["steps"] == api.json(f"/v1/series/{twin}/forecast", horizon=10)["steps"]
        cited = {"as_of": forecast["origin"], "data_version": forecast["data_version"]}
        cited["fit"] = forecast["fit"]["id"] or "null"
        replay = api.json(f"/v1/series/{forecast['symbol']}/forecast", horizon=10, **cited)
        assert replay["steps"] == forecast["steps"]
    api.run_jobs()
    assert api.json("/v1/refits")["due"] == 0


def test_it_outlasts_corrections_and_deletions_until_its_retention_ends(api):
    send(api, slice(400))
    run = finished(api)
    before = answers(api, run)
    ok(api.upload("S0", FRAMES["S0"][399:400].assign(**{"return": -0.04})))
    assert api.delete("/v1/series/S1/models/auto").status_code == 204
    assert api.delete("/v1/series/S2").status_code == 204
    api.run_jobs()
    assert ok(api.delete(f"/v1/runs/{run['id']}")) == run
    retention.clean(api.db, Settings(keep_jobs_days=1e-9, keep_fits_days=1e-9))
    assert (api.json(f"/v1/runs/{run['id']}"), answers(api, run)) == (run, before)
    retention.clean(api.db, Settings(keep_runs_days=1e-9))
    problem(api.get(f"/v1/runs/{run['id']}/risk"), 404, "unknown_run")
    with api.db.read() as connection:
        assert connection.execute(tables.run_parts.select()).all() == []


def test_the_summary_names_what_needs_a_look(api):
    send(api, slice(400))
    first = finished(api)
    assert (first["summary"]["previous_run"], first["summary"]["largest_changes"]) == (None, [])
    finished(api, symbols=["S1"])
    finished(api, model="garch")
    send(api, slice(400, 401), ["S0", "S1", "S2"])
    ok(api.upload("S3", FRAMES["S3"][400:401].assign(**{"return": -0.3, "rv": 0.15})))
    ok(api.upload("NEW", FRAMES["S0"][:5]))
    run = finished(api)
    summary, (forecasts, _) = run["summary"], answers(api, run)
    assert (run["failed"], summary["n_failures"]) == (1, 1)
    assert (summary["failures"][0]["symbol"], summary["open_findings"]) == ("NEW", ["S3"])
    assert (summary["previous_run"], summary["warnings"]["possible_split"]) == (first["id"], 1)
    largest = summary["largest_changes"][0]
    assert (largest["symbol"], largest["now"]) == ("S3", forecasts[4]["steps"][0]["annualized"])
    assert largest["change"] > 2
    assert "S4" not in [change["symbol"] for change in summary["largest_changes"]]
    assert finished(api, as_of=summary["origin"])["summary"]["stale_data"] == ["S4"]


def test_its_answers_are_paged_and_come_as_tables(lite):
    send(lite, slice(400))
    run = finished(lite, symbols=["S4", "=none", "S0", "S1", "S4"])
    path, items, cursor = f"/v1/runs/{run['id']}/", [], {}
    while cursor is not None:
        page = lite.json(path + "risk", limit=3, **cursor)
        items, cursor = (
            items + page["items"],
            page["next_cursor"] and {"cursor": page["next_cursor"]},
        )
    assert items == answers(lite, run)[1]
    assert [item["symbol"] for item in items] == ["S4", "=none", "S0", "S1"]
    some = lite.json(path + "risk", symbols="S1,S2", horizon=10)["items"]
    assert (some[0]["items"], some[1]["error"]["code"]) == (items[3]["items"][1:], "not_in_run")
    problem(lite.get(path + "risk?horizon=5"), 422)
    for kind, rows, figure in (("forecasts", 31, "cumulative_variance"), ("risk", 7, "var")):
        text = lite.get(path + kind, headers={"accept": "text/csv"}).text
        sent = lite.get(path + kind, headers={"accept": "application/vnd.apache.parquet"})
        assert sent.content == lite.get(path + kind + "?format=parquet").content
        table = pd.read_parquet(io.BytesIO(sent.content))
        same = pd.read_csv(io.StringIO(text), **EXACT_FLOATS)
        assert (len(table), list(table)) == (rows, list(same))
        assert table[figure].equals(same[figure])
        assert ("=none" in set(table.symbol), "'=none" in set(same.symbol)) == (True, True)


def test_a_part_that_is_run_twice_is_stored_once(api):
    send(api, slice(400))
    location = api.post("/v1/runs", json=ASKED).headers["location"]
    parts = api.waiting_tasks()
    assert [task.kind for task in parts] == ["run"] * 3, "it takes the due refits over"
    for task in parts[:2] * 2:
        tasks.run(api.db, task)
    assert (api.json(location)["done"], api.json(location)["status"]) == (4, "running")
    problem(api.get(location + "/forecasts"), 409, "run_not_finished")
    for task in parts:
        tasks.run(api.db, task)
    assert [len(items) for items in answers(api, api.json(location))] == [5, 5]
    assert len(api.json("/v1/series/S0/models/auto/fits")["items"]) == 1


def test_a_cancelled_run_gives_its_refits_back(api):
    send(api, slice(400))
    location = api.post("/v1/runs").headers["location"]
    tasks.run(api.db, api.waiting_tasks()[0])
    assert ok(api.delete(location))["status"] == "cancelled"
    api.run_jobs()
    api.run_jobs()
    problem(api.get(location + "/risk"), 409, "run_not_finished")
    assert api.json("/v1/refits")["due"] == 0
    (job,) = api.json("/v1/jobs")["items"]
    assert (job["kind"], job["is_run"], api.json("/v1/runs", status="succeeded")["items"]) == (
        "refit",
        True,
        [],
    )


def test_an_empty_book_and_a_run_with_no_risk(lite):
    assert finished(lite)["summary"]["origin"] is None
    send(lite, slice(400), ["S0"])
    run = finished(lite, risk_horizons=[])
    assert len(lite.json(f"/v1/runs/{run['id']}/forecasts")["items"]) == 1
    problem(lite.get(f"/v1/runs/{run['id']}/risk"), 409, "no_risk")
    problem(lite.post("/v1/runs", json={"level": 0.99}), 422)


def test_a_schedule_starts_one_run_however_many_ticks_were_missed(api):
    send(api, slice(400), ["S0"])
    path, asked = "/v1/run-schedules/nightly", {"cron": "30 18 * * 1-5", "timezone": "Asia/Tokyo"}
    made = api.put(path, json=asked | {"horizon": 3})
    assert (made.status_code, made.json()["next_run_at"][11:16]) == (201, "09:30")
    for wrong in ({"cron": "30 18 * * 1-5 *"}, {"cron": "0 0 30 2 *"}, {"timezone": "Mars"}):
        problem(api.put(path, json=asked | wrong), 422)
    with api.db.write() as connection:
        connection.execute(tables.run_schedules.update().values(next_run_at=now() - timedelta(9)))
    for _ in range(2):
        schedules.start_due(api.db, 100)
    api.run_jobs()
    (run,) = api.json("/v1/runs")["items"]
    assert (run["schedule"], run["horizon"], run["status"]) == ("nightly", 3, "succeeded")
    assert api.json("/v1/run-schedules")["items"] == [made.json()] == [api.json(path)]
    assert api.delete(path).status_code == 204
    problem(api.get(path), 404, "unknown_schedule")


def test_an_upload_says_how_to_await_its_refits_and_the_queue_shows_them(lite):
    link = ok(lite.upload("A&B,C", FRAMES["S0"]))["await_refits"].replace("wait=60", "wait=0.1")
    assert send(lite, slice(400))["await_refits"] == "/v1/refits?wait=60"
    assert (ok(lite.get(link))["due"], lite.json("/v1/refits")["due"]) == (4, 24)
    assert 'volcast_queue_depth{kind="refit"} 1.0' in lite.get("/metrics").text
    assert ok(lite.post("/v1/runs?wait=0.1"))["status"] == "queued"
    lite.run_jobs()
    assert ok(lite.get(link))["due"] == 0


def test_a_books_page_ends_when_it_has_taken_its_time(lite, monkeypatch):
    send(lite, slice(400))
    whole = lite.json("/v1/risk", horizon=5)["items"]
    monkeypatch.setattr(books, "PART_SECONDS", 0)
    assert lite.json("/v1/risk", horizon=5)["items"] == whole
    monkeypatch.setattr(books, "PAGE_SECONDS", 1e-9)
    first = lite.json("/v1/risk", horizon=5)
    second = lite.json("/v1/risk", horizon=5, cursor=first["next_cursor"])
    assert first["items"] + second["items"] == whole[:2]


def test_stored_answers_keep_every_digit_and_every_null(lite):
    send(lite, slice(400), ["S0", "S1"])
    items = lite.json("/v1/forecasts", symbols="S0,X,S1", horizon=4)["items"]
    items[0]["steps"][1] |= {"std_error": None, "confidence": None, "annualized": 1e-300}
    items[2]["steps"][3]["cumulative"] |= {"volatility": 7.0}
    assert run_store.formats.unpack_forecasts(run_store.formats.pack_forecasts(items)) == items


@pytest.mark.parametrize("refit", [{"on_data": True}, {"on_data": False, "cron": "0 0 1 1 *"}])
def test_an_upload_after_the_request_costs_no_refit_and_no_warning(lite, refit):
    days = samples.daily(601)[["date", "return"]]
    days.loc[300:, "return"] *= 4
    for symbol in "AB":
        ok(lite.upload(symbol, days[:300]))
        ok(lite.define(symbol, "own", {"family": "garch"}, window=300, refit=refit))
        ok(lite.post(f"/v1/series/{symbol}/models/own/fits"))
        ok(lite.upload(symbol, days[300:600], force=True))
    with lite.db.write() as connection:
        timed = tables.models.update().where(tables.models.c.cron.is_not(None))
        connection.execute(timed.values(next_refit_at=now()))
    run = ok(lite.post("/v1/runs", json={"model": "own"}))
    ok(lite.upload("B", days[600:]))
    lite.run_jobs()
    (undisturbed, other), _ = answers(lite, run)
    assert (other["steps"], codes(other)) == (undisturbed["steps"], codes(undisturbed))
    assert (other["fit"]["as_of"], "unstable_refit" in codes(other)) == (days.date[599], True)


def test_every_page_of_a_table_has_the_same_columns(lite):
    send(lite, slice(400), ["S0"])
    ok(lite.upload("NEW", FRAMES["S0"][:5]))
    for path in ("/v1/risk", "/v1/forecasts", f"/v1/runs/{finished(lite)['id']}/risk"):
        pages = (f"{path}?format=csv&symbols={own}" for own in ("S0", "S0,NEW", "NEW,S0"))
        assert len({lite.get(page).text.partition("\n")[0] for page in pages}) == 1


def test_the_summary_tells_of_a_whole_feed_that_is_late_and_of_another_model(lite):
    send(lite, slice(400), ["S0", "S1"])
    newest, following = FRAMES["S0"].date[399:401]
    late = finished(lite, as_of=following)
    assert late["summary"]["stale_data"] == ["S0", "S1"]
    summary = finished(lite, as_of=newest)["summary"]
    assert ("S0" in summary["stale_data"], summary["previous_run"]) == (False, None)
    ok(lite.put("/v1/series/S0", json={"default_model": "garch"}))
    (change,) = finished(lite, as_of=newest)["summary"]["largest_changes"]
    assert (change["symbol"], change["model_changed"]) == ("S0", True)


def test_an_outage_in_a_run_is_no_failure_of_a_series(lite, monkeypatch):
    def lost(*_):
        raise sa.exc.OperationalError("SELECT", None, Exception("server closed the connection"))

    send(lite, slice(400), ["S0"])
    location = lite.post("/v1/runs").headers["location"]
    with monkeypatch.context() as patch:
        patch.setattr(working.Loader, "snapshot", lost)
        with pytest.raises(Unavailable):
            lite.run_jobs()
    lite.run_jobs()
    assert (lite.json(location)["status"], lite.json(location)["failed"]) == ("succeeded", 0)
