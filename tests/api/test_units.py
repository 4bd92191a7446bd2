"""Wrong units are refused, and real crashes are not."""

import numpy as np
import pandas as pd
import pytest

import volcast
from tests.support import panel, samples
from tests.support.api import codes, ok, problem
from tests.support.needs import shared
from volcast.market.findings.shrunk import shrunk_runs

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


@pytest.mark.soak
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


def percent_returns(kind, symbol):
    bars = panel.frames()[kind, symbol]
    return pd.DataFrame({"date": bars.date, "return": 100 * np.log(bars.close).diff()})[1:]


def test_decimal_days_that_come_one_a_night_are_named_and_can_be_sent_again(lite):
    days = percent_returns("stocks_large", "AAPL")
    days = days[days.date <= "2020-03-16"][-1000:]
    ok(lite.upload("X", days[:-20], units="percent", calendar="XNYS"))
    wrong = days[-20:].assign(**{"return": days["return"] / 100})
    for night in range(20):
        stored, risk = (
            ok(lite.upload("X", wrong[night : night + 1])),
            lite.json("/v1/series/X/risk"),
        )
        assert night < 2 or "change_of_unit" in codes(stored) & codes(risk)
    (finding,) = (f for f in lite.json("/v1/series/X/findings")["items"] if f["field"] == "return")
    assert days.date.iloc[-22] < finding["date"] <= wrong.date.iloc[0]
    assert finding["last_date"] == wrong.date.iloc[-1]
    ok(lite.upload("X", days[-20:]))
    risk = lite.json("/v1/series/X/risk")
    assert "change_of_unit" not in codes(risk)
    assert risk["items"][0]["var"] > 15


def test_decimal_days_after_percent_ones_with_no_dates():
    returns = 100 * DAYS["return"].to_numpy()
    fit = volcast.fit("garch", returns[:-4])
    for value in returns[-4:]:
        fit = fit.update([value / 100])
    assert "change_of_unit" in [warning.code for warning in fit.forecast().warnings]


def test_real_returns_are_hardly_ever_taken_for_decimal_ones():
    every = [percent_returns(*key)["return"].to_numpy() for key in panel.frames()]
    n_found = sum(len(shrunk_runs(returns)) for returns in every)
    assert n_found < 2e-5 * sum(map(len, every))


def test_a_bond_funds_percent_is_not_taken_for_decimal():
    days = percent_returns("bonds", "AGG")
    days = days[days.date.between("2016", "2020")].set_index("date")["return"].rename("AGG")
    days.index = pd.to_datetime(days.index)
    with pytest.warns(volcast.VolcastWarning, match="units_assumed"):
        guessed = volcast.portfolio(days.to_frame(), {"AGG": 1e6}, values="return")
    told = volcast.portfolio(days.to_frame() / 100, {"AGG": 1e6}, values="return")
    assert guessed.risk().items[0].var == pytest.approx(told.risk().items[0].var, rel=1e-4)
    assert "units_assumed" not in [w.code for w in volcast.fit(days, units="percent").warnings]


@pytest.mark.parametrize(("typical", "is_close"), [(0.01, False), (0.04, True), (0.09, True)])
def test_an_upload_with_no_units_says_when_they_are_unclear(lite, typical, is_close):
    days = DAYS[["date"]].assign(
        **{"return": typical * DAYS["return"] / DAYS["return"].abs().median()}
    )
    assert ("units_assumed" in codes(ok(lite.upload("X", days)))) == is_close
    assert "units_assumed" not in codes(ok(lite.upload("Y", days, units="decimal")))
    assert ("returns_look_percent" in codes(lite.json("/v1/series/Y/risk"))) == (typical > 0.06)
