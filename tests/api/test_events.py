"""Known events: stored with the data, learned from their past, and expected ahead."""

import numpy as np
import pandas as pd
import pytest

from tests.support import samples
from tests.support.api import codes, ok, problem

PATH = "/v1/series/X"
DAYS = samples.daily(1000)[["date", "return"]]
AHEAD = list(pd.bdate_range(DAYS.date.iloc[-1], periods=6)[1:].strftime("%Y-%m-%d"))


def events(dates, kind="earnings"):
    return {"events": [{"date": day, "kind": kind} for day in dates]}


def listed(api, path=PATH, **params):
    return [(one["date"], one["kind"]) for one in api.json(path + "/events", **params)["items"]]


def volatilities(api, **params):
    return np.array([s["volatility"] for s in api.json(PATH + "/forecast", **params)["steps"]])


def test_events_are_versioned_with_the_data(api):
    ok(api.upload("X", DAYS))
    then = api.json(PATH + "/forecast", horizon=5)
    added = ok(api.post(PATH + "/events", json=events(AHEAD[1:3])))
    assert (added["inserted"], added["data_version"]) == (2, 2)
    assert ok(api.post(PATH + "/events", json=events(AHEAD[1:3])))["data_version"] == 2
    assert ok(api.request("DELETE", PATH + "/events", json=events(AHEAD[2:3])))["deleted"] == 1
    assert listed(api) == [(AHEAD[1], "earnings")]
    assert ok(api.delete(PATH + "/events", params={"kind": "other"}))["deleted"] == 0
    assert ok(api.delete(PATH + "/events", params={"date": AHEAD[1]}))["deleted"] == 1
    assert [len(listed(api, data_version=v)) for v in (1, 2, 3, 4)] == [0, 2, 1, 0]
    assert list(volatilities(api, horizon=5)) == [step["volatility"] for step in then["steps"]]


@pytest.mark.parametrize(
    ("text", "params"),
    [
        ("date,kind\n2024-10-31,Crop Report\n2025-01-30,crop report\n", {}),
        ("Event;Datum;Note\ncrop report;31.10.2024;\n\ncrop report;30.01.2025;x\n", {}),
        ("2024-10-31,crop report\n2025-01-30,crop report\n", {}),
        ("date\n2024-10-31\n2025-01-30\n", {"kind": "crop report"}),
        ("10/31/2024\n01/30/2025", {"kind": "crop report"}),
        ("symbol,date\nX,2024-10-31\nY,2024-11-05\nX,2025-01-30\n", {"kind": "crop report"}),
    ],
)
def test_a_file_of_events(lite, text, params):
    ok(lite.put(PATH, json={}))
    ok(lite.upload("X", text, "events", **params))
    assert listed(lite) == [("2024-10-31", "crop report"), ("2025-01-30", "crop report")]


def test_bad_events_are_refused_whole(lite):
    problem(lite.post(PATH + "/events", json=events(AHEAD)), 404, "unknown_series")
    ok(lite.put(PATH, json={}))
    wrong = problem(lite.post(PATH + "/events", json=events([AHEAD[0], "2024-02-30"])), 422)
    assert (wrong.code, wrong.errors[0].row) == ("invalid_date", 2)
    problem(lite.post(PATH + "/events", json=events(AHEAD, "")), 422, "invalid_value")
    problem(lite.upload("X", "date\n01/02/2024\n", "events"), 422, "ambiguous_date")
    assert listed(lite) == []


def test_a_book_of_events(api):
    ok(api.put(PATH, json={}))
    book = "symbol,date\nX,2024-10-31\nY,2024-11-05\n"
    assert "on_error=skip" in problem(api.post("/v1/events", content=book), 422).detail
    assert listed(api) == []
    answer = ok(api.post("/v1/events?on_error=skip", content=book))
    assert [one["symbol"] for one in answer["failed"]] == ["Y"]
    assert "kind_assumed" in codes(answer)
    assert listed(api) == [("2024-10-31", "earnings")]


def test_each_kinds_size_is_learned_and_no_storm_follows(lite):
    """A meeting has nine times the variance, and a speech no more than any day."""
    days, meetings, speeches = DAYS.copy(), np.arange(19, 1000, 20), np.arange(9, 1000, 20)
    ok(lite.upload("X", days))
    plain = volatilities(lite, horizon=5)
    days.loc[meetings, "return"] *= 3
    ok(lite.upload("X", days))
    ok(lite.post(PATH + "/events", json=events([*days.date[meetings], AHEAD[3]], "meeting")))
    ok(lite.post(PATH + "/events", json=events([*days.date[speeches], AHEAD[1]], "speech")))
    ratios = volatilities(lite, horizon=5) / plain
    assert ratios == pytest.approx([1, 1, 1, 3, 1], rel=0.25)
    steps = lite.json(PATH + "/forecast", horizon=5)["steps"]
    assert [step["events"] for step in steps] == [[], ["speech"], [], ["meeting"], []]
    assert steps[4]["day_after_events"] == ["meeting"]
    three, four = (lite.json(PATH + "/risk", horizon=h)["items"][0]["var"] for h in (3, 4))
    assert four > 1.6 * three
    assert "event_not_modelled" in codes(lite.json(PATH + "/models/garch/risk", horizon=4))


def test_an_event_with_no_past_says_so_and_a_weekend_one_counts_for_monday(lite):
    ok(lite.upload("X", DAYS))
    saturday = pd.date_range(AHEAD[0], periods=1, freq="W-SAT")[0]
    ok(lite.post(PATH + "/events", json=events([f"{saturday:%Y-%m-%d}"], "election")))
    answer = lite.json(PATH + "/forecast", horizon=8)
    assert "few_past_events" in codes(answer)
    (step,) = (step for step in answer["steps"] if step["events"])
    assert pd.Timestamp(step["date"]) == saturday + pd.Timedelta("2D")


def test_a_kind_in_an_assumed_encoding_says_so(lite):
    ok(lite.put(PATH, json={}))
    text = "date,kind\n2024-10-31,отчёт\n".encode("cp1251")
    assert "encoding_assumed" in codes(ok(lite.upload("X", text, "events")))
    ok(lite.delete(PATH + "/events"))
    ok(lite.upload("X", text, "events", encoding="cp1251"))
    assert listed(lite) == [("2024-10-31", "отчёт")]


def with_reports(api, move):
    """Of a calm stock. The sixteenth would fall on the day after the newest."""
    rng, days = np.random.default_rng(4), samples.daily(1009)[["date"]]
    returns, dates = 0.01 * rng.normal(size=1008), list(days.date[63::63])
    returns[63::63] = move * rng.choice([-1, 1], 15)
    ok(api.upload("X", days[:1008].assign(**{"return": returns}), force=True))
    for listed in (dates[:-1], dates[-1:]):
        events = [{"date": date, "kind": "earnings"} for date in listed]
        ok(api.post("/v1/series/X/events", json={"events": events}))
        yield


def test_a_list_that_has_run_out_warns(lite):
    def warns(path, **query):
        return "event_list_ends" in codes(lite.json(f"/v1/series/X/{path}", **query))

    sent = with_reports(lite, 0.06)
    next(sent)
    assert (warns("risk"), warns("forecast")) == (True, True)
    assert not warns("forecast", as_of=lite.days("X")[-30]["date"])
    next(sent)
    assert (warns("risk"), warns("forecast", horizon=70)) == (False, True)


def test_huge_moves_on_every_report_are_expected_again(lite):
    list(with_reports(lite, 0.3))
    assert lite.json("/v1/series/X/forecast")["steps"][0]["volatility"] == pytest.approx(
        0.3, rel=0.3
    )
