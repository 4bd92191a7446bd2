import io

import numpy as np
import pandas as pd
import pytest
from arch.bootstrap import MCS
from arch.data import nasdaq, sp500
from scipy import stats
from statsmodels.api import OLS, add_constant

from tests.support import samples
from tests.support.api import codes, ok, problem
from tests.support.marks import slow
from tests.support.needs import shared
from volcast.files.parsing import EXACT_FLOATS
from volcast.jobs import tasks
from volcast.quant.defaults import NAMES
from volcast.quant.evaluation import breaches


def run(api, symbol="X", **body):
    started = api.post(f"/v1/series/{symbol}/backtests", json=body)
    assert (started.status_code, ok(started)["status"]) == (202, "queued")
    api.run_jobs()
    result = api.json(started.headers["location"])
    assert (result["status"], result["progress"]) == ("succeeded", 1)
    path = started.headers["location"] + "/forecasts?include=outcomes"
    text = api.get(path, headers={"accept": "text/csv"}).text
    return result, pd.read_csv(io.StringIO(text), **EXACT_FLOATS)


def test_it_equals_the_live_forecast_and_never_looks_ahead(api):
    frame = samples.daily(1030)
    frame.loc[1010, "rv"] = np.nan
    ok(api.upload("X", frame))
    result, rows = run(api, models=list(NAMES), horizons=[5, 1])
    assert (result["start"], [score["n"] for score in result["scores"]]) == (
        frame.date[1000],
        [29] * 4 + [25] * 4,
    )
    for name in NAMES:
        model, origin = f"/v1/series/X/models/{name}", frame.date[1020]
        ok(api.post(model + "/fits", json={"as_of": origin}))
        steps = api.json(model + "/forecast", as_of=origin, horizon=5)["steps"]
        for row in rows.query("model == @name and origin == @origin").itertuples():
            live = steps[row.horizon - 1]
            assert row.date == live["date"]
            assert (row.variance, row.cumulative_variance) == pytest.approx(
                (live["variance"], live["cumulative"]["variance"]), rel=1e-7
            )
        (risk,) = api.json(model + "/risk", as_of=origin)["items"]
        assert rows.query("model == @name and origin == @origin")["var"].iloc[0] == pytest.approx(
            risk["var"]
        )

    ok(api.upload("X", samples.daily(1040, seed=8)[1021:]))
    _, again = run(api, models=list(NAMES), horizons=[1, 5])
    fields = ["model", "origin", "horizon", "variance", "cumulative_variance", "var"]
    before, after = (
        table[table.origin <= origin][fields].reset_index(drop=True) for table in (rows, again)
    )
    pd.testing.assert_frame_equal(before, after, check_exact=True)


def test_between_refits_and_after_failures_the_last_fit_serves(lite):
    frame, model = samples.daily(1200), "/v1/series/X/models/m"
    frame.loc[500:1000, "rv"] = 0.01  # these windows cannot be fitted, across several stretches
    ok(lite.upload("X", frame))
    ok(lite.define("X", "m", {"family": "log_garch", "p": 0}, window=200))
    result, rows = run(lite, models=["m"], refit_every=100)
    assert (result["scores"][0]["fits"], result["scores"][0]["failed_fits"]) == (10, 4)
    for fitted, origin in ((299, 350), (599, 950)):
        ok(lite.post(model + "/fits", json={"as_of": frame.date[fitted]}))
        (live,) = lite.json(model + "/forecast", as_of=frame.date[origin])["steps"]
        assert rows.set_index("origin").variance[frame.date[origin]] == pytest.approx(
            live["variance"]
        )


def test_the_statistics_agree_with_statsmodels_and_arch(lite):
    frame = lite.seed(days=2500).set_index("date")
    ok(lite.define("X", "ewma", {"family": "ewma"}))
    result, rows = run(lite, models=[*NAMES, "ewma"], refit_every=100)
    h = rows.pivot(index="date", columns="model", values="variance")
    days = frame.loc[h.index]
    losses = np.log(h) + h.rdiv(days["return"] ** 2, axis=0)
    measured = days.rv**2 * (days["return"] ** 2).sum() / (days.rv**2).sum()

    def newey_west(y, x):
        return OLS(y, x).fit(
            cov_type="HAC", cov_kwds={"maxlags": result["scores"][0]["newey_west_lags"]}
        )

    for score in result["scores"]:
        own = h[score["model"]]
        assert score["qlike"] == pytest.approx(losses[score["model"]].mean())
        assert score["qlike_proxy"] == pytest.approx((np.log(own) + measured / own).mean())
        assert score["rmse_log"] ** 2 == pytest.approx((np.log(measured / own) ** 2).mean() / 4)
        theirs = newey_west(np.log(measured) / 2, add_constant(np.log(own) / 2))
        ours = [score["mincer_zarnowitz"][key] for key in ("intercept_t", "slope_t", "r_squared")]
        assert ours == pytest.approx([*((theirs.params - [0, 1]) / theirs.bse), theirs.rsquared])
        assert score["proxy_coverage"] in (None, pytest.approx(0.95, abs=0.02))
    for pair in result["comparisons"]["diebold_mariano"]:
        theirs = newey_west(
            (losses[pair["model"]] - losses[pair["against"]]).to_numpy(), np.ones(len(h))
        )
        assert pair["statistic"] == pytest.approx(theirs.tvalues[0])
        # Theirs is the normal's, which is too small, but hardly so on 1,500 days.
        assert theirs.pvalues[0] < pair["p_value"] < theirs.pvalues[0] + 0.03
    peer = MCS(losses, 0.1, reps=4000, bootstrap="circular", seed=0)
    peer.compute()
    ours = {m["model"]: m["p_value"] for m in result["comparisons"]["model_confidence_set"]}
    assert ours == pytest.approx(peer.pvalues.Pvalue.to_dict(), abs=0.03)
    for risk in result["risk"]:
        own = rows[rows.model == risk["model"]]
        assert risk["breaches"] == (-own["return"] > own["var"]).sum()


