"""Suspect days: how each kind is found, what the models see, and how a finding ends."""

import numpy as np
import pandas as pd
import pytest

from tests.support import samples
from tests.support.api import codes, ok, problem
from volcast.services.upgrade import screen_stored_series
from volcast.store import tables

BAR = ["Open", "High", "Low", "Close"]
BARS = samples.daily_bars(400)
PATH = "/v1/series/X"


def scaled(factor, rows, fields=BAR):
    bars = BARS.copy()
    bars.loc[rows, fields] *= factor
    return bars


def found(api, symbol="X", **params):
    return api.json(f"/v1/series/{symbol}/findings", **params)["items"]


def kinds(api, symbol="X"):
    return [(f["code"], f["field"], f["date"], f["set_aside"]) for f in found(api, symbol)]


def tomorrow(api, symbol="X", **params):
    return api.json(f"/v1/series/{symbol}/forecast", **params)["steps"][0]["volatility"]


@pytest.fixture
def clean(lite):
    ok(lite.upload("CLEAN", BARS))
    return tomorrow(lite, "CLEAN")


def test_a_finding_lasts_until_it_is_confirmed_and_replay_holds(api):
    bars, day = scaled(2, 395, "High"), BARS.Date[395]
    assert codes(ok(api.upload("X", bars[:398]))) == {"impossible_bar"}
    assert codes(ok(api.upload("X", bars[398:]))) == set()
    (finding,) = found(api)
    assert (finding["date"], finding["field"], finding["set_aside"]) == (day, "high", True)
    assert api.days("X")[395]["high"] == bars.High[395]
    answers = ["/forecast", "/risk?horizon=10", "/models/log_garch/volatility"]
    for path in (*(PATH + route for route in answers), "/v1/forecasts", "/v1/risk", "/v1/overview"):
        assert f"On {day} the high" in api.get(path).text, path
    assert day in api.get("/v1/attention?reason=open_finding").text
    assert codes(api.json(PATH + "/models/garch/forecast")) == set()
    before = api.json(PATH + "/forecast")

    confirmed = ok(api.post(f"{PATH}/findings/{day}/confirm"))
    assert (confirmed["data_version"], confirmed["items"][0]["set_aside"]) == (3, False)
    assert ok(api.post(f"{PATH}/findings/{day}/confirm")) == confirmed
    assert (found(api), len(found(api, status="all")), len(found(api, data_version=2))) == (
        [],
        1,
        1,
    )
    assert api.json("/v1/attention", reason="open_finding")["items"] == []
    assert "impossible_bar" not in codes(api.json(PATH + "/forecast"))
    assert tomorrow(api) > 1.02 * before["steps"][0]["volatility"]
    replay = {"as_of": before["origin"], "fit": before["fit"]["id"], "data_version": 2}
    assert api.json(PATH + "/forecast", **replay) == before

    assert not ok(api.delete(f"{PATH}/findings/{day}/confirm"))["items"][0]["confirmed"]
    assert tomorrow(api) == pytest.approx(before["steps"][0]["volatility"])
    problem(api.post(f"{PATH}/findings/{BARS.Date[3]}/confirm"), 404, "unknown_finding")


def test_a_confirmation_outlasts_rescaled_prices_but_not_another_value(lite):
    bars = scaled(0.5, slice(390, None))
    ok(lite.upload("X", bars))
    ok(lite.post(f"{PATH}/findings/{BARS.Date[390]}/confirm"))
    ok(lite.upload("X", bars.assign(**{name: 0.98 * bars[name] for name in BAR})))
    assert found(lite) == []
    ok(lite.upload("X", scaled(0.25, slice(390, None))))
    assert [finding["code"] for finding in found(lite)] == ["possible_split"]


