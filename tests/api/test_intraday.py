"""Bars and ticks, simulated."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import samples
from tests.support.api import codes, ok, problem
from volcast.quant.proxies import daily_bars, intraday
from volcast.quant.proxies.sessions import MINUTE, Prices, Sessions

WEEK = ["2024-03-07", "2024-03-08", "2024-03-11", "2024-03-12"]  # the clocks change on the 10th
PRICES = ["open", "high", "low", "close"]


def send(api, symbol, frame, calendar="XNYS", **params):
    return ok(api.upload(symbol, frame, "intraday", calendar=calendar, **params))


def rv(first_price, closes, every):
    return np.sqrt((np.diff(np.log([first_price, *closes[every - 1 :: every]])) ** 2).sum())


def test_one_day_by_hand(api):
    bars = samples.minute_bars(WEEK[:2])
    answer = send(api, "X", bars, units="percent", variances="rv10", powers="1.5")
    day, (first, second) = bars[390:], api.days("X")
    proxies, closes = second["proxies"], day.close.to_numpy()
    assert first["return"] is None
    assert second["return"] == pytest.approx(100 * np.log(closes[-1] / bars.close[389]))
    assert proxies["rv5"] == pytest.approx(100 * rv(day.open[390], closes, 5))
    assert proxies["rv10"] == pytest.approx((100 * rv(day.open[390], closes, 10)) ** 2)
    assert proxies["hl"] == pytest.approx(100 * np.log(day.high.max() / day.low.min()))
    moves = np.abs(np.diff(np.log([day.open[390], *closes[4::5]])))
    assert proxies["rpv5_p1_5"] == pytest.approx(100 * (moves**1.5).sum() ** (1 / 1.5))
    assert [row["minutes"] for row in answer["signature"]] == [1, 2, 3, 5, 10, 15, 20, 30, 60]
    assert (answer["skipped"], answer["warnings"]) == ([], [])


def test_the_same_prices_sent_another_way_give_the_same_days(lite):
    bars = samples.minute_bars(WEEK, "04:00", "19:59")
    regular = bars[bars.time.dt.strftime("%H:%M").between("09:30", "15:59")]
    send(lite, "X", regular)
    instants = bars.time.dt.tz_localize("America/New_York")
    ways = [
        (bars, {}),
        (pd.concat([bars, bars[500:900]]).sample(frac=1, random_state=0), {}),
        (bars[::-1], {}),
        (bars.assign(time=instants), {"timezone": "Asia/Tokyo"}),
        (bars.assign(time=instants.dt.tz_convert(None)), {"timezone": "UTC"}),
        (bars.assign(time=instants.dt.as_unit("ms").astype("int64")), {}),
        (bars.assign(time=bars.time + pd.Timedelta("1min")), {"stamp": "end"}),
    ]
    for number, (frame, params) in enumerate(ways):
        send(lite, f"W{number}", frame, **params)
        assert lite.days(f"W{number}") == lite.days("X"), number
    assert send(lite, "X", bars)["data_version"] == 1


@pytest.mark.parametrize("calendar", ["XNYS", "24/7"])
def test_day_by_day_in_any_order_equals_one_upload(lite, calendar):
    bars = samples.minute_bars(WEEK, "00:00", "23:55", minutes=5)
    bars.loc[450, "low"] *= 0.8
    bars = bars[~bars.time.between("2024-03-11 13:00", "2024-03-11 23:59")]
    send(lite, "WHOLE", bars, calendar)
    days = [day for _, day in bars.groupby(bars.time.dt.date)]
    for number in (2, 0, 3, 1):
        send(lite, "PARTS", days[number], calendar)
    assert lite.days("PARTS") == lite.days("WHOLE")
    send(lite, "PARTS", days[0][:130], calendar)  # part of a day takes nothing from the whole
    assert lite.days("PARTS") == lite.days("WHOLE")


def test_an_early_close_ends_the_grid(lite):
    bars = samples.minute_bars(["2023-11-24"])
    assert send(lite, "X", bars)["skipped"] == []
    expected = rv(bars.open[0], bars.close[:210].to_numpy(), 5)
    assert lite.days("X")[0]["proxies"]["rv5"] == pytest.approx(expected)


def test_a_lunch_break_is_cut_out(lite):
    bars = samples.minute_bars(["2024-03-07"], "09:30", "15:59")
    send(lite, "X", bars, "XHKG")
    traded = bars[bars.time.dt.hour != 12]
    assert lite.days("X")[0]["proxies"]["rv30"] == pytest.approx(
        rv(bars.open[0], traded.close.to_numpy(), 30)
    )


def test_fx_days_roll_at_five_in_new_york(lite):
    bars = samples.minute_bars(["2024-03-10", "2024-03-11"], "00:00", "23:55", minutes=5)
    answer = send(lite, "X", bars, "fx")
    monday = bars[bars.time.between("2024-03-10 17:00", "2024-03-11 16:59")]
    day = lite.days("X")[0]
    assert (day["date"], day["open"], day["close"]) == (
        "2024-03-11",
        monday.open.iloc[0],
        monday.close.iloc[-1],
    )
    assert [skip["code"] for skip in answer["skipped"]] == ["not_a_trading_day", "short_day"]


def test_skipped_days_are_listed_and_break_no_return(lite):
    bars = samples.minute_bars([*WEEK, "2024-03-14"])
    answer = send(lite, "X", bars.drop(range(390, 440)))
    assert [(day["date"], day["code"]) for day in answer["skipped"]] == [
        ("2024-03-08", "short_day"),
        ("2024-03-13", "no_prices"),
    ]
    days = lite.days("X")
    assert [day["return"] is not None for day in days] == [False, True, True, True, False]
    assert days[1]["proxies"] == {}


def test_coarse_bars_get_their_own_step_and_nothing_finer(lite):
    names = set(send(lite, "X", samples.minute_bars(WEEK, minutes=15))["proxies"])
    assert {"rv15", "rv30", "rav15_down", "rav15_high", "bv15"} <= names
    assert not names & {"rv5", "rv10", "rv20", "rk", "combined", "maxar2"}
    assert "maxar2" not in send(lite, "Y", samples.minute_bars(WEEK, minutes=5))["proxies"]
    assert "closes_only" in codes(send(lite, "Z", samples.minute_bars(WEEK)[["time", "close"]]))
    problem(lite.upload("D", samples.daily_bars(9), "intraday"), 422, "daily_file")


def noisy_ticks(days, per_day=5000, noise=2e-4):
    rng = np.random.default_rng(0)
    opens = pd.bdate_range("2024-04-01 09:30", periods=days, normalize=False).to_numpy()
    seconds = np.sort(rng.uniform(0, 23400, (days, per_day)))
    logs = (rng.standard_normal((days, per_day)) * 0.01 / per_day**0.5).cumsum().reshape(days, -1)
    times = opens[:, None] + (seconds * 1000).astype("m8[ms]")
    prices = 100 * np.exp(logs + noise * rng.standard_normal(logs.shape))
    return pd.DataFrame({"time": times.ravel(), "price": prices.ravel()})


def test_the_kernel_sees_through_noise_in_trades_and_quotes(lite):
    ticks = noisy_ticks(20)
    answer = send(lite, "X", ticks)
    assert (answer["kind"], answer["n_bad_prints"]) == ("trades", 0)
    assert np.mean([day["proxies"]["rk"] for day in lite.days("X")]) == pytest.approx(
        0.01, rel=0.04
    )
    quotes = pd.DataFrame(
        {"time": ticks.time, "bid": ticks.price - 0.01, "ask": ticks.price + 0.01}
    )
    assert send(lite, "Q", quotes)["kind"] == "quotes"
    assert lite.days("Q")[3]["proxies"] == pytest.approx(lite.days("X")[3]["proxies"])


@pytest.mark.parametrize(
    ("rows", "fields", "factor"),
    [
        ([200], ["low"], 0.95),
        ([0], ["high"], 1.05),
        ([200], PRICES, 1.05),
        ([200, 201], PRICES, 0.9),
        ([200], ["high", "close"], 1.1),
        ([389], PRICES, 0.1),
        ([1], PRICES, 1.05),
    ],
)
def test_isolated_bad_prints_are_filtered_and_listed(lite, rows, fields, factor):
    bars = samples.minute_bars(WEEK[:1])
    send(lite, "CLEAN", bars)
    bars.loc[rows, fields] *= factor
    listed = send(lite, "X", bars)["bad_prints"]
    assert {(p["time"][11:16], p["field"]) for p in listed} == {
        (f"{bars.time[row]:%H:%M}", field) for row in rows for field in fields
    }
    assert lite.days("X")[0]["proxies"] == pytest.approx(lite.days("CLEAN")[0]["proxies"], rel=0.1)


@pytest.mark.parametrize(
    "path",
    [
        np.where(np.arange(390) >= 200, 0.8, 1),
        np.interp(np.arange(390), [200, 205, 215], [1, 0.91, 0.99]),
        np.where(np.arange(390) == 389, 0.9, 1),
    ],
    ids=["jump", "flash_crash", "last_minute"],
)
def test_a_real_crash_is_kept(lite, path):
    bars = samples.minute_bars(WEEK[:1])
    bars[PRICES] = bars[PRICES].mul(path, axis=0)
    assert send(lite, "X", bars)["bad_prints"] == []
    assert lite.days("X")[0]["proxies"]["hl"] > 0.08


@pytest.mark.parametrize(("hours", "words"), [(5, "5 h late"), (-1, "1 h early")])
def test_a_wrong_time_zone_is_noticed(lite, hours, words):
    bars = samples.minute_bars(pd.bdate_range("2024-04-01", periods=8).date)
    answer = send(lite, "X", bars.assign(time=bars.time + pd.Timedelta(hours=hours)))
    assert words in next(
        w["message"] for w in answer["warnings"] if w["code"] == "timezone_suspect"
    )


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.floats(0.05, 20), st.sampled_from([1, 5, 15]))
def test_every_proxy_is_positively_homogeneous(seed, factor, minutes):
    bars = samples.minute_bars(WEEK[:1], minutes=minutes, seed=seed)
    sessions = Sessions(np.zeros(1, "M8[D]"), np.array([[0, 390, 390, 390]]) * MINUTE)

    def proxies(power):
        fields = [(bars[name].to_numpy() / 100) ** power for name in PRICES]
        prices = Prices(np.arange(len(bars)) * minutes * MINUTE, *fields, 1)
        columns = intraday.measure(prices, sessions, [0.5, 3]).days.columns
        day = [columns.pop(name) for name in PRICES]
        del columns[intraday.UNTIL]
        columns |= daily_bars.range_proxies(*day, np.log(day[3]))
        return {name: values[0] / power for name, values in columns.items()}

    assert proxies(factor) == pytest.approx(proxies(1.0), rel=1e-7, abs=1e-9)


def test_a_combination_serves_models_and_extends_by_itself(api):
    frame, rng = samples.daily(1501), np.random.default_rng(0)
    noise = np.exp(rng.standard_normal((2, 1501)) * [[0.3], [0.6]])
    frame = frame.assign(a=frame.rv * noise[0], b=(frame.rv * noise[1]) ** 2).drop(columns="rv")
    ok(api.upload("X", frame[:1500], variances="b"))
    path = "/v1/series/X/proxies"
    made = ok(api.put(path + "/best", json={"of": ["a", "b"]}))
    assert made["weights"] == pytest.approx(
        [0.8, 0.2], abs=0.05
    )  # inverse to the noises' variances
    assert made["estimated_until"] == frame.date[1499]
    assert [item["name"] for item in api.json(path)["items"]] == ["best", "a", "b"]
    ok(api.define("X", "m", {"family": "log_garch", "target": "best"}))
    ok(api.upload("X", frame[1500:]))
    expected = frame.a[1500] ** made["weights"][0] * frame.b[1500] ** (made["weights"][1] / 2)
    assert api.days("X")[-1]["proxies"]["best"] == pytest.approx(expected)
    assert codes(api.json("/v1/series/X/models/m/forecast")) == set()

    problem(api.delete(path + "/best"), 409, "in_use")
    problem(api.put(path + "/a", json={"of": ["b"]}), 409, "name_taken")
    problem(api.put(path + "/c", json={"of": ["a", "b"], "weights": [1, 1]}), 422)
    problem(api.put(path + "/c", json={"of": ["a", "b", "best"]}), 422, "collinear_proxies")
    problem(api.put(path + "/c", json={"of": ["z"]}), 422, "unknown_proxy")
    problem(api.put(path + "/best", json={"of": ["best"]}), 422)
    problem(api.upload("X", frame.assign(best=frame.a)), 422, "computed_proxy")
