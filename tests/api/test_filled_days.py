"""Weekends and holidays that a table has filled in are no days."""

import numpy as np
import pandas as pd
import pytest

from tests.support import panel, samples
from tests.support.api import codes, ok
from tests.support.needs import shared


def figures(api, symbol):
    """Of every default model that the series has."""
    path, found = f"/v1/series/{symbol}/models", []
    for model in api.json(path)["items"]:
        risk = api.json(f"{path}/{model['name']}/risk", horizon=10)
        found.append((risk["origin"], risk["items"]))
    return found


def every_day(frame):
    dated = frame.set_index(pd.to_datetime(frame.date)).drop(columns="date")
    return dated.asfreq("D")


def test_a_real_table_gives_the_risk_of_its_trading_days(lite):
    file = shared("data/desk/wide_weekends_filled.csv")
    answer = ok(lite.upload(None, file.read_bytes(), calendar="XNYS"))
    assert all(codes(item) >= {"filled_days"} for item in answer["items"])
    table, trading = pd.read_csv(file), panel.frames()["stocks_large", "AAPL"].date
    alone = table[table.date.isin(trading)][["date", "AAPL_F0"]].set_axis(["date", "close"], axis=1)
    ok(lite.upload("ALONE", alone, calendar="XNYS"))
    assert figures(lite, "AAPL_F0") == figures(lite, "ALONE")
    assert "filled_days" in codes(lite.json("/v1/series/AAPL_F0/risk"))
    assert len(lite.days("AAPL_F0")) == len(table)


BARS = samples.daily_bars(400).rename(columns=str.lower)
RETURNS = samples.daily(400)
FILLED = {
    "bars forward": (BARS, lambda days: days.ffill()),
    "closes backward": (BARS[["date", "close"]], lambda days: days.bfill()),
    "closes on a line": (BARS[["date", "close"]], lambda days: days.interpolate().round(4)),
    "returns and proxies forward": (RETURNS, lambda days: days.ffill()),
    "returns on a line": (RETURNS, lambda days: days.interpolate()),
    "returns less interest": (RETURNS[["date", "return"]], lambda days: days.fillna(-5e-5)),
    "returns of zero": (RETURNS, lambda days: days.fillna(0)),
}


@pytest.mark.parametrize("way", FILLED)
def test_each_way_of_filling(lite, way):
    days, fill = FILLED[way]
    ok(lite.upload("FILLED", fill(every_day(days)).reset_index()))
    ok(lite.upload("ALONE", days))
    assert figures(lite, "FILLED") == figures(lite, "ALONE")
    (finding,) = lite.json("/v1/series/FILLED/findings")["items"]
    assert (finding["code"], finding["set_aside"]) == ("filled_days", True)
    ok(lite.post(f"/v1/series/FILLED/findings/{finding['date']}/confirm"))
    assert "filled_days" not in codes(lite.json("/v1/series/FILLED/risk"))
    assert figures(lite, "FILLED") == figures(lite, "ALONE")


def test_returns_that_were_made_from_filled_closes_keep_the_weekends_move(lite):
    closes = every_day(BARS[["date", "close"]]).bfill()
    ok(lite.upload("X", closes.assign(**{"return": np.log(closes.close).diff()}).reset_index()))
    ok(lite.upload("ALONE", BARS[["date", "close"]]))
    filled, alone = (lite.json(f"/v1/series/{s}/risk")["items"][0] for s in ("X", "ALONE"))
    assert filled["var"] == pytest.approx(alone["var"])


def test_a_corrected_friday_leaves_its_copies_filled(lite):
    closes, friday = BARS[["date", "close"]], BARS[["date", "close"]][-6:-5]
    wrong = closes.assign(close=closes.close * (1 + 0.03 * closes.date.isin(friday.date)))
    ok(lite.upload("X", every_day(wrong).ffill().reset_index()))
    ok(lite.upload("X", closes[-8:]))
    ok(lite.upload("ALONE", closes))
    assert figures(lite, "X") == figures(lite, "ALONE")


def test_many_days_off_the_calendar_that_cannot_be_told_for_filled_ones_warn(lite):
    closes = every_day(BARS[["date", "close"]]).interpolate().close
    ok(lite.upload("X", np.log(closes).diff().rename("return")[1:].reset_index()))
    assert codes(lite.json("/v1/series/X/risk")) & {"off_calendar", "filled_days"}
    ok(lite.upload("COIN", panel.frames()["crypto", "LTC"][["date", "close"]]))
    assert "off_calendar" in codes(lite.json("/v1/series/COIN/risk"))
    ok(lite.put("/v1/series/COIN", json={"calendar": "24/7"}))
    assert "off_calendar" not in codes(lite.json("/v1/series/COIN/risk"))


def test_a_weekend_that_comes_night_by_night_changes_nothing(lite):
    ok(lite.upload("X", RETURNS))
    friday = figures(lite, "X")
    for day in pd.date_range(RETURNS.date.iloc[-1], periods=3)[1:]:
        ok(lite.upload("X", RETURNS[-1:].assign(date=day)))
        assert figures(lite, "X") == friday


def test_a_market_that_trades_at_weekends_keeps_them(lite):
    coin = panel.frames()["crypto", "LTC"][["date", "close"]][-600:].round({"close": 0})
    assert (coin.close.diff() == 0).sum() > 50
    assert "filled_days" not in codes(ok(lite.upload("COIN", coin)))
    assert lite.json("/v1/series/COIN")["n_days"] == 600


def test_on_a_calendar_of_every_day_it_warns_and_its_advice_works(lite):
    closes = BARS[["date", "close"]]
    ok(lite.upload("X", every_day(closes).ffill().reset_index(), calendar="24/7"))
    assert "filled_days" in codes(lite.json("/v1/series/X/risk"))
    ok(lite.put("/v1/series/X", json={"calendar": "weekdays"}))
    ok(lite.upload("ALONE", closes))
    assert figures(lite, "X") == figures(lite, "ALONE")