def test_a_correction_ends_a_finding_and_no_fit_of_the_wrong_days_serves(lite, clean):
    ok(lite.upload("X", scaled(0.5, slice(390, None))))
    mine = {"spec": {"family": "garch"}, "refit": {"on_data": False}}
    ok(lite.put(PATH + "/models/mine", json=mine))
    ok(lite.post(PATH + "/models/mine/fits"))
    assert tomorrow(lite) > 1.25 * clean
    ok(lite.upload("X", [{"date": BARS.Date[390], "split": 2}]))
    assert (found(lite), tomorrow(lite)) == ([], pytest.approx(clean))
    assert "fit_outdated" in codes(lite.json(PATH + "/models/mine/forecast"))


@pytest.mark.parametrize(
    ("bars", "expected"),
    [
        (scaled(100, slice(390, None)), [("change_of_unit", "close", 390)]),
        (scaled(0.1, slice(380, 390)), [("change_of_unit", "close", at) for at in (380, 391)]),
        (scaled(1.7, 390), [("reversed_spike", "close", 390)]),
        (scaled(1.7, slice(388, 390)), [("reversed_spike", "close", 388)]),
        (scaled(1.3, 390, "Close"), [("impossible_bar", "close", 390)]),
        (scaled(100, 399, "Close"), [("impossible_bar", "close", 399)]),
        (scaled(0.1, 399, "Open"), [("impossible_bar", "open", 399)]),
        (
            scaled(100, 399, ["Open", "High"]),
            [("impossible_bar", f, 399) for f in ("high", "open")],
        ),
        (scaled(0.5, 399, "High"), [("impossible_bar", "high", 399)]),
        (scaled(0.5, 398, "Low"), [("impossible_bar", "low", 398)]),
        (scaled(0, 390), [("invalid_price", "close", 390)]),
        (scaled(-1, 390, "Low"), [("invalid_price", "low", 390)]),
    ],
)
def test_what_is_certainly_wrong_is_set_aside(lite, clean, bars, expected):
    ok(lite.upload("X", bars))
    assert kinds(lite) == [(code, field, BARS.Date[at], True) for code, field, at in expected]
    assert tomorrow(lite) == pytest.approx(clean, rel=0.1)


@pytest.mark.parametrize("fall", [0.2, 0.35, 0.5, 0.75, 0.9])
@pytest.mark.parametrize(
    "fields", [BAR, ["Low", "Close"], ["Close"]], ids=["gap", "traded", "close"]
)
def test_a_crash_warns_and_is_never_hidden(lite, fall, fields):
    bars = scaled(1 - fall, 399, fields)
    ok(lite.upload("X", bars if "Low" in fields else bars[["Date", "Close"]]))
    assert [(finding["date"], finding["set_aside"]) for finding in found(lite)] == [
        (BARS.Date[399], False)
    ]
    ewma = lite.json(ok(lite.define("X", "m", {"family": "ewma"})) and PATH + "/models/m/forecast")
    assert ewma["steps"][0]["variance"] > 0.05 * np.log(1 - fall) ** 2
    assert BARS.Date[399] in str(ewma["warnings"])


def test_a_spike_is_not_judged_by_days_after_as_of(lite):
    bars = scaled(1.7, 390)
    ok(lite.upload("X", bars))
    ok(lite.upload("THEN", bars[:391]))
    assert tomorrow(lite, as_of=BARS.Date[390]) == tomorrow(lite, "THEN")


def test_the_fit_that_saw_a_spike_does_not_serve_once_it_has_reversed(lite, clean):
    bars = scaled(1.7, 398)
    ok(lite.upload("X", bars[:399]))
    lite.run_jobs()
    ok(lite.upload("X", bars[399:]))
    lite.run_jobs()
    assert lite.json(PATH + "/models/auto")["latest_fit"]["data_version"] == 2
    assert tomorrow(lite) == pytest.approx(tomorrow(lite, "CLEAN", as_of=BARS.Date[397]), rel=0.06)


def test_only_findings_that_can_move_an_answer_warn_it(lite):
    bars = scaled(0.5, slice(100, None))
    bars.loc[250, "High"] *= 3
    ok(lite.upload("X", bars))
    ok(lite.define("X", "short", {"family": "log_garch"}, window=250))
    assert len(found(lite)) == 2
    assert codes(lite.json(PATH + "/forecast")) >= {"possible_split"}
    assert codes(lite.json(PATH + "/models/short/forecast")) == set()
    backtest = ok(
        lite.post(PATH + "/backtests", json={"models": ["auto"], "start": BARS.Date[200]})
    )
    assert codes(backtest) == {"possible_split", "impossible_bar"}


