"""`auto` on the days and feeds that a desk fears, through the service."""

import numpy as np
import pandas as pd
import pytest

from tests.support import panel, samples
from tests.support.api import codes, ok, problem
from tests.support.needs import shared

IN_PERCENT = {"units": "percent", "variances": "rv5"}


def tomorrow(api, symbol="X", model="auto", **params):
    answer = api.json(f"/v1/series/{symbol}/models/{model}/forecast", **params)
    return answer["steps"][0]["volatility"]


def var(api, symbol="X", model="auto", **params):
    return api.json(f"/v1/series/{symbol}/models/{model}/risk", **params)["items"][0]["var"]


def sp500(until):
    frame = pd.read_csv(shared("data/daily/indices_2000_2021.csv.gz"))
    frame = frame[(frame.symbol == "sp500") & (frame.date <= until)]
    return frame[["date", "return", "rv5"]][-1100:].reset_index(drop=True)


@pytest.mark.parametrize(("fall", "least", "most"), [(0.3, 0.03, 0.15), (0.75, 0.05, 0.7)])
def test_a_calm_stock_falls(lite, fall, least, most):
    closes = panel.frames()["stocks_large", "WMT"][["date", "close"]][2000:3001].copy()
    closes.loc[3000, "close"] = closes.close[2999] * (1 - fall)
    ok(lite.upload("X", closes))
    assert least < tomorrow(lite) < most


def test_each_small_stocks_largest_jump(lite):
    for (name, symbol), bars in panel.frames().items():
        moves = np.log(bars.close).diff().abs()[300:]
        if name == "stocks_small":
            ok(lite.upload(symbol, bars[["date", "close"]][: moves.idxmax() + 1]))
            assert moves.max() / 10 < tomorrow(lite, symbol) < moves.max()


def test_a_proxy_that_stops_before_a_crash(lite):
    days = sp500("2020-05-01")
    days.loc[days.date > "2020-02-20", "rv5"] = np.nan
    ok(lite.upload("X", days, **IN_PERCENT))
    later = days.index[days.date > "2020-02-20"]
    ours, garch = (
        np.array([var(lite, model=name, as_of=days.date[row - 1]) for row in later])
        for name in ("auto", "garch")
    )
    assert np.median(ours / garch) == pytest.approx(1, abs=0.25)
    assert (-days["return"][later] > ours).sum() <= (-days["return"][later] > garch).sum() + 1


@pytest.mark.parametrize(("scale", "days_since"), [(1, 1), (1, 9), (1, 30), (1, 300), (50, 30)])
def test_a_renamed_proxy(lite, scale, days_since):
    days = sp500("2018-02-28").assign(rv5=lambda days: np.sqrt(days.rv5))
    ok(lite.upload("SAME", days, units="percent"))
    ok(lite.upload("X", days[:-days_since], units="percent"))
    lite.run_jobs()
    renamed = days[-days_since:].assign(rv5=days.rv5 * scale).rename(columns={"rv5": "rv_new"})
    ok(lite.upload("X", renamed, units="percent", force=True))
    assert tomorrow(lite) == pytest.approx(tomorrow(lite, "SAME"), rel=1e-6 if scale == 1 else 0.2)


def test_a_rising_year_is_no_part_of_tomorrows_risk(lite):
    days = samples.daily(1000)[["date", "return"]]
    ok(lite.upload("FLAT", days))
    ok(lite.upload("X", days.assign(**{"return": days["return"] + 0.002})))
    for model in ("auto", "garch"):
        rising, flat = (var(lite, symbol, model, horizon=250) for symbol in ("X", "FLAT"))
        assert rising == pytest.approx(flat, rel=0.2)


@pytest.mark.parametrize("fields", [["Close"], ["Open", "High", "Low", "Close"]])
@pytest.mark.parametrize("share", [0.6, 0.85])
def test_a_stock_with_no_trade_on_most_days(lite, fields, share):
    bars = samples.daily_bars(1000)
    idle = (np.random.default_rng(3).random(1000) < share) & (bars.index > 0)
    last = bars.Close.mask(idle).ffill()
    for name in ("Open", "High", "Low", "Close"):
        bars[name] = bars[name].mask(idle, last)
    ok(lite.upload("X", bars[["Date", *fields]]))
    path = pd.DataFrame(lite.json("/v1/series/X/models/auto/volatility")["items"])
    assert len(path) > 900
    assert path.variance.mean() ** 0.5 == pytest.approx(path["return"].std(), rel=share / 4)


