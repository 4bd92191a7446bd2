import io

import numpy as np
import pandas as pd
import pytest

from tests.support import samples
from tests.support.api import codes, ok, problem
from volcast.files.parsing import EXACT_FLOATS
from volcast.quant.defaults import NAMES
from volcast.schemas.tables import flattened

M = "/v1/series/X/models/realized_garch"
FULL = {"horizon": 10, "include": "prediction,proxy"}


def replay(api, path, answer):
    fit = answer["fit"]["id"] or "null"
    moment = {"as_of": answer["origin"], "fit": fit, "data_version": answer["data_version"]}
    return api.json(path, **FULL, **moment)


def test_an_upload_is_all_that_a_forecast_needs(api):
    frame = api.seed()
    assert [m["name"] for m in api.json("/v1/series/X/models")["items"]] == sorted(NAMES)
    answer = api.json("/v1/series/X/forecast", horizon=10)
    assert (answer["origin"], answer["fit"]["as_of"]) == (frame.date.iloc[-1],) * 2
    assert answer["model"] == api.json("/v1/series/X")["default_model"]
    for step in answer["steps"]:
        band, ratio = step["confidence"], step["std_error"] / step["volatility"]
        assert band["upper"] == pytest.approx(step["volatility"] * np.exp(1.959964 * ratio))
        assert band["lower"] * band["upper"] == pytest.approx(step["variance"])
    total = sum(step["variance"] for step in answer["steps"])
    assert answer["steps"][-1]["cumulative"]["variance"] == pytest.approx(total)
    longest = api.json("/v1/series/X/forecast", horizon=504)["steps"]
    assert flattened(longest[9]) == pytest.approx(flattened(answer["steps"][9]))


def test_short_histories(api):
    ok(api.put("/v1/series/X", json={}))
    problem(api.get("/v1/series/X/forecast"), 409, "too_few_days")
    frame = samples.daily(120)
    ok(api.upload("X", frame[:99]))
    assert "99" in problem(api.get(M + "/forecast"), 409, "too_few_days").detail
    ok(api.upload("X", frame[:100]))
    assert "short_history" in codes(api.json(M + "/forecast"))
    assert api.json(M)["last_error"] is None


def test_between_refits_the_fit_is_filtered_through_new_days(api):
    frame = samples.daily(402)
    ok(api.upload("X", frame[:400]))
    before, fit = api.json(M + "/forecast"), api.json(M + "/fits/latest")
    ok(api.upload("X", frame[400:401]))
    after = api.json(M + "/forecast")
    assert (after["fit"], after["origin"]) == (before["fit"], frame.date[400])
    p = {name: found["estimate"] for name, found in fit["parameters"].items()}
    measures = np.log(frame.rv[[400, 399]] ** 2) @ [p["gamma1"], p["gamma2"]]
    expected = p["omega"] + p["beta1"] * np.log(before["steps"][0]["variance"]) + measures
    assert np.log(after["steps"][0]["variance"]) == pytest.approx(expected)

    ok(api.upload("X", frame[401:].drop(columns="rv")))
    holed = api.json(M + "/forecast")
    assert codes(holed) == {"days_left_out", "newest_day_left_out"}
    assert holed["origin"] == frame.date[401]


@pytest.mark.parametrize("name", NAMES)
def test_no_day_after_as_of_changes_anything(api, name):
    frame, path = api.seed(), f"/v1/series/X/models/{name}/forecast"
    api.run_jobs()
    ok(api.upload("Y", frame[:300]))
    alone = api.json(path.replace("X", "Y"), **FULL)
    before = api.json(path, as_of=frame.date[299], **FULL)
    assert (before["fit"]["id"], before["steps"]) == (None, alone["steps"])
    ok(api.upload("X", samples.daily(450, seed=9)[300:]))
    api.run_jobs()
    assert api.json(path, as_of=frame.date[299], **FULL)["steps"] == before["steps"]


def test_as_of_takes_the_newest_earlier_fit(api):
    frame = api.seed()
    ids = [ok(api.post(M + "/fits", json={"as_of": frame.date[t]}))["id"] for t in (399, 300, 200)]
    assert api.json(M + "/forecast", as_of=frame.date[350])["fit"]["id"] == ids[1]
    assert api.json(M + "/forecast", as_of="2099-01-01")["origin"] == frame.date[399]
    assert api.json(M + "/fits/latest")["id"] == ids[0]
    problem(api.get(M + "/forecast", params={"as_of": frame.date[350], "fit": ids[0]}), 409)
    problem(api.get(M + "/forecast?fit=999999"), 404, "unknown_fit")
    problem(api.get(M + "/forecast?as_of=2001-01-01"), 409, "too_few_days")