def test_a_return_across_a_hole_is_no_days(lite):
    ok(lite.upload("X", BARS.drop(range(380, 385))))
    assert kinds(lite) == [("missing_days", "close", BARS.Date[380], True)]
    assert lite.days("X")[380]["return"] is None
    ok(lite.post(f"{PATH}/findings/{BARS.Date[380]}/confirm"))
    assert lite.days("X")[380]["return"] == pytest.approx(np.log(BARS.Close[385] / BARS.Close[379]))
    ok(lite.upload("X", BARS))
    assert found(lite, status="all") == []


def test_a_crash_in_a_hole_reaches_the_models_as_one_days_share(lite):
    ok(lite.upload("X", scaled(0.6, slice(396, None)).drop(range(394, 399))))
    ok(lite.define("X", "m", {"family": "ewma"}))
    seen = lite.json(PATH + "/models/m/volatility")["items"][-1]["return"]
    assert seen == pytest.approx(np.log(0.6 * BARS.Close[399] / BARS.Close[393]) / 6**0.5)
    assert lite.days("X")[-1]["return"] is None


def test_holidays_are_no_holes_unless_the_calendar_knows_better(lite):
    golden_week = BARS[~BARS.Date.between("2015-10-01", "2015-10-07")].drop([101, 150, 151])
    ok(lite.upload("X", golden_week))
    assert found(lite) == []
    assert None not in [day["return"] for day in lite.days("X")[1:]]
    ok(lite.put(PATH, json={"calendar": "XNYS"}))
    assert [finding["date"] for finding in found(lite)] == [
        BARS.Date[101],
        BARS.Date[150],
        "2015-10-01",
    ]


@pytest.mark.parametrize("copies", [["Close"] * 4, BAR], ids=["halt", "stale feed"])
def test_days_without_a_move_are_left_out(lite, clean, copies):
    bars = BARS.copy()
    bars.loc[380:384, BAR] = BARS.loc[379, copies].to_numpy()
    ok(lite.upload("X", bars))
    assert kinds(lite) == [("stale_prices", "close", BARS.Date[380], True)]
    assert lite.json(PATH + "/models/garch/fits/latest")["n_obs"] == 399 - 6
    assert tomorrow(lite) == pytest.approx(clean, rel=0.05)


def test_a_stock_that_seldom_trades_has_no_halts(lite):
    traded = np.random.default_rng(1).random(400) < 0.4
    traded[:3] = True
    ok(lite.upload("X", BARS.assign(Close=BARS.Close.where(traded).ffill())[["Date", "Close"]]))
    assert [finding for finding in found(lite) if finding["code"] == "stale_prices"] == []


def test_a_close_that_lags_its_range(lite):
    ok(lite.upload("X", BARS.assign(Close=BARS.Open)))
    assert "lagging_close" in codes(lite.json(PATH + "/forecast"))
    ok(lite.upload("FALSE_OPEN", BARS.assign(Open=BARS.Close)))
    assert found(lite, "FALSE_OPEN") == []


def test_proxies_that_jump_or_stall(lite):
    days = samples.daily(400)
    days.loc[300, "rv"] *= 100
    days.loc[350:354, "rv"] = days.rv[349]
    ok(lite.upload("X", days))
    assert kinds(lite) == [
        ("suspect_proxy", "rv", days.date[300], True),
        ("stale_proxy", "rv", days.date[350], False),
    ]
    assert lite.json(PATH + "/models/log_garch/fits/latest")["n_left_out"] == 1


def test_a_variance_that_was_forced_in_stays_a_finding_until_it_is_declared(lite):
    days = samples.daily(400)
    ok(lite.upload("X", days.assign(rv=days.rv**2), force=True))
    assert "proxy_looks_like_variance" in codes(lite.json(PATH + "/risk"))
    ok(lite.put(PATH, json={"variances": ["rv"]}))
    assert found(lite) == []