def test_days_that_hold_few_horizons_say_so(lite):
    lite.seed(days=1250)
    assert "few_horizons" not in codes(run(lite, models=["garch"], refit_every=250)[0])
    result, _ = run(lite, models=["garch"], refit_every=250, horizons=[10, 22])
    (warning,) = (one for one in result["warnings"] if one["code"] == "few_horizons")
    assert "only 11 separate horizons of 22" in warning["message"]


def test_the_tests_of_breaches():
    losses = np.zeros(1000)
    losses[[10, 11, 12, 300, 500, 501, 800, 810, 900, 950, 990]] = np.linspace(2.1, 3.4, 11)
    found, hits = breaches.summary(losses, np.full(1000, 2.0), np.full(1000, 2.5), 0.99), losses > 2
    kupiec = stats.power_divergence([11, 989], [10, 990], lambda_="log-likelihood")
    table = pd.crosstab(hits[:-1], hits[1:])
    clustering = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood")
    shortfall = stats.ttest_1samp(losses[hits] / 2.5, 1)
    for name, theirs in {"kupiec": kupiec, "independence": clustering}.items():
        assert (found[name]["statistic"], found[name]["p_value"]) == pytest.approx(theirs[:2])
    assert found["christoffersen"]["p_value"] == pytest.approx(
        stats.chi2.sf(kupiec[0] + clustering[0], 2)
    )
    assert found["expected_shortfall"]["statistic"] == pytest.approx(shortfall.statistic)
    zones = [breaches.traffic_light(np.arange(250) < k, 0.99)["zone"] for k in (0, 4, 5, 9, 10)]
    assert zones == ["green", "green", "yellow", "yellow", "red"]  # the Basel Committee's table


def test_cancelling_stops_it_midway(api):
    api.seed(days=1600)
    api.run_jobs()
    path = api.post("/v1/series/X/backtests", json={"models": ["garch"]}).headers["location"]
    problem(api.get(path + "/forecasts"), 409, "backtest_not_finished")

    def cancelled_after_one(function, items):
        yield function(items[0])
        assert api.json(path)["progress"] == pytest.approx(1 / 3)
        ok(api.delete(path))
        yield function(items[1])
        pytest.fail("it went on")

    tasks.run(api.db, *api.waiting_tasks(), cancelled_after_one)
    assert (api.json(path)["status"], api.json(path)["scores"], api.waiting_tasks()) == (
        "cancelled",
        None,
        [],
    )


def test_it_uses_the_data_as_they_were_when_it_was_asked_for(api):
    api.seed(days=1020)
    _, before = run(api, models=["garch"])
    path = api.post("/v1/series/X/backtests", json={"models": ["garch"]}).headers["location"]
    api.seed(days=1020, seed=2)
    api.run_jobs()
    first = api.json(path + "/forecasts", limit=15)
    rows = first["items"] + api.json(path + "/forecasts", cursor=first["next_cursor"])["items"]
    assert list(rows[0]) == [
        "model",
        "origin",
        "horizon",
        "date",
        "variance",
        "cumulative_variance",
    ]
    assert [row["variance"] for row in rows] == list(before.variance)
    assert len(api.json("/v1/series/X/backtests")["items"]) == 2


def test_what_cannot_be_run_is_refused_at_once(lite):
    frame, path = samples.daily(400), "/v1/series/X/backtests"
    ok(lite.upload("X", frame.assign(other=frame.rv * np.exp(np.sin(np.arange(400))))))
    problem(lite.post(path, json={"models": ["garch"]}), 409, "too_few_days")
    problem(lite.post(path, json={"models": ["nope"]}), 404, "unknown_model")
    problem(
        lite.post(path, json={"models": ["garch"], "start": frame.date[300], "proxy": "z"}), 422
    )
    ok(lite.put("/v1/series/X/proxies/best", json={"of": ["rv", "other"]}))
    ok(lite.define("X", "m", {"family": "har", "target": "best"}))
    assert codes(ok(lite.post(path, json={"models": ["m"], "start": frame.date[300]}))) == {
        "weights_look_ahead"
    }


def gains(result):
    base, *rest = result["scores"]
    return [100 * (base["qlike"] - score["qlike"]) for score in rest]


@pytest.mark.parametrize("every", [5, slow(1)])
def test_auto_beats_garch_and_har_on_15_indices(lite, every):
    content = shared("data/daily/indices_2000_2021.csv.gz").read_bytes()
    found, rates = [], []
    for item in ok(lite.upload(None, content, units="percent", variances="rv5"))["items"][::every]:
        ok(lite.define(item["symbol"], "har", {"family": "har"}))
        result, _ = run(lite, item["symbol"], models=["garch", "auto", "har"], refit_every=50)
        found.append(gains(result))
        rates.append(result["risk"][1]["breach_rate"])
    auto, har = np.array(found).T
    assert auto.mean() >= 3.5
    assert (auto > 0).sum() >= 14 / every
    assert (auto > har).all()
    assert sum(0.007 <= rate <= 0.015 for rate in rates) >= 13 // every


@pytest.mark.parametrize("data", [sp500, nasdaq])
def test_auto_beats_garch_on_daily_bars(lite, data):
    ok(lite.upload("X", data.load().to_csv()))
    assert gains(run(lite, models=["garch", "auto"], refit_every=50)[0])[0] > 2
