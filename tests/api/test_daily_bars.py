import math

import pytest

from tests.support import samples
from tests.support.api import codes, ok


def bar(date, open_, high, low, close, **rest):
    return {"date": date, "open": open_, "high": high, "low": low, "close": close, **rest}


def test_ranges_and_returns_by_hand(api):
    ok(
        api.upload(
            "X",
            [bar("2020-01-06", 99, 101, 98, 100), bar("2020-01-07", 102, 105, 101, 104)],
            units="percent",
        )
    )
    first, second = api.days("X")
    u, d, c = (100 * math.log(price / 102) for price in (105, 101, 104))
    assert (first["return"], second["return"]) == (None, pytest.approx(100 * math.log(1.04)))
    assert second["proxies"] == pytest.approx(
        {
            "hl": u - d,
            "garman_klass": math.sqrt((u - d) ** 2 / 2 - (2 * math.log(2) - 1) * c**2),
            "rogers_satchell": math.sqrt(u * (u - c) + d * (d - c)),
            "true_range": 100 * math.log(105 / 100),
        }
    )
    ok(api.upload("X", [{"date": "2020-01-06", "close": 101}]))
    assert api.days("X")[1]["return"] == pytest.approx(100 * math.log(104 / 101))
    ok(api.upload("X", [{"date": "2020-01-07", "return": 1.5}]))
    assert api.days("X")[1]["return"] == 1.5


def test_an_adjusted_close_gives_the_return_across_a_split(lite):
    bars = samples.daily_bars(200)
    ok(lite.upload("PLAIN", bars))
    split = bars.assign(**{"Adj Close": bars.Close})
    split.loc[:99, ["Open", "High", "Low", "Close"]] *= 4
    assert codes(ok(lite.upload("ADJUSTED", split))) == set()
    for plain, adjusted in zip(lite.days("PLAIN"), lite.days("ADJUSTED"), strict=True):
        assert adjusted["return"] == pytest.approx(plain["return"])
        assert adjusted["proxies"] == pytest.approx(plain["proxies"])
    assert codes(ok(lite.upload("RAW", split.drop(columns="Adj Close")))) == {"possible_split"}
    later = split[150:].assign(**{"Adj Close": 0.99 * bars.Close})
    assert "adjustment_changed" in codes(ok(lite.upload("ADJUSTED", later)))


def test_stale_opens_and_flat_bars_are_noticed(lite):
    bars = samples.daily_bars(200)
    bars.loc[1:80, "Open"] = bars.Close.shift()
    bars.loc[120, ["Open", "High", "Low"]] = bars.Close[120]
    assert {"stale_opens", "flat_bars"} <= codes(ok(lite.upload("X", bars)))


def test_a_dry_run_shows_the_reading_and_stores_nothing(api):
    text = "Prices\n" + samples.daily_bars(30).assign(Volume=7).to_csv(
        index=False, sep=";", decimal=","
    )
    answer = ok(api.upload("X", text, dry_run=True))
    reading = answer["reading"]
    assert (reading["delimiter"], reading["decimal"], reading["header_row"]) == (";", ",", 2)
    assert (answer["inserted"], api.json("/v1/series")["items"]) == (30, [])
    ok(api.upload("X", text))
    assert answer["preview"] == api.days("X")[:5] + api.days("X")[-5:]


def test_what_follows_from_prices_follows_a_change_of_units(lite):
    ok(lite.upload("X", samples.daily_bars(200)))
    before = lite.json("/v1/series/X/forecast")["steps"][0]["volatility"]
    ok(lite.put("/v1/series/X", json={"units": "percent"}))
    assert lite.json("/v1/series/X/forecast")["steps"][0]["volatility"] == pytest.approx(
        100 * before
    )
