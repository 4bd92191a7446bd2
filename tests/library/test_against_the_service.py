"""For the same data, the library's answers are the service's."""

import warnings

import numpy as np
import pandas as pd
import pytest

import volcast
from tests.support import panel, samples
from tests.support.api import ok
from tests.support.needs import shared
from volcast.library.reading import sources
from volcast.library.reading.options import Options
from volcast.schemas.common import plain

X = "/v1/series/X"


def assert_same_answers(api, fit, model="auto", rel=0):
    at = f"{X}/models/{model}"
    origin = api.json(X)["last_date"]
    theirs = api.json(at + "/forecast", horizon=30, include="prediction,proxy")
    ours = fit.forecast(30, include=["prediction", "proxy"])
    of_risk = api.json(at + "/risk", horizon=10, level=[0.99, 0.975], side="short")
    risk = fit.risk(10, [0.99, 0.975], side="short")
    assert (str(ours.origin), ours.units) == (origin, theirs["units"])
    for own, served, rows in ((ours, theirs, "steps"), (risk, of_risk, "items")):
        frames = (pd.json_normalize(answer[rows]) for answer in (plain(own), served))
        pd.testing.assert_frame_equal(*frames, check_like=True, rtol=rel, atol=0)
        kept = [warning for warning in served["warnings"] if warning["code"] != "stale_data"]
        assert plain(own)["warnings"] == kept
    assert list(map(plain, fit.findings)) == api.json(X + "/findings")["items"]


@pytest.mark.parametrize(
    "name",
    ["split_2for1.csv", "yf_aet_100x.csv", "halted_closes.csv", "crsp_aapl.csv", "clean.csv"],
)
def test_a_file_from_the_field(lite, name):
    path = shared(f"data/field/{name}")
    ok(lite.post(X + "/observations", content=path.read_bytes()))
    assert_same_answers(lite, volcast.fit(path))


@pytest.mark.parametrize("model", ["auto", "garch", "log_garch", "realized_garch"])
def test_bars_with_earnings_and_a_confirmed_finding(lite, model):
    bars = panel.frames()["stocks_large", "AAPL"][:2000]
    earnings = panel.earnings().query("symbol == 'AAPL'")
    ok(lite.upload("X", bars, calendar="XNYS"))
    ok(lite.post(X + "/events", content=earnings.to_csv(index=False)))
    frame = bars.assign(date=pd.to_datetime(bars.date)).set_index("date")[::-1]
    options = {"calendar": "XNYS", "events": pd.to_datetime(earnings.date)}
    with warnings.catch_warnings(record=True, action="always") as raised:
        fit = volcast.fit(model, frame, **options)
    said = [str(one.message) for one in raised if one.filename == __file__]
    assert any("On 2010-05-06" in text and "`confirm`" in text for text in said) == (
        model != "garch"
    )
    assert_same_answers(lite, fit, model, 1e-9)
    ok(lite.post(X + "/findings/2010-05-06/confirm"))
    fit = volcast.fit(frame, model, confirm=["2010-05-06"], **options)
    assert_same_answers(lite, fit, model, 1e-9)
    path = pd.DataFrame(lite.json(f"{X}/models/{model}/volatility", start="2000-01-01")["items"])
    np.testing.assert_allclose(fit.volatility[pd.to_datetime(path.date)], path.volatility, 1e-9)


@pytest.mark.parametrize(
    "spec",
    [
        {"family": "garch", "distribution": "skew_t", "mean": "constant", "p": 2, "q": 2},
        {"family": "realized_garch", "distribution": "t", "mean": "constant"},
        {"family": "realized_egarch", "distribution": "skew_t"},
        {"family": "mf2_garch", "mean": "constant"},
    ],
    ids=lambda spec: spec["family"],
)
def test_a_spec_with_a_stored_fit_and_its_diagnostics(lite, spec):
    days = pd.read_csv(shared("data/daily/sp500_2000_2019.csv"))[["date", "return", "rv5"]][:1500]
    ok(lite.upload("X", days, variances="rv5"))
    ok(lite.put(X + "/models/m", json={"spec": spec, "window": 1200}))
    fit = volcast.fit(spec, days, variances="rv5", window=1200)
    assert_same_answers(lite, fit, "m", 1e-6)
    stored = lite.json(X + "/models/m/fits/latest")
    served = lite.json(f"{X}/models/m/fits/{stored['id']}/diagnostics")
    flat = (pd.json_normalize(one | {"fit": 0}) for one in (plain(fit.diagnostics()), served))
    pd.testing.assert_frame_equal(*flat, check_like=True, rtol=1e-5)
    if spec["family"] in ("garch", "mf2_garch"):
        assert served["partial_log_likelihood"] == pytest.approx(served["log_likelihood"])


