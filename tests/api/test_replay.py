"""Answers about earlier days use a fit of their time, and replay whatever has changed since."""

import pytest

from tests.support import samples
from tests.support.api import ok, problem

PATH = "/v1/series/X"
DAYS = samples.daily(700)
THEN = DAYS.date[500]


def replay(api, path, answer):
    fit, version = answer["fit"]["id"] or "null", answer["data_version"]
    return api.get(path, params={"as_of": answer["origin"], "fit": fit, "data_version": version})


CHANGES = {
    "default": lambda api: api.put(PATH, json={"default_model": "garch"}),
    "put": lambda api: api.define("X", "auto", {"family": "ewma"}),
    "delete": lambda api: api.delete(PATH + "/models/auto"),
    "new proxy": lambda api: api.upload("X", DAYS.assign(rk=DAYS.rv * 1.1, rv=None)),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_replay_outlasts_a_change(api, change):
    ok(api.upload("X", DAYS))
    paths = PATH + "/forecast", PATH + "/models/auto/forecast"
    given = [(p, api.json(p, **when)) for p in paths for when in ({"as_of": THEN}, {})]
    assert [answer["fit"]["id"] is None for _, answer in given] == [True, False] * 2
    assert CHANGES[change](api).is_success
    if change == "delete":
        problem(api.get(paths[1]), 404, "unknown_model")
        assert "auto" not in [item["model"] for item in api.json("/v1/attention")["items"]]
        ok(api.define("X", "auto", {"family": "ewma"}))
        ok(api.put(PATH, json={"default_model": "auto"}))
    given += [(path, api.json(path, as_of=THEN)) for path in paths]
    for path, answer in given:
        again = ok(replay(api, path, answer))
        assert (again["model"], again["steps"]) == (answer["model"], answer["steps"])
    assert change == "new proxy" or given[0][1]["steps"] != given[4][1]["steps"]


@pytest.mark.parametrize("by_name_first", [False, True])
def test_an_answer_of_the_default_replays_by_its_models_name(lite, by_name_first):
    ok(lite.upload("X", DAYS))
    by_name, given = PATH + "/models/auto/forecast", []
    for path in (by_name if by_name_first else PATH + "/forecast", PATH + "/forecast"):
        given.append(lite.json(path, as_of=THEN))
        assert CHANGES["put"](lite).is_success
    assert given[0]["steps"] != given[1]["steps"]
    for answer in given:
        assert ok(replay(lite, by_name, answer))["steps"] == answer["steps"]


def test_a_series_that_is_made_again_gives_no_other_numbers(api):
    ok(api.upload("X", DAYS))
    given = [api.json(PATH + "/forecast", **when) for when in ({"as_of": THEN}, {})]
    for seed in (2, 3):
        api.delete(PATH)
        ok(api.upload("X", samples.daily(700, seed)))
        for answer in given:
            problem(replay(api, PATH + "/forecast", answer), 404)


def on_the_spot(api, **params):
    return api.json(PATH + "/forecast", fit="null", **params)["steps"]


@pytest.mark.parametrize("stored_first", [slice(200), slice(350, 501)])
def test_as_of_after_a_backfill_is_a_fit_of_that_day(lite, stored_first):
    ok(lite.upload("X", DAYS[stored_first]))
    lite.run_jobs()
    ok(lite.upload("X", DAYS))
    answer = lite.json(PATH + "/forecast", as_of=THEN)
    assert (answer["fit"]["as_of"], answer["steps"]) == (THEN, on_the_spot(lite, as_of=THEN))


def test_as_of_after_a_correction_is_not_from_the_tainted_fit(lite):
    ok(lite.upload("X", DAYS[:501].assign(rv=DAYS.rv * (1 + 2 * (DAYS.index == 480)))))
    lite.run_jobs()
    ok(lite.upload("X", DAYS))
    assert lite.json(PATH + "/forecast", as_of=THEN)["steps"] == on_the_spot(lite, as_of=THEN)


def test_as_of_uses_no_later_weights(lite):
    days = DAYS.assign(rk=(DAYS.rv * samples.daily(700, 2).rv) ** 0.5)
    for symbol, own in {"X": days, "THEN": days[:501]}.items():
        ok(lite.upload(symbol, own))
        ok(lite.put(f"/v1/series/{symbol}/proxies/best", json={"of": ["rv", "rk"]}))
        ok(lite.define(symbol, "m", {"family": "log_garch", "target": "best"}))
    truth, path = lite.json("/v1/series/THEN/models/m/forecast"), PATH + "/models/m/forecast"
    spot = lite.json(path, as_of=THEN)
    ok(lite.post(PATH + "/models/m/fits", json={"as_of": THEN}))
    stored = lite.json(path, as_of=THEN)
    assert stored["fit"]["id"]
    for answer in (spot, stored, ok(replay(lite, path, spot)), ok(replay(lite, path, stored))):
        assert answer["steps"][0]["volatility"] == pytest.approx(truth["steps"][0]["volatility"])


def test_an_origin_well_behind_the_day_asked_for_warns(lite):
    ok(lite.upload("X", DAYS[:501]))
    asked = [{"as_of": THEN}, {"as_of": DAYS.date[503]}, {"as_of": DAYS.date[510]}, {}]
    warns = ["stale_data" in lite.get(PATH + "/risk", params=when).text for when in asked]
    assert warns == [False, False, True, True]
