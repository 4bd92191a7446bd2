import numpy as np
import pandas as pd
import pytest
import scipy.signal

import volcast
from tests.support import samples
from tests.support.api import codes, ok, problem
from tests.support.truths import TRUTHS
from volcast.quant.defaults import first_release_specs

M = "/v1/series/X/models/garch"


def test_one_day_is_the_residuals_own_quantile(api):
    api.seed(days=1000)
    path = pd.DataFrame(api.json(M + "/volatility")["items"])
    z, tomorrow = (
        np.sort(path["return"] / path.volatility),
        api.json(M + "/forecast")["steps"][0]["volatility"],
    )
    z -= z.mean()
    short = api.json(M + "/risk", side="short")["items"][0]["var"]
    assert short == pytest.approx(tomorrow * np.quantile(z, 0.99, method="weibull"))
    answer = ok(api.get(M + "/risk?level=0.9&level=0.99"))
    for item in answer["items"]:
        assert item["var"] == pytest.approx(
            -tomorrow * np.quantile(z, 1 - item["level"], method="weibull")
        )
    assert answer["items"][0]["expected_shortfall"] == pytest.approx(-tomorrow * z[:97].mean())
    assert answer["items"][0]["simulation_error"] == {"var": 0, "expected_shortfall": 0}
    assert "thin_tail" in codes(api.json(M + "/risk", level=0.999))


@pytest.mark.parametrize("name", ["garch_asymmetric_driven", "realized_egarch", "mem", "ensemble"])
def test_ten_days_match_the_true_distribution(lite, name):
    truth, days, paths = TRUTHS[name], 30_000, 200_000
    sample, rng = truth.sample(days, 5), np.random.default_rng(0)
    frame = pd.DataFrame(sample.series(0)).assign(
        date=pd.bdate_range(end="2025-12-31", periods=days)
    )
    ok(lite.upload("X", frame, units="percent"))
    ok(lite.define("X", "m", truth.spec, window=days))
    state, total = {key: np.repeat(value, paths) for key, value in sample.state.items()}, 0
    for _ in range(10):
        observed, _, state = truth.day(state, rng.standard_normal((3, paths)))
        total = total + observed["return"]
    worst = -np.sort(total)[: paths // 100]
    (item,) = lite.json("/v1/series/X/models/m/risk", horizon=10)["items"]
    assert (item["var"], item["expected_shortfall"]) == pytest.approx(
        (worst[-1], worst.mean()), rel=0.06
    )
    assert 0.002 < item["simulation_error"]["var"] / item["var"] < 0.015


def test_risk_is_repeatable_and_comes_for_a_book(api, make_api):
    api.seed()
    answer = api.json("/v1/series/X/risk", horizon=250)
    assert make_api(api.db).json("/v1/series/X/risk", horizon=250) == answer
    first, second = api.json("/v1/risk", symbols="X,Y", horizon=250)["items"]
    assert (first, second["error"]["code"]) == (answer, "unknown_series")
    problem(api.get("/v1/series/X/risk?horizon=251"), 422)


def test_an_ensemble_is_its_members_weighted_mean_and_shares_their_errors():
    days, members = samples.daily(1000), [{"family": "log_garch"}, {"family": "realized_garch"}]
    fit = volcast.fit({"family": "ensemble", "members": members, "weights": [3, 1]}, days)
    ours = fit.forecast(5).to_frame()
    a, b = (volcast.fit(member, days).forecast(5).to_frame() for member in members)
    np.testing.assert_allclose(ours.variance, 0.75 * a.variance + 0.25 * b.variance)
    assert [(m["name"], m["weight"]) for m in fit.members] == [
        ("log_garch", 0.75),
        ("realized_garch", 0.25),
    ]
    # Fitted to the same days, they err together: far more than if they were independent.
    assert (ours.std_error > 1.15 * np.hypot(0.75 * a.std_error, 0.25 * b.std_error)).all()
    assert (ours.std_error < 0.75 * a.std_error + 0.25 * b.std_error).all()


def test_a_member_that_fails_is_left_out_aloud(lite):
    frame = pd.DataFrame(TRUTHS["garch"].sample(1000, 3).series(0))
    ok(lite.upload("X", frame.assign(date=samples.daily(1000).date), units="percent"))
    members = [{"family": "garch", "estimator": "iv"}, {"family": "garch", "asymmetric": True}]
    fit = ok(lite.define("X", "m", {"family": "ensemble", "members": members}))["latest_fit"]
    assert ([m["weight"] for m in fit["members"]], codes(fit)) == ([0, 1], {"member_failed"})
    ours, alone = (
        lite.json(path + "/forecast")["steps"][0] for path in ("/v1/series/X/models/m", M)
    )
    assert ours["std_error"] == pytest.approx(alone["std_error"])


def test_an_ensembles_level_follows_a_drift_in_the_overnight_share():
    days = samples.daily(1000)
    days.loc[700:, "return"] *= 1.6
    truth = (
        1.6
        * volcast.fit({"family": "realized_garch"}, samples.daily(1000))
        .forecast()
        .steps[0]
        .volatility
    )
    auto = volcast.fit(first_release_specs(["rv"])["auto"].model_dump(), days)
    fixed = volcast.fit({**auto.spec, "half_life": None}, days)
    errors = [abs(np.log(fit.forecast().steps[0].volatility / truth)) for fit in (auto, fixed)]
    assert errors[0] < 0.6 * errors[1]


def test_a_forecast_far_outside_the_data_is_flagged(lite):
    frame = samples.daily(501)
    ok(lite.upload("X", frame[:500]))
    ok(lite.define("X", "m", {"family": "realized_egarch", "measures": [], "leverage": 2}))
    ok(lite.upload("X", frame[500:].assign(**{"return": -0.2})))
    assert "implausible_forecast" in codes(lite.json("/v1/series/X/models/m/forecast"))
    assert "implausible_forecast" not in codes(lite.json(M + "/forecast"))


@pytest.mark.parametrize(
    ("mean", "carried", "at_one_day", "at_ten"),
    [
        (0.0, 0.0, set(), set()),
        (-1.0, 0.0, {"steady_drift"}, {"steady_drift"}),
        (0.0, 0.35, set(), {"autocorrelated_returns"}),
        (0.0, -0.6, set(), {"autocorrelated_returns"}),
    ],
)
def test_a_window_that_contradicts_the_method_warns(lite, mean, carried, at_one_day, at_ten):
    shocks = np.random.default_rng(3).normal(size=1000)
    returns = 0.003 * (mean + scipy.signal.lfilter([1], [1, -carried], shocks))
    ok(lite.upload("X", samples.daily(1000)[["date"]].assign(**{"return": returns})))
    for horizon, expected in ((1, at_one_day), (10, at_ten)):
        found = codes(lite.json("/v1/series/X/risk", horizon=horizon))
        assert found & {"steady_drift", "autocorrelated_returns"} == expected


def test_a_mean_that_decides_the_figure_says_so(lite):
    days = samples.daily(1000)[["date", "return"]]
    ok(lite.upload("X", days.assign(**{"return": days["return"] + 0.06 * days["return"].std()})))
    ok(lite.define("X", "drift", {"family": "garch", "mean": "constant"}))
    path = "/v1/series/X/models/drift/risk"
    for side in ("long", "short"):
        assert "mean_decides" in codes(lite.json(path, horizon=250, side=side))
        assert "mean_decides" not in codes(lite.json(path, horizon=1, side=side))
    assert "mean_decides" not in codes(lite.json(M + "/risk", horizon=250))