def test_a_backtest(lite):
    bars = samples.daily_bars(700)
    asked = {"refit_every": 50, "horizons": [1, 5], "start": "2016-06-01", "side": "short"}
    spec = {"family": "garch", "mean": "constant", "distribution": "t"}
    ok(lite.upload("X", bars))
    ok(lite.put(X + "/models/garch2", json={"spec": spec}))
    job = ok(lite.post(X + "/backtests", json={"models": ["auto", "garch", "garch2"], **asked}))
    lite.run_jobs()
    ours = volcast.backtest(bars, ["auto", "garch", spec], **asked)
    served = lite.json(f"/v1/backtests/{job['id']}")
    assert plain(ours) == {name: served[name] for name in plain(ours)}
    rows = lite.json(f"/v1/backtests/{job['id']}/forecasts", include="outcomes")["items"]
    np.testing.assert_array_equal(ours.to_frame("forecasts")["var"], pd.DataFrame(rows)["var"])

    first = ours.to_frame("forecasts").loc["garch2"].iloc[0]
    then = volcast.fit(spec, bars[bars.Date <= f"{first.origin:%Y-%m-%d}"])
    assert first["var"] == pytest.approx(then.risk(side="short").items[0].var)


def test_proxies_of_minute_bars_and_a_fit_to_them(lite):
    dates = pd.bdate_range("2024-03-01", periods=45).strftime("%Y-%m-%d")
    bars = samples.minute_bars(dates, minutes=5)
    ok(lite.post(X + "/intraday?calendar=XNYS", content=bars.to_csv(index=False)))
    days, stored = (
        volcast.proxies(bars.set_index("time"), calendar="XNYS"),
        lite.json(X + "/observations"),
    )
    assert days.index.strftime("%Y-%m-%d").tolist() == [day["date"] for day in stored["items"]]
    assert days.rv5.tolist() == [day["proxies"]["rv5"] for day in stored["items"]]
    assert_same_answers(lite, volcast.fit(bars, calendar="XNYS"))
    again = volcast.fit(days, calendar="XNYS").forecast().steps[0]
    assert again.volatility == pytest.approx(lite.json(X + "/forecast")["steps"][0]["volatility"])


def test_a_fit_that_is_rolled_forward_is_a_model_that_is_not_refitted(lite):
    bars, spec = samples.daily_bars(640), {"family": "realized_garch"}
    ok(lite.upload("X", bars[:600]))
    ok(lite.put(X + "/models/m", json={"spec": spec, "refit": {"on_data": False}}))
    ok(lite.post(X + "/models/m/fits"))
    ok(lite.upload("X", bars[600:]))
    fit = volcast.fit(spec, bars[:600])
    rolled = fit.update(bars[600:601]).update(bars)
    assert_same_answers(lite, rolled, "m", 1e-9)
    assert (rolled.parameters, len(fit.volatility)) == (fit.parameters, len(rolled.volatility) - 40)
    with pytest.warns(volcast.VolcastWarning, match="fit_outdated"):
        rolled.update(bars[300:301].assign(High=1.01 * bars.High[300]))


@pytest.mark.parametrize("zone", [None, "Asia/Tokyo"])
def test_the_short_way_to_a_sheet_is_the_readers(zone):
    frame = samples.daily_bars(50).assign(Volume=1000, rv5=0.01).set_index("Date")
    frame = frame.set_axis(pd.to_datetime(frame.index).tz_localize(zone))
    frame.iloc[3, 1] = np.nan
    with sources.opened(frame, sources.file_options(Options())) as source:
        read, _ = source.read("daily", sources.file_options(Options()), "decimal")
    short = sources.plain_sheet(frame, Options())
    assert (short.unnamed, list(short.columns)) == (read.unnamed, list(read.columns))
    np.testing.assert_array_equal(short.stamps.local, read.stamps.local)
    np.testing.assert_array_equal(list(short.columns.values()), list(read.columns.values()))
