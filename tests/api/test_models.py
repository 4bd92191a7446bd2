"""Defining models, and refitting them."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from tests.support import samples
from tests.support.api import codes, ok, problem
from volcast.clock import now
from volcast.jobs import tasks
from volcast.quant.defaults import NAMES
from volcast.services import refit_tasks
from volcast.services.fitting.schedule import next_tick
from volcast.store import tables

M = "/v1/series/X/models/m"
REALIZED = {"family": "realized_garch", "measures": ["rv"]}


def history(api, model=M):
    return [(fit["trigger"], fit["data_version"]) for fit in api.json(model + "/fits")["items"]]


def test_the_window_rolls_and_fits_never_change(api):
    frame = samples.daily(402)
    ok(api.upload("X", frame[:400]))
    first = ok(api.define("X", "m", REALIZED, window=300))["latest_fit"]
    assert (first["start"], first["n_obs"]) == (frame.date[100], 300)
    ok(api.upload("X", frame[400:401]))
    ok(api.upload("X", frame[401:]))
    api.run_jobs()
    assert history(api) == [("data", 3), ("request", 1)]
    assert api.json(M)["latest_fit"]["start"] == frame.date[102]
    assert api.json(f"{M}/fits/{first['id']}") == first
    assert api.waiting_tasks() == []


def test_the_same_fit_is_stored_once(api):
    api.seed()
    ok(api.define("X", "m", REALIZED))
    again = api.post(M + "/fits")
    assert again.status_code == 201
    assert api.json(again.headers["location"]) == again.json()
    assert api.define("X", "m", REALIZED).status_code == 200
    job = ok(api.post("/v1/refits", json={"symbols": ["X"]}))
    for task in api.waiting_tasks() * 2:
        tasks.run(api.db, task)
    done = api.json(f"/v1/jobs/{job['id']}")
    assert (done["status"], done["progress"], done["done"]) == ("succeeded", 1, len(NAMES) + 1)
    assert history(api) == [("request", 1)]
    assert len(history(api, "/v1/series/X/models/garch")) == 1
    problem(api.post("/v1/refits", json={"symbols": ["nothing"]}), 404)


def test_data_that_arrive_during_a_refit_get_a_refit_of_their_own(api, monkeypatch):
    frame = samples.daily(401)
    ok(api.upload("X", frame[:400]))
    attempt = refit_tasks.attempt

    def interrupted(*arguments, **options):
        ok(api.upload("X", frame[400:]))
        return attempt(*arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(refit_tasks, "attempt", interrupted)
        api.run_jobs()
    api.run_jobs()
    assert history(api, "/v1/series/X/models/garch") == [("data", 2), ("data", 1)]


def test_missed_ticks_cost_one_refit(api):
    api.seed()
    refit = {"on_data": False, "cron": "30 17 * * 1-5", "timezone": "America/New_York"}
    model = ok(api.define("X", "m", REALIZED, refit=refit))
    api.run_jobs()
    assert history(api) == []
    with api.db.write() as connection:
        missed = tables.models.update().where(tables.models.c.name == "m")
        connection.execute(missed.values(next_refit_at=now() - timedelta(days=9)))
    api.run_jobs()
    assert (history(api), api.waiting_tasks()) == ([("schedule", 1)], [])
    assert api.json(M)["next_refit_at"] == model["next_refit_at"]


def ticks(cron, start, count):
    at, found = datetime.fromisoformat(start).replace(tzinfo=UTC), []
    for _ in range(count):
        at = next_tick(cron, "America/New_York", at)
        found.append(at.strftime("%d %H:%M"))
    return found


def test_cron_across_both_clock_changes():
    assert ticks("30 1 * * *", "2025-11-01T00:00", 3) == ["01 05:30", "02 05:30", "03 06:30"]
    assert ticks("30 1 * * *", "2025-11-02T06:10", 1) == ["03 06:30"]
    assert ticks("30 2 * * *", "2025-03-08T00:00", 3) == ["08 07:30", "09 07:00", "10 06:30"]


def test_a_failed_refit_leaves_the_last_good_fit_serving(api):
    frame = samples.daily(600)
    ok(api.upload("X", frame[:400]))
    good = ok(api.define("X", "m", REALIZED, window=150))["latest_fit"]
    ok(api.upload("X", frame[400:].assign(rv=0.01)))
    api.run_jobs()
    model, answer = api.json(M), api.json(M + "/forecast")
    assert (model["last_error"]["code"], model["latest_fit"]) == ("collinear_drivers", good)
    assert (answer["fit"]["id"], answer["origin"]) == (good["id"], frame.date[599])
    assert "refit_failed" in codes(answer)
    problem(api.post(M + "/fits"), 409, "collinear_drivers")
    ok(api.upload("X", frame[400:]))
    api.run_jobs()
    assert api.json(M)["last_error"] is None
    assert "refit_failed" not in codes(api.json(M + "/forecast"))


def test_a_task_that_always_fails_is_given_up(api):
    api.seed()
    job = ok(api.post("/v1/refits"))
    for task in api.waiting_tasks():
        tasks.abandon(api.db, task)
    assert api.json(f"/v1/jobs/{job['id']}")["status"] == "failed"
    assert api.json("/v1/series/X/models/garch")["last_error"]["code"] == "internal_error"
    assert api.waiting_tasks() == []


def test_default_models_follow_the_best_proxy(api):
    frame, rng = samples.daily(400), np.random.default_rng(0)
    ok(api.upload("X", frame.drop(columns="rv")))
    assert "log_garch" not in [model["name"] for model in api.json("/v1/series/X/models")["items"]]
    noisy = frame.assign(coarse=frame.rv * np.exp(rng.normal(0, 0.4, 400)))
    ok(api.upload("X", noisy.drop(columns="rv")))
    assert api.json("/v1/series/X/models/log_garch")["spec"]["target"] == "coarse"
    ok(api.define("X", "realized_garch", {"family": "realized_garch"}))
    assert api.delete("/v1/series/X/models/garch").status_code == 204
    ok(api.upload("X", frame))
    assert api.json("/v1/series/X/models/log_garch/fits/latest")["spec"]["target"] == "rv"
    assert api.json("/v1/series/X/models/realized_garch")["spec"]["measures"] == ["coarse"]
    problem(api.get("/v1/series/X/models/garch"), 404, "unknown_model")


def test_without_default_models_the_only_model_serves(api):
    ok(api.put("/v1/series/X", json={"default_models": False}))
    api.seed()
    problem(api.get("/v1/series/X/forecast"), 409, "no_default_model")
    ok(api.define("X", "m", REALIZED))
    assert api.json("/v1/series/X/forecast")["model"] == "m"
    problem(api.put("/v1/series/X", json={"default_model": "other"}), 422, "unknown_model")


def test_a_model_may_be_defined_before_its_data(api):
    ok(api.put("/v1/series/X", json={}))
    assert ok(api.define("X", "m", REALIZED))["latest_fit"] is None
    api.seed()
    api.run_jobs()
    assert history(api) == [("data", 1)]


@pytest.mark.parametrize(
    ("body", "code"),
    [
        ({"spec": {**REALIZED, "measures": ["nope"]}}, "unknown_proxy"),
        ({"spec": {"family": "garch", "drivers": ["rv", "twice"]}}, "collinear_drivers"),
        ({"spec": {"family": "garch", "estimator": "log_gaussian"}}, "invalid_request"),
        ({"spec": REALIZED, "window": 120, "burn_in": 100}, "invalid_request"),
        ({"spec": REALIZED, "refit": {"cron": "every day"}}, "invalid_cron"),
        ({"spec": REALIZED, "refit": {"cron": "0 0 30 2 *"}}, "invalid_cron"),
        ({"spec": REALIZED, "refit": {"timezone": "../../etc"}}, "unknown_timezone"),
    ],
)
def test_senseless_models_are_refused(lite, body, code):
    frame = samples.daily(200)
    ok(lite.upload("X", frame.assign(twice=2 * frame.rv)))
    problem(lite.put(M, json=body), 422, code)
    problem(lite.get(M), 404)