def test_replay_survives_corrections_refits_and_redefinitions(api):
    frame, own = api.seed(), "/v1/series/X/forecast"
    answers = [(path, api.json(path, **FULL)) for path in (own, M + "/forecast")]
    answers.append((M + "/forecast", api.json(M + "/forecast", as_of=frame.date[200], **FULL)))
    ok(api.post(M + "/fits", json={"as_of": frame.date[150]}))
    ok(api.upload("X", samples.daily(430, seed=5)[100:]))
    ok(api.delete(f"/v1/series/X/observations/{frame.date[50]}"))
    api.run_jobs()
    for path, answer in answers:
        assert replay(api, path, answer) == answer
    ok(api.define("X", "realized_garch", {"family": "garch"}))
    ok(api.put("/v1/series/X", json={"calendar": "24/7", "default_model": "log_garch"}))
    for path, answer in answers[:2]:
        assert replay(api, path, answer) == answer
        assert api.json(path, **FULL)["steps"] != answer["steps"]


def test_the_proxy_comes_as_it_was_sent(lite):
    frame = lite.seed()
    ok(lite.upload("Y", frame.assign(rv=frame.rv**2), variances="rv"))
    plain, squared = (lite.json(M.replace("X", s) + "/forecast", **FULL)["steps"][3] for s in "XY")
    assert squared["proxy"]["upper"] == pytest.approx(plain["proxy"]["upper"] ** 2)
    assert squared["prediction"] == pytest.approx(plain["prediction"])
    assert "no_proxy" in codes(lite.json("/v1/series/X/models/garch/forecast", **FULL))


@pytest.mark.parametrize(
    ("calendar", "dates"),
    [
        ("weekdays", ["2015-07-03", "2015-07-06"]),
        ("XNYS", ["2015-07-06", "2015-07-07"]),
        ("24/7", ["2015-07-03", "2015-07-04"]),
    ],
)
def test_dates_follow_the_calendar(lite, calendar, dates):
    lite.seed(calendar=calendar)
    steps = lite.json(M + "/forecast", as_of="2015-07-02", horizon=2)["steps"]
    assert [step["date"] for step in steps] == dates
    days = 365 if calendar == "24/7" else 252
    assert steps[0]["annualized"] == pytest.approx(steps[0]["volatility"] * days**0.5)


def test_past_a_calendars_end_weekdays_stand_in(lite):
    ok(lite.upload("X", samples.daily(200, start="2026-01-05"), calendar="XSHG"))
    answer = lite.json("/v1/series/X/forecast", horizon=504)
    assert "calendar_ends" in codes(answer)
    assert pd.to_datetime([step["date"] for step in answer["steps"]]).day_of_week.max() == 4


@pytest.mark.parametrize("name", NAMES)
def test_the_path_is_the_forecast_from_the_day_before(lite, name):
    frame, model = lite.seed(days=1200), f"/v1/series/X/models/{name}"
    fit = ok(lite.post(model + "/fits", json={"as_of": frame.date[1150]}))
    path = lite.json(model + "/volatility")["items"]
    assert (path[0]["date"], path[-1]["date"]) == (frame.date[181], frame.date[1199])
    (step,) = lite.json(model + "/forecast", as_of=frame.date[1198], fit=fit["id"])["steps"]
    for field in ("date", "volatility", "std_error", "confidence"):
        assert path[-1][field] == pytest.approx(step[field])
    longer = lite.json(model + "/volatility", start="2000-01-01", end=frame.date[400])["items"]
    assert longer[0]["date"] == frame.date[30]
    assert flattened(longer[-1]) == pytest.approx(flattened(path[219]))


def test_a_book_lists_failures_beside_forecasts(api):
    api.seed("A")
    api.seed("B", days=19)
    api.seed("C", seed=2)
    items = api.json("/v1/forecasts", symbols="C,B,Z,A", horizon=3, model="garch")["items"]
    assert [item.get("error", {}).get("code") for item in items] == [
        None,
        "too_few_days",
        "unknown_series",
        None,
    ]
    assert items[3] == api.json("/v1/series/A/models/garch/forecast", horizon=3)
    first = api.json("/v1/forecasts", limit=2)
    assert [
        i["symbol"] for i in api.json("/v1/forecasts", cursor=first["next_cursor"])["items"]
    ] == ["C"]
    text = api.get("/v1/forecasts?horizon=3", headers={"accept": "text/csv"}).text
    table = pd.read_csv(io.StringIO(text), **EXACT_FLOATS)
    assert list(table.symbol) == list("AAABCCC")
    assert table.confidence_lower[0] == first["items"][0]["steps"][0]["confidence"]["lower"]


@pytest.mark.parametrize(
    "query", ["horizon=0", "horizon=505", "level=1", "level=nan", "include=all", "as_of=0", "h=1"]
)
def test_bad_questions(lite, query):
    problem(lite.get("/v1/series/X/forecast?" + query), 422)


def test_an_unstored_fit_replays_after_the_default_model_has_followed_new_data(api):
    frame, path = samples.daily(400), "/v1/series/X/forecast"
    ok(api.upload("X", frame[["date", "return"]]))
    before = api.json(path, as_of=frame.date[350])
    ok(api.upload("X", frame))
    assert api.json(path, as_of=frame.date[350])["steps"] != before["steps"]
    assert api.json(path, as_of=frame.date[350], fit="null", data_version=1) == before
