"""Analytic derivatives against central differences."""

from dataclasses import replace

import numpy as np
import pytest

from tests.support.truths import TRUTHS
from volcast.errors import FitFailed
from volcast.quant.days import Days
from volcast.quant.equations.complex_step import COMPLEX_STEP
from volcast.quant.equations.recursion import is_stable
from volcast.quant.families import parse_spec
from volcast.quant.fitting import fit_window
from volcast.quant.forecaster import Forecaster
from volcast.quant.proxies.choice import ProxyChoice

LAGGED = [
    {"proxy": "rv", "lag": 3},
    {"proxy": "down", "average": 22},
    {"proxy": "rv", "average": 2},
]
SKEWED = {"distribution": "skew_t", "mean": "constant"}
CASES = {
    name: (truth, truth.spec) for name, truth in TRUTHS.items() if truth.band_sample < 5000
} | {
    "log_garch_two_betas": (
        TRUTHS["log_garch"],
        {"family": "log_garch", "target": "rv", "drivers": LAGGED, "p": 2, "leverage": True},
    ),
    "auto": (TRUTHS["realized_garch"], {"family": "auto"}),
    "log_har": (
        TRUTHS["log_garch"],
        {"family": "log_garch", "target": "rv", "drivers": LAGGED, "p": 0},
    ),
    "gjr_2_2_skew_t_mean": (
        TRUTHS["garch_2_2"],
        {"family": "garch", "p": 2, "q": 2, "asymmetric": True, **SKEWED},
    ),
    "arch_3_mean": (TRUTHS["garch_2_2"], {"family": "garch", "p": 0, "q": 3, "mean": "constant"}),
    "mf2_garch_skew_t_mean": (TRUTHS["mf2_garch"], {"family": "mf2_garch", "m": 21, **SKEWED}),
    "realized_garch_linear_skew_t_mean": (
        TRUTHS["realized_garch_linear"],
        {"family": "realized_garch", "measures": ["rv"], "form": "linear", "leverage": 4, **SKEWED},
    ),
    "realized_garch_2_3": (
        TRUTHS["realized_garch"],
        {"family": "realized_garch", "measures": ["rv"], "p": 2, "q": 3},
    ),
}


def fitted(name, burn_in=10):
    truth, spec = CASES[name]
    columns = truth.sample(700, seed=3).series(0)
    spec = parse_spec(spec).completed(ProxyChoice(lambda: Days(np.ones(1), {"rv": np.ones(1)})))
    days = Days(columns.pop("return"), columns).only(spec.proxies())
    return fit_window(spec, days, burn_in), days


def differences(function, at, step=1e-6):
    nudges = step * np.eye(len(at))
    return np.array(
        [(function(at + nudge) - function(at - nudge)) / (2 * step) for nudge in nudges]
    )


@pytest.mark.parametrize("burn_in", [0, 10])
@pytest.mark.parametrize("name", [name for name in CASES if name not in ("ensemble", "auto")])
def test_gradient_scores_and_hessian(name, burn_in):
    fit, days = fitted(name, burn_in)
    model = fit.spec.model(days)
    if name.startswith("mf2"):
        parts = [(model.likelihood(burn_in), slice(-1))]
    else:
        parts = [(model.likelihood(e, burn_in), span) for e, span in enumerate(model.layout.spans)]
    for likelihood, span in parts:
        theta = fit.values[span] * 0.99 + 0.0005  # off the peak, where no term vanishes

        def gradient(at, likelihood=likelihood):
            likelihood.evaluate(at)
            return likelihood.gradient.copy()

        numerical = differences(likelihood.evaluate, theta), differences(gradient, theta)
        analytic = gradient(theta), likelihood.hessian
        for ours, theirs in zip(analytic, numerical, strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=2e-5, atol=1e-6 * np.abs(theirs).max())
        np.testing.assert_allclose(likelihood.scores().sum(axis=1), analytic[0], atol=1e-7)


@pytest.mark.parametrize("name", CASES)
def test_forecast_gradient_runs_through_the_filtered_state(name):
    fit, days = fitted(name)
    origins = np.array([300, len(days) - 1])

    def variance(values):
        return Forecaster(replace(fit, values=values), days).filtered.variance(origins, 30)

    numerical = differences(lambda values: variance(values)[0].real, fit.values)
    analytic = variance(fit.values)[: len(fit.values)].imag / COMPLEX_STEP
    np.testing.assert_allclose(analytic, numerical, 1e-5, 1e-6)


def test_stability_agrees_with_the_roots():
    rng = np.random.default_rng(0)
    verdicts = set()
    for _ in range(500):
        c = rng.normal(0, 0.5, rng.integers(1, 8))
        verdicts.add(stable := np.abs(np.roots([1, *-c])).max() < 1)
        assert is_stable(c) == stable
    assert verdicts == {True, False}


def test_a_value_with_no_error_does_not_spoil_the_covariance_of_the_others():
    """With a small β, the intercept's equation all but fixes the mean of the target's shock."""
    drivers = ["rv", {"proxy": "rv", "average": 5}, "down"]
    spec = parse_spec({"family": "log_garch", "target": "rv", "drivers": drivers})
    sample, n_fixed = TRUTHS["log_garch"].sample(200, seed=3, paths=100), 0
    for path in range(100):
        columns = {name: column / 100 for name, column in sample.series(path).items()}
        days = Days(columns.pop("return"), columns)
        try:
            sandwich = spec.model(days).fit(30).estimate.sandwich
        except FitFailed:
            continue
        influence = sandwich.bread @ sandwich.equations
        errors = np.linalg.norm(influence, axis=1)
        kept = np.ix_(errors > 1e-6, errors > 1e-6)
        n_fixed += errors.min() < 1e-8
        misses = (fit_window(spec, days, 30).covariance - influence @ influence.T)[kept]
        assert np.abs(misses / np.outer(errors, errors)[kept]).max() < 1e-4
    assert n_fixed > 20