def test_intraday_days_that_follow_years_of_bars_make_no_jump(lite):
    minutes = pd.read_csv(shared("data/intraday/spy_5min_2021_2025.csv.gz"))
    minutes = minutes[minutes.timestamp < "2024-11"]
    ok(lite.upload("ALL", minutes, "intraday", calendar="XNYS"))
    days = pd.DataFrame(lite.days("ALL"))
    days["rv5"] = [proxies.get("rv5") for proxies in days.proxies]
    ok(lite.upload("X", days[["date", *panel.BAR]], calendar="XNYS"))
    figures = [var(lite)]
    for count in (1, 39, 41, 249, 251):
        ok(lite.upload("X", days[["date", "rv5"]][-count:]))
        figures.append(var(lite))
        assert lite.json("/v1/series/X/models/auto/fits/latest")["n_obs"] > 800
    assert np.abs(np.diff(np.log(figures))).max() < 0.12


def test_a_short_history_serves_with_wider_bands(api):
    days, widths = samples.daily(1000), []
    ok(api.upload("X", days[:19]))
    assert "20" in problem(api.get("/v1/series/X/forecast"), 409, "too_few_days").detail
    for count in (20, 60, 1000):
        ok(api.upload("X", days[:count]))
        api.run_jobs()
        answer, risk = (api.json(f"/v1/series/X/{r}", horizon=10) for r in ("forecast", "risk"))
        step, (item,) = answer["steps"][-1], risk["items"]
        assert ("short_history" in codes(answer)) == ("thin_tail" in codes(risk)) == (count < 250)
        assert 2 < item["var"] / step["cumulative"]["volatility"] < 3.5
        widths.append([step["std_error"] / step["volatility"], item["std_error"] / item["var"]])
    assert (np.diff(widths, axis=0) < 0).all()


def test_named_families_say_when_they_are_astray(lite):
    bars = panel.frames()["stocks_large", "GL"]
    ok(lite.upload("X", bars[bars.date <= "2024-04-10"], calendar="XNYS"))
    lite.run_jobs()
    garch = "/v1/series/X/models/garch/forecast"
    warnings = {"implausible_forecast", "unstable_refit", "wide_band"}
    assert not warnings & codes(lite.json(garch, horizon=22))
    ok(lite.upload("X", bars[bars.date <= "2024-06-28"]))
    lite.run_jobs()
    assert warnings <= codes(lite.json(garch, horizon=22))
    assert not warnings & codes(lite.json("/v1/series/X/forecast", horizon=22))


def test_a_peg_that_broke_does_not_decide_todays_risk(lite):
    days = samples.daily(1000)[["date", "return"]]
    ok(lite.upload("FLOAT", days[601:]))
    days.loc[:599, "return"] *= 1e-3
    days.loc[600, "return"] = -0.15
    ok(lite.upload("X", days, force=True))
    for horizon in (1, 10):
        expected = var(lite, "FLOAT", horizon=horizon)
        assert 0.8 < var(lite, horizon=horizon) / expected < 1.7
    assert "jumps_bounded" in codes(lite.json("/v1/series/X/risk"))


def test_cash_that_only_rises_is_served(lite):
    days = samples.daily(900)[["date", "return"]]
    ok(lite.upload("X", days.assign(**{"return": 2e-4 + days["return"] / 500}), force=True))
    assert tomorrow(lite) == pytest.approx(2e-4, rel=0.2)


@pytest.mark.parametrize("fall", [0.1, 0.3, 0.75])
def test_a_crash_on_the_eve_of_a_report(lite, fall):
    bars = panel.frames()["stocks_large", "WMT"]
    closes = bars[bars.date <= "2019-05-15"][["date", "close"]].copy()
    closes.iloc[-1, 1] = closes.close.iloc[-2] * (1 - fall)
    ok(lite.upload("WMT", closes, calendar="XNYS"))
    ok(lite.upload("WMT", panel.earnings(), "events", kind="earnings"))
    assert 0.03 < tomorrow(lite, "WMT") < -np.log1p(-fall)


def test_a_proxy_that_shrinks_is_named(lite):
    days = sp500("2018-03-15")
    days.loc[len(days) - 30 :, "rv5"] /= 10
    ok(lite.upload("X", days, **IN_PERCENT))
    assert "proxy_too_small" in codes(lite.json("/v1/series/X/forecast"))


def test_a_proxy_whose_scale_rises_warns(lite):
    frame = samples.daily(1000)
    ok(lite.upload("X", frame[:980]))
    assert "proxy_too_large" not in codes(lite.json("/v1/series/X/risk"))
    ok(lite.upload("X", frame[980:].eval("rv = 4 * rv")))
    assert "proxy_too_large" in codes(lite.json("/v1/series/X/risk"))
