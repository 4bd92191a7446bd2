"""Over HTTP, against the Realized GARCH paper and a separate implementation of the mathematics."""

import json

import numpy as np
import pandas as pd
import pytest

import volcast
from tests.support.api import ok
from tests.support.needs import shared
from volcast.quant.defaults import default_specs

# Hansen, Huang and Shek, Table 8.
TABLE_8 = {
    "omega": 0.04124604,
    "beta1": 0.70122085,
    "gamma1": 0.45067217,
    "gamma2": -0.17604791,
    "xi": -0.17999580,
    "phi": 1.03749403,
    "sigma_u": 0.38127405,
    "tau1": -0.06781023,
    "tau2": 0.07015828,
}


def test_table_8_of_the_realized_garch_paper(api):
    spy = shared("data/daily/spy_2002_2008.csv").read_bytes()
    ok(api.upload("SPY", spy, units="percent", variances="rk", calendar="XNYS"))
    spec = {"family": "realized_garch", "measures": ["rk"], "p": 1, "q": 2}
    ok(api.define("SPY", "paper", spec, window=1495, burn_in=3))
    fit = ok(api.post("/v1/series/SPY/models/paper/fits", json={"as_of": "2007-12-31"}))
    estimates = {name: p["estimate"] for name, p in fit["parameters"].items()}
    assert estimates == pytest.approx(TABLE_8, abs=0.002)
    assert fit["log_likelihood"] == pytest.approx(-2388.8, abs=0.1)
    assert (fit["start"], fit["n_obs"]) == ("2002-01-02", 1495)
    (step,) = api.json("/v1/series/SPY/models/paper/forecast", as_of="2007-12-31")["steps"]
    assert (step["date"], round(step["annualized"], 2)) == ("2008-01-02", 11.43)


@pytest.mark.parametrize("number", range(12))
def test_reference_fits(lite, number):
    case = json.loads(shared("reference/fits.json").read_text())[number]
    ok(lite.put("/v1/series/X", json=case["series"]))
    ok(lite.upload("X", shared(f"data/{case['file']}").read_bytes()))
    ok(lite.put("/v1/series/X/models/m", json=case["model"]))
    fit = ok(lite.post("/v1/series/X/models/m/fits", json={"as_of": case["as_of"]}))
    expected = case["expected"]
    assert fit["log_likelihood"] == pytest.approx(expected["log_likelihood"], abs=0.01)
    assert fit["parameters"].keys() == expected["parameters"].keys()
    for name, theirs in expected["parameters"].items():
        ours, error = fit["parameters"][name], theirs["std_error"]
        assert ours["estimate"] == pytest.approx(theirs["estimate"], abs=0.02 * (error or 0))
        assert ours["std_error"] == (error and pytest.approx(error, rel=0.02))
    steps = lite.json("/v1/series/X/models/m/forecast", as_of=case["as_of"], horizon=22)["steps"]
    for step in expected["steps"]:
        served = steps[step["step"] - 1]
        for ours, theirs in ((served, step), (served["cumulative"], step["cumulative"])):
            assert ours["volatility"] == pytest.approx(theirs["volatility"], rel=0.001)
            assert ours["std_error"] == pytest.approx(theirs["std_error"], rel=0.02)


def proxy_coverage(name, step):
    frame = pd.read_csv(shared("data/daily/sp500_2000_2019.csv"))
    r, h = frame["return"].to_numpy(), np.sqrt(frame["rv5"].to_numpy())
    spec, hits = default_specs(["rv5"])[name].model_dump(), []
    for t in range(1000, len(r), step):
        fit = volcast.fit(spec, {"return": r[t - 1000 : t], "rv5": h[t - 1000 : t]})
        interval = fit.forecast(include=["proxy"]).steps[0].proxy
        hits.append(interval.lower <= h[t] <= interval.upper)
    return np.mean(hits)


@pytest.mark.parametrize("name", ["log_garch", "realized_garch"])
def test_the_proxy_interval_holds_out_of_sample(name):
    assert 0.92 <= proxy_coverage(name, step=2) <= 0.97
