"""Wrong units are refused, and real crashes are not."""

import numpy as np
import pandas as pd
import pytest

from tests.support import samples
from tests.support.api import codes, ok, problem
from tests.support.needs import shared

DAYS = samples.daily(330)
SQUARED = DAYS.assign(rv=DAYS.rv**2)
NEXT = "2016-04-11"


def in_percent(frame, power=1):
    return frame.assign(**{"return": 100 * frame["return"], "rv": 100**power * frame.rv})


@pytest.mark.parametrize(
    ("frame", "settings", "code", "cure"),
    [
        (in_percent(DAYS), {}, "wrong_units", "units=percent"),
        (SQUARED, {}, "variance_as_volatility", "variances=rv"),
        (SQUARED[:1], {}, "variance_as_volatility", "variances=rv"),
        (DAYS, {"variances": "rv"}, "volatility_as_variance", "out of `variances`"),
        (DAYS.assign(rv=100 * DAYS.rv), {}, "wrong_units", "decimal units"),
        (DAYS.assign(**{"return": 1 + DAYS["return"]}), {}, "wrong_units", "`close`"),
        (pd.concat([DAYS[:250], in_percent(DAYS[250:])]), {}, "scale_changed", "percent"),
        (DAYS.replace(DAYS["return"][9], -999), {}, "wrong_units", "missing value"),
    ],
)
def test_a_first_upload_in_wrong_units(lite, frame, settings, code, cure):
    assert cure in problem(lite.upload("X", frame, **settings), 422, code).detail
    ok(lite.upload("X", frame, force=True, **settings))


@pytest.mark.parametrize("new_days", [1, 3, 30])
@pytest.mark.parametrize("power", [1, 2])
def test_new_days_100_or_10000_times_off(lite, new_days, power):
    frame, settings = (SQUARED, {"variances": "rv"}) if power == 2 else (DAYS, {})
    new = slice(300, 300 + new_days)
    ok(lite.upload("DEC", frame[:300], **settings))
    problem(lite.upload("DEC", in_percent(frame, power)[new]), 422, "scale_changed")
    ok(lite.upload("PCT", in_percent(frame, power)[:300], units="percent", **settings))
    problem(lite.upload("PCT", frame[new]), 422, "scale_changed")
    assert lite.json("/v1/series/DEC")["data_version"] == 1


@pytest.mark.parametrize("new_days", [1, 10])
def test_new_days_as_volatilities_in_a_series_of_variances(lite, new_days):
    ok(lite.upload("X", SQUARED[:300], variances="rv"))
    problem(lite.upload("X", DAYS[300 : 300 + new_days]), 422)


@pytest.mark.parametrize(
    ("move", "proxy"),
    [(-0.229, 0.25), (-0.229, None), (-0.6931, 0.6), (-0.6931, 0.05), (-0.6931, None), (0.3, 0.1)],
)
def test_a_crash_passes(lite, move, proxy):
    ok(lite.upload("X", SQUARED, variances="rv"))
    ok(lite.upload("X", [{"date": NEXT, "return": move, "proxies": {"rv": proxy and proxy**2}}]))


def test_the_wildest_real_days_pass_one_at_a_time(lite):
    indices = pd.read_csv(shared("data/daily/indices_2000_2021.csv.gz"))
    indices = indices.assign(**{"return": indices["return"] / 100, "rv5": indices.rv5 / 1e4})
    for symbol, frame in indices.groupby("symbol"):
        frame = frame.reset_index(drop=True)
        jump = np.log(frame.rv5 / frame.rv5.rolling(60).median().shift())
        stored = 0
        # Helsinki's variance of that calm day is 357 times its neighbours': a vendor's error.
        jump = jump[(frame.date != "2010-02-08") | (symbol != "omxhpi")]
        for row in sorted({*jump.nlargest(3).index, *jump.nsmallest(2).index}):
            for part in (frame[stored:row], frame[row : row + 1]):
                if len(part):
                    ok(lite.upload(symbol, part, variances="rv5"))
            stored = row + 1


def test_in_percent_a_variance_is_told_by_how_it_moves(lite):
    spy = shared("data/daily/spy_2002_2008.csv").read_bytes()
    assert "proxy_looks_like_variance" in codes(ok(lite.upload("A", spy, units="percent")))
    assert codes(ok(lite.upload("B", spy, units="percent", variances="rk"))) == {"missing_days"}
    assert "returns_look_decimal" in codes(ok(lite.upload("C", DAYS, units="percent")))


def test_relabelling_is_a_version_and_no_old_fit_serves(api):
    ok(api.upload("X", in_percent(SQUARED, 2), units="percent"))
    path = "/v1/series/X/models/realized_garch/forecast"
    wrong = api.json(path)
    assert ok(api.put("/v1/series/X", json={"variances": ["rv"]}))["data_version"] == 2
    ok(api.upload("Y", in_percent(DAYS), units="percent"))
    right = api.json(path.replace("X", "Y"))["steps"][0]["volatility"]
    assert api.json(path)["steps"][0]["volatility"] == pytest.approx(right, rel=1e-7)
    assert api.json(path, fit=wrong["fit"]["id"], data_version=1) == wrong
    problem(api.get(path, params={"fit": wrong["fit"]["id"]}), 409, "fit_data_mismatch")
