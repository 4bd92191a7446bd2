"""One course for every family, against simulations with known truth."""

from dataclasses import replace

import numpy as np
import pytest

import volcast
from tests.support.marks import slow, slow_but_for
from tests.support.truths import ONE_OF_EACH_FAMILY, TRUTHS
from volcast.quant.days import Days
from volcast.quant.families import parse_spec
from volcast.quant.fitting import fit_window
from volcast.quant.forecaster import Forecaster
from volcast.quant.proxies.choice import ProxyChoice

every_family = pytest.mark.parametrize("name", TRUTHS)
one_of_each_family = pytest.mark.parametrize("name", slow_but_for(ONE_OF_EACH_FAMILY, TRUTHS))
core_families = pytest.mark.parametrize(
    "name", slow_but_for(["log_garch", "realized_garch", "garch", "garch_t"], TRUTHS)
)
STEPS = [0, 4, 21]


def coverage(name, samples, days=1000, seed=7):
    """At 1, 5 and 22 days: how often the 95% band holds the true forecast. Also the fits made."""
    truth = TRUTHS[name]
    sample = truth.sample(days, seed, paths=samples)
    true = np.sqrt(truth.forecast(sample.state, 22, branches=2000))
    hits = []
    for path in range(samples):
        try:
            steps = volcast.fit(truth.spec, sample.series(path)).forecast(22).steps
        except volcast.VolcastError:
            continue
        bands = [(steps[k].confidence, true[path, k]) for k in STEPS]
        hits.append([bool(band and band.lower <= value <= band.upper) for band, value in bands])
    return np.mean(hits, axis=0), len(hits)


@one_of_each_family
def test_parameters_are_recovered_and_the_forecast_equals_brute_force(name):
    truth = TRUTHS[name]
    sample = truth.sample(truth.long_sample, seed=1)
    columns, spec = (
        sample.series(0),
        parse_spec(truth.spec).completed(ProxyChoice(lambda: Days(np.empty(0), {}))),
    )
    days = Days(columns.pop("return"), columns).only(spec.proxies())
    fit = fit_window(spec, days, 30)
    estimates, members = fit.estimates(), spec.members_used(fit.start_values)
    prefixes = [f"{member['name']}." for member in members] if members else [""]
    known = {p + key: value for p in prefixes for key, value in truth.parameters.items()}
    assert estimates.keys() - {"lambda"} == known.keys() - {"lambda"}
    for parameter, true in known.items():
        found = estimates[parameter]
        assert abs(found["estimate"] - true) < 4 * found["std_error"] < 0.3 * max(true, 1), (
            parameter
        )

    # At the true parameters. The moments stay estimated, which the tolerance allows for.
    values = fit.values.copy()
    for parameter, true in known.items():
        values[fit.parameters.index(parameter)] = true
    forecaster = Forecaster(replace(fit, values=values), days)
    ours = forecaster.bands(forecaster.newest, 22)[0].variance[0]
    brute = truth.forecast(sample.state, 22, branches=200_000)[0]
    noise = 0.006 if "nu" in known else 0.002  # of the brute force
    np.testing.assert_allclose(np.sqrt(ours), np.sqrt(brute), 0.02 if fit.moments else noise)


@core_families
def test_the_band_covers_the_true_forecast(name):
    is_headline = name in ("log_garch", "realized_garch")
    samples = 1000 if is_headline else 400
    covered, fits = coverage(name, samples, TRUTHS[name].band_sample)
    lowest, highest = (0.92, 0.97) if is_headline else (0.90, 0.98)
    assert fits >= 0.95 * samples
    assert ((lowest <= covered) & (covered <= highest)).all(), covered


@every_family
@pytest.mark.parametrize("scale", [0.01, slow(1000.0)])
def test_units_do_not_matter(name, scale):
    truth = TRUTHS[name]
    columns = truth.sample(truth.band_sample, seed=2).series(0)

    def numbers(factor):
        fit = volcast.fit(truth.spec, {key: factor * c for key, c in columns.items()})
        frame = fit.forecast(22, include=["prediction", "proxy"]).to_frame()
        return frame.filter(regex="volatility|std_error|lower|upper").dropna(axis=1) / factor

    np.testing.assert_allclose(numbers(scale), numbers(1.0), rtol=1e-6)


@core_families
def test_the_intervals_hold_the_days_volatility_and_its_proxy(name):
    truth, samples, branches = TRUTHS[name], 100, 300
    sample, rng = truth.sample(truth.band_sample + 1000, 4, samples), np.random.default_rng(0)
    fits = [volcast.fit(truth.spec, sample.series(path)) for path in range(samples)]
    forecasts = [fit.forecast(10, 0.9, ["prediction", "proxy"]).steps for fit in fits]
    assert forecasts[0][0].prediction == forecasts[0][0].confidence

    def share_within(field, k, outcomes):
        ends = np.array([[steps[k][field].lower, steps[k][field].upper] for steps in forecasts])
        return np.mean((ends[:, :1] < outcomes) & (outcomes < ends[:, 1:]))

    state = {key: np.repeat(values[:, None], branches, 1) for key, values in sample.state.items()}
    for k in range(10):
        observed, variance, state = truth.day(state, rng.standard_normal((3, samples, branches)))
        if proxy := forecasts[0][k].proxy:
            assert 0.88 < share_within("proxy", k, observed[proxy.name]) < 0.92
    # The manual states this weakness of `iv`, whose fits here warn that their bands are rough.
    lowest = 0.83 if name == "iv" else 0.87
    assert lowest < share_within("prediction", 9, np.sqrt(variance)) < 0.94