def test_day_by_day_gives_the_record_and_findings_of_one_upload(lite):
    bars = scaled(0.5, slice(150, None))[:220]
    bars.loc[120, BAR] *= 1.8
    bars.loc[130, "High"] *= 2
    bars.loc[140, BAR[:3]] = 0
    bars.loc[160:163, BAR] = bars.Close[159]
    bars.loc[200:, BAR] /= 100
    bars = bars.assign(Return=bars.Close.pct_change().round(6).where(bars.index < 110), Volume=1e6)
    bars = bars.assign(RSI=bars.index % 80 + 10.5, Dividend=(bars.index == 105) * 0.3).drop(
        range(180, 185)
    )
    ok(lite.upload("X", bars))
    for row in range(len(bars)):
        ok(lite.upload("DAILY", bars[row : row + 1]))
    assert len({finding["code"] for finding in found(lite)}) == 7
    assert (found(lite, "DAILY"), lite.days("DAILY")) == (found(lite), lite.days("X"))
    assert tomorrow(lite, "DAILY") == tomorrow(lite)


def test_findings_are_paged_and_come_as_csv(lite):
    ok(lite.upload("X", scaled(2, [100, 200, 300], "High")))
    first = lite.json(PATH + "/findings", limit=2)
    assert [f["date"] for f in first["items"] + found(lite, cursor=first["next_cursor"])] == list(
        BARS.Date[[100, 200, 300]]
    )
    assert (
        lite.get(PATH + "/findings", headers={"accept": "text/csv"}).text.count("impossible_bar")
        == 3
    )


def test_series_of_an_earlier_release_are_screened_and_refitted_only_if_they_read_otherwise(api):
    uploads = {"CLEAN": BARS, "SPLIT": scaled(0.5, slice(390, None)), "X": scaled(2, 395, "High")}
    for symbol, bars in uploads.items():
        ok(api.upload(symbol, bars))
    api.run_jobs()
    with api.db.write() as connection:
        connection.execute(tables.series.update().values(findings=None, needs_screening=True))
    screen_stored_series(api.db)
    assert [series["data_version"] for series in api.json("/v1/series")["items"]] == [1, 1, 2]
    assert api.json(PATH + "/models/auto")["latest_fit"] is None
    listed = api.json("/v1/attention", reason="open_finding")["items"]
    assert {item["symbol"] for item in listed} == {"SPLIT", "X"}


def test_today_is_not_yet_a_day_where_it_has_not_closed(api):
    dates = pd.date_range(end=pd.Timestamp.now("UTC").date(), periods=400).strftime("%Y-%m-%d")
    answer = ok(api.upload("X", BARS.assign(Date=dates), calendar="24/7"))
    assert (answer["inserted"], answer["last_date"], codes(answer)) == (
        399,
        dates[-2],
        {"unfinished_day"},
    )
    assert api.json(PATH)["n_days"] == len(api.days("X")) == 399
    forecast = api.json(PATH + "/forecast")
    assert (forecast["origin"], "unfinished_day" in codes(forecast)) == (dates[-2], True)


@pytest.mark.parametrize("calendar", ["XNYS", "weekdays"])
def test_a_live_row_never_replaces_its_day_and_gives_way_to_it(lite, calendar):
    def sent(clock, close):
        text = f"Date,Close\n2024-03-05 {clock}-05:00,{close}\n"
        ok(lite.upload("X", "Date,Close\n2024-03-04,100\n", calendar=calendar))
        return codes(ok(lite.upload("X", text))), [day["close"] for day in lite.days("X")]

    assert sent("09:41:07", 101) == ({"unfinished_day"}, [100])
    assert sent("16:00:02", 102) == (set(), [100, 102])
    assert sent("11:15:30", 103) == ({"unfinished_day"}, [100, 102])
    assert sent("00:00:00", 104) == (set(), [100, 104])
