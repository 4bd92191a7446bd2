"""Diagnostics against the papers' formulas, statsmodels, and simulation."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from statsmodels.api import OLS, add_constant
from statsmodels.stats.diagnostic import acorr_ljungbox, het_arch

from tests.support import samples
from tests.support.api import ok, problem
from tests.support.marks import slow_but_for
from tests.support.truths import ONE_OF_EACH_FAMILY, TRUTHS
from volcast.quant import tails
from volcast.quant.distributions import weighted_chi_square_tail

REALIZED = {"family": "realized_garch", "measures": ["rv"], "q": 1}


def load(api, name, days=1000):
    frame = pd.DataFrame(TRUTHS[name].sample(days, 3).series(0))
    ok(
        api.upload(
            "X", frame.assign(date=pd.bdate_range(end="2025-12-31", periods=days)), units="percent"
        )
    )
    return frame


def diagnosed(api, spec, name="m", **rest):
    ok(api.define("X", name, spec, **rest))
    fit = ok(api.post(f"/v1/series/X/models/{name}/fits"))
    found = api.json(f"/v1/series/X/models/{name}/fits/{fit['id']}/diagnostics")
    return {key: p["estimate"] for key, p in fit["parameters"].items()}, found


@pytest.mark.parametrize("name", slow_but_for(ONE_OF_EACH_FAMILY, TRUTHS))
def test_every_family_goes_through_every_route(lite, name):
    truth, model = TRUTHS[name], "/v1/series/X/models/m"
    frame = load(lite, name, truth.band_sample)
    estimates, found = diagnosed(lite, truth.spec, window=len(frame))
    assert found["residuals"]["kurtosis"] > 2
    steps = lite.json(model + "/forecast", horizon=504, include="prediction,proxy")["steps"]
    if found["long_run_volatility"]:
        assert steps[-1]["volatility"] == pytest.approx(found["long_run_volatility"], rel=0.01)
    assert len(lite.json(model + "/volatility")["items"]) == len(frame) - 30
    mean = estimates.get("mu", 0)
    one, ten = (
        lite.json(model + "/risk", horizon=h)["items"][0]["var"] + h * mean for h in (1, 10)
    )
    assert 1.8 < one / steps[0]["volatility"] < 3.2
    assert 1.8 < ten / steps[9]["cumulative"]["volatility"] < 3.6
    ok(lite.upload("X", frame[-1:].assign(date="2026-01-02")))
    lite.run_jobs()
    assert lite.json(model)["latest_fit"]["as_of"] == "2026-01-02"
    backtest = ok(
        lite.post("/v1/series/X/backtests", json={"models": ["m"], "start": "2025-12-01"})
    )
    lite.run_jobs()
    assert lite.json(f"/v1/backtests/{backtest['id']}")["scores"][0]["n"] == 24


def test_proposition_5_and_the_news_impact_curve(lite):
    load(lite, "realized_garch")
    p, found = diagnosed(lite, REALIZED)
    pi, gamma = p["beta1"] + p["phi"] * p["gamma1"], p["gamma1"]
    a, b = (pi ** np.arange(5000) * gamma * p[name] for name in ("tau1", "tau2"))
    kurtosis = (
        3
        * np.prod((1 - 2 * b) / np.sqrt(1 - 4 * b))
        * np.exp((a**2 / (1 - 6 * b + 8 * b**2)).sum())
    )
    assert found["implied_kurtosis"] == pytest.approx(
        kurtosis * np.exp((gamma * p["sigma_u"]) ** 2 / (1 - pi**2))
    )
    assert found["half_life"] == pytest.approx(np.log(0.5) / np.log(pi))
    assert found["stationarity"] == {"holds": True, "roots": [pytest.approx(1 / pi)]}
    assert found["invertibility"] == {"holds": True, "roots": [pytest.approx(1 / p["beta1"])]}
    z = np.array(found["news_impact"]["z"])
    np.testing.assert_allclose(
        found["news_impact"]["impact"], gamma * (p["tau1"] * z + p["tau2"] * (z**2 - 1)), atol=1e-5
    )
    assert found["bic"] - found["aic"] == pytest.approx(8 * (np.log(970) - 2))
    for errors in found["std_errors"].values():  # the model is true, so the three agree
        assert [errors["hessian"], errors["outer_product"]] == pytest.approx(
            [errors["sandwich"]] * 2, rel=0.25
        )


def test_proposition_4(lite):
    load(lite, "realized_garch_linear")
    p, found = diagnosed(lite, TRUTHS["realized_garch_linear"].spec)
    alpha, gamma = p["alpha1"], p["gamma1"]
    pi, mu = alpha + p["beta1"] + p["phi"] * gamma, p["omega"] + gamma * p["xi"]
    noise, room = p["sigma_u"] ** 2 + p["tau1"] ** 2 + 2 * p["tau2"] ** 2, 1 - pi**2 - 2 * alpha**2
    inner = gamma**2 * noise / mu**2 + 4 * gamma * alpha * p["tau2"] / (mu * (1 - pi))
    assert found["implied_kurtosis"] - 3 == pytest.approx(
        (3 * (1 - pi) ** 2 * inner + 6 * alpha**2) / room, rel=0.002
    )


def test_garch_against_its_formulas_and_statsmodels(lite):
    load(lite, "garch")
    p, found = diagnosed(lite, {"family": "garch"})
    alpha, pi = p["alpha1"], p["alpha1"] + p["beta1"]
    assert found["implied_kurtosis"] - 3 == pytest.approx(
        6 * alpha**2 / (1 - pi**2 - 2 * alpha**2), rel=0.002
    )
    assert found["long_run_volatility"] ** 2 == pytest.approx(p["omega"] / (1 - pi))
    assert found["paper_parameters"]["gamma"] == pytest.approx(alpha / p["omega"])
    path = pd.DataFrame(lite.json("/v1/series/X/models/m/volatility")["items"])
    z, ours = (path["return"] / path.volatility).to_numpy(), found["residuals"]
    for name, series in {"ljung_box": z, "squared_ljung_box": z**2}.items():
        assert [ours[name]["statistic"], ours[name]["p_value"]] == pytest.approx(
            list(acorr_ljungbox(series, [20]).iloc[0])
        )
    assert [ours["arch_lm"]["statistic"], ours["arch_lm"]["p_value"]] == pytest.approx(
        het_arch(z, 10)[:2]
    )
    before = z[:-1]
    theirs = OLS(
        z[1:] ** 2, add_constant(np.c_[before < 0, before.clip(max=0), before.clip(min=0)])
    ).fit()
    signs = [
        ours["sign_bias"][name]["statistic"] for name in ("sign", "negative_size", "positive_size")
    ]
    assert signs == pytest.approx(list(theirs.tvalues[1:]))
    assert (ours["skewness"], ours["kurtosis"] - 3) == pytest.approx(
        (stats.skew(z), stats.kurtosis(z))
    )


def test_the_efficiency_factor_and_leverages_skew(lite):
    frame, truth = load(lite, "garch_proxy_log_gaussian", 5000), TRUTHS["garch_proxy_log_gaussian"]
    _, found = diagnosed(lite, truth.spec, window=5000)
    # From this sample's true shocks, whose variances lie some 5% from the population's.
    p, squares = truth.parameters, frame[["return", "rv"]].to_numpy() ** 2
    h = signal.lfilter([0, 1], [1, -p["beta1"]], p["omega"] + p["alpha1"] * squares[:, 0])
    shocks = squares[30:] / h[30:, None]
    of_returns, of_proxy = (shocks / shocks.mean(axis=0)).var(axis=0)
    of_log = np.log(shocks[:, 1]).var()
    expected = {"gaussian": of_returns / of_proxy, "log_gaussian": of_returns / of_log}
    assert found["efficiency"].pop("proxy") == "rv"
    assert found["efficiency"] == pytest.approx(expected, rel=0.01)
    lite.delete("/v1/series/X")
    load(lite, "egarch", 5000)
    _, found = diagnosed(lite, TRUTHS["egarch"].spec, window=5000)
    skews = {row["horizon"]: row["skewness"] for row in found["cumulative_returns"]}
    assert skews[22] < -0.3 < skews[1]


def test_hills_index_of_a_pareto():
    assert tails.hill_index(np.random.default_rng(0).pareto(4, 400_000) + 1) == pytest.approx(
        4, rel=0.06
    )


def test_a_closed_form_outside_the_parameter_space_is_a_failed_fit(lite):
    load(lite, "garch")
    model = ok(lite.define("X", "m", {"family": "garch", "estimator": "iv"}))
    assert model["last_error"]["code"] == "outside_parameter_space"
    detail = problem(lite.post("/v1/series/X/models/m/fits"), 409, "outside_parameter_space").detail
    assert all(word in detail for word in ("alpha1 =", "skewness", "Hill"))
    problem(lite.define("X", "m", {"family": "garch", "estimator": "iv", "asymmetric": True}), 422)


def test_zero_returns_in_the_arch_term_are_floored_aloud(lite):
    frame = samples.daily(400)
    frame.loc[[50, 60], "return"] = 0.0
    ok(lite.upload("X", frame))
    fit = ok(lite.define("X", "m", {**REALIZED, "arch_term": True}))["latest_fit"]
    assert (fit["n_obs"], fit["warnings"][0]["code"]) == (400, "zero_returns_floored")


def test_the_likelihood_ratio_test(api):
    load(api, "realized_garch")
    specs = {
        "full": REALIZED,
        "flat": {**REALIZED, "leverage": 0},
        "linear": {**REALIZED, "form": "linear"},
    }
    fits = {name: ok(api.define("X", name, spec))["latest_fit"] for name, spec in specs.items()}
    fits["short"] = ok(api.define("X", "short", specs["flat"], window=500))["latest_fit"]

    def compare(name, other):
        path = f"/v1/series/X/models/{name}/fits/{fits[name]['id']}/likelihood-ratio"
        return api.get(path, params={"against": fits[other]["id"]})

    test = ok(compare("full", "flat"))
    assert test == ok(compare("flat", "full"))
    assert test["statistic"] == pytest.approx(
        2 * (fits["full"]["log_likelihood"] - fits["flat"]["log_likelihood"])
    )
    assert (test["restrictions"], test["p_value"] < 1e-6) == (["tau1", "tau2"], True)
    assert test["weights"] == pytest.approx([1, 1], abs=0.3)
    problem(compare("linear", "flat"), 409, "not_nested")
    problem(compare("full", "short"), 409, "different_windows")


def test_the_weighted_chi_square_tail():
    weights = np.array([0.4, 1.0, 6.0])
    draws = np.random.default_rng(0).chisquare(1, (400_000, 3)) @ weights
    for statistic in (2.0, 10.0, 40.0):
        assert weighted_chi_square_tail(statistic, weights) == pytest.approx(
            np.mean(draws > statistic), abs=0.002
        )
