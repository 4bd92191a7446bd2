import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import volcast
from tests.support import samples

GARCH = {"family": "garch"}
REALIZED = {"family": "realized_garch"}


def codes(result):
    return {warning.code for warning in result.warnings}


def test_a_dataframe_with_other_columns_is_enough():
    fit = volcast.fit(REALIZED, samples.daily(600))
    assert fit.spec["measures"] == ["rv"]
    assert fit.parameters["phi"].estimate == fit.parameters["phi"]["estimate"]
    errors = [p.std_error for p in fit.parameters.values()]
    np.testing.assert_allclose(np.sqrt(fit.covariance.diagonal()), errors)
    frame = fit.forecast(5).to_frame()
    np.testing.assert_allclose(frame["variance"].cumsum(), frame["cumulative_variance"])


def test_it_gives_what_the_service_gives(lite):
    frame = lite.seed()
    served = lite.json("/v1/series/X/models/realized_garch/forecast", horizon=7)["steps"][-1]
    ours = volcast.fit(REALIZED, frame).forecast(7).steps[-1]
    assert (ours.volatility, ours.std_error) == (served["volatility"], served["std_error"])


def test_importing_and_fitting_load_no_web_or_database_code():
    script = """
import sys, numpy, volcast
volcast.fit({"family": "garch"}, {"return": numpy.random.default_rng(0).normal(size=300)})
print({"fastapi", "starlette", "sqlalchemy", "httpx", "pandas"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


def test_incomplete_days_are_left_out_and_zero_returns_are_not():
    frame = samples.daily(500)
    frame.loc[10, "return"] = 0.0
    holed = frame.copy()
    holed.loc[[20, 499], "rv"] = [0.0, np.nan]
    fit = volcast.fit(REALIZED, holed)
    assert fit.n_obs == 498
    assert codes(fit) >= {"days_left_out", "newest_day_left_out"}
    assert fit.log_likelihood == volcast.fit(REALIZED, frame.drop([20, 499])).log_likelihood


def test_a_parameter_on_a_bound_has_no_error():
    columns = {"return": np.random.default_rng(0).standard_normal(600)}
    for t in range(1, 600):  # only rises raise the variance, so gamma1 would be negative
        columns["return"][t] *= (0.5 + 0.8 * max(columns["return"][t - 1], 0) ** 2) ** 0.5
    fit = volcast.fit({**GARCH, "asymmetric": True}, columns)
    assert fit.status == "boundary"
    assert (fit.parameters["gamma1"].estimate, fit.parameters["gamma1"].std_error) == (0, None)
    assert not fit.covariance[2].any()
    assert fit.forecast().steps[0].std_error > 0


def test_a_non_stationary_fit_is_served_with_a_warning():
    returns = np.random.default_rng(1).standard_normal(600) * np.exp(np.arange(600) / 80)
    fit = volcast.fit(GARCH, {"return": returns})
    assert fit.persistence > 1
    assert "non_stationary" in codes(fit)
    assert fit.forecast(20).steps[-1].variance > fit.forecast().steps[0].variance


@pytest.mark.parametrize("seed", range(40))
def test_days_with_no_clustering_give_a_sane_forecast(seed):
    returns = np.random.default_rng(seed).standard_normal(500)
    fit = volcast.fit({**GARCH, "asymmetric": seed % 2 == 0}, {"return": returns})
    step = fit.forecast(5).steps[-1]
    assert 0.75 < step.volatility < 1.3
    assert (step.confidence is None) == ("singular_covariance" in codes(fit))


DAYS = samples.daily(300)


@pytest.mark.parametrize(
    ("spec", "days", "code", "words"),
    [
        ({"family": "figarch"}, DAYS, "invalid_spec", "realized_garch"),
        ({**GARCH, "o": 1}, DAYS, "invalid_spec", "Unknown"),
        ({**GARCH, "target": "rv", "distribution": "t"}, DAYS, "invalid_spec", "the return's"),
        ({**GARCH, "estimator": "iv", "q": 2}, DAYS, "invalid_spec", "plain GARCH(1,1)"),
        ({**REALIZED, "arch_term": True, "mean": "constant"}, DAYS, "invalid_spec", "arch_term"),
        (
            {"family": "ensemble", "members": [{**GARCH, "mean": "constant"}]},
            DAYS,
            "invalid_spec",
            "mean return is zero",
        ),
        ({**GARCH, "estimator": "log_gaussian"}, DAYS, "invalid_spec", "can be zero"),
        ({**GARCH, "drivers": ["rv", {"proxy": "RV"}]}, DAYS, "invalid_spec", "twice"),
        ({**GARCH, "target": "bv"}, DAYS, "unknown_proxy", "(rv)"),
        (
            {**GARCH, "drivers": ["rv", "b"]},
            DAYS.assign(b=2 * DAYS.rv),
            "collinear_drivers",
            "delta.b",
        ),
        (
            {
                "family": "log_garch",
                "drivers": ["rv", {"proxy": "rv", "lag": 2}, {"proxy": "rv", "average": 2}],
            },
            DAYS,
            "collinear_drivers",
            "alpha.rv.avg2",
        ),
        (REALIZED, DAYS.assign(rv=0.01), "collinear_drivers", "constant"),
        (REALIZED, DAYS[["return"]], "no_proxy", "garch"),
        ({**GARCH, "target": "rv"}, DAYS.assign(rv=-DAYS.rv), "negative_proxy", "position 0"),
        (GARCH, DAYS[:99], "too_few_days", "99"),
        (GARCH, {"return": np.zeros(300)}, "no_variation", "zero"),
        (GARCH, {"return": [np.inf] * 300}, "invalid_value", "finite"),
        (GARCH, {"x": [0.1]}, "no_returns", "return"),
        (GARCH, DAYS["return"][::-1], "invalid_value", "oldest first"),
    ],
)
def test_what_makes_no_sense_is_refused_with_the_reason(spec, days, code, words):
    with pytest.raises(volcast.VolcastError) as caught:
        volcast.fit(spec, days)
    assert caught.value.code == code
    assert words in caught.value.detail


@pytest.mark.parametrize("form", [str, pd.Timestamp])
def test_a_column_of_dates_puts_the_days_in_order(form):
    frame = samples.daily(300)
    frame["date"] = frame["date"].map(form)
    forwards, backwards = (volcast.fit(GARCH, days) for days in (frame, frame[::-1]))
    assert (forwards.n_obs, forwards.parameters) == (300, backwards.parameters)


def test_a_decay_that_the_days_do_not_identify_is_a_failed_fit():
    with pytest.raises(volcast.VolcastError, match="decay = "):
        volcast.fit({"family": "ewma", "decay": None}, {"return": np.tile([1.0, -1.0], 100)})
