"""Rolling windows of 15 stock indices."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, signal

import volcast
from tests.support import panel
from tests.support.marks import slow
from tests.support.needs import shared
from tests.support.peers import arch_garch
from volcast.quant.defaults import default_specs, first_release_specs

SPECS = {name: spec.model_dump() for name, spec in default_specs(["rv5"]).items()}
LOG_2PI = np.log(2 * np.pi)


def windows(step):
    frame = pd.read_csv(shared("data/daily/indices_2000_2021.csv.gz"))
    for _, one in frame.groupby("symbol"):
        r, h = one["return"].to_numpy(), np.sqrt(one["rv5"].to_numpy())
        for end in range(1000, len(one) + 1, step):
            yield {"return": r[end - 1000 : end], "rv5": h[end - 1000 : end]}


def states(inputs, beta, start, first):
    """The recursion again, on scipy's filter. `inputs[t]` feeds day t + 1."""
    rest = signal.lfilter([1], [1, -beta], inputs[first - 1 : -1], zi=[beta * start])[0]
    return np.concatenate([np.full(first, start), rest])


def normal(residuals, variance):
    return -0.5 * (LOG_2PI + np.log(variance) + residuals**2 / variance)[30:].sum()


def garch(theta, r, _):
    inputs = theta[0] + theta[1] * r**2 + theta[2] * np.minimum(r, 0) ** 2
    return normal(r, states(inputs, theta[3], np.mean(r**2), 1))


def log_garch(theta, r, proxy):
    y = np.log(proxy)
    month = np.convolve(y, np.ones(22))[: len(y)] / np.minimum(np.arange(1, len(y) + 1), 22)
    columns = [np.ones(len(y)), y, month, np.minimum(r / proxy, 0), np.maximum(r / proxy, 0)]
    return normal(y - states(theta[:5] @ np.array(columns), theta[5], y.mean(), 1), theta[6] ** 2)


def realized_garch(theta, r, proxy):
    omega, gamma1, gamma2, beta, xi, phi, tau1, tau2, sigma = theta
    x = 2 * np.log(proxy)
    s = states(omega + gamma1 * x + gamma2 * np.roll(x, 1), beta, np.log(np.mean(r**2)), 2)
    z = r * np.exp(-s / 2)
    return normal(r, np.exp(s)) + normal(x - xi - phi * s - tau1 * z - tau2 * (z**2 - 1), sigma**2)


FREE, BETA, SPREAD = (None, None), (-0.9999, 0.9999), (1e-3, None)
PLAIN = {
    "garch": (
        garch,
        lambda b: [0.1 * (1 - b), 0.4 * (1 - b), 0.6 * (1 - b), b],
        [(1e-12, None), (0, None), (0, None), (0, 0.9999)],
    ),
    "log_garch": (
        log_garch,
        lambda b: [0, 0.6 * (1 - b), 0.3 * (1 - b), 0, 0, b, 0.3],
        [FREE] * 5 + [BETA, SPREAD],
    ),
    "realized_garch": (
        realized_garch,
        lambda b: [0.2 * (1 - b), 0.4, 0.55 - b, b, -0.3, 1, 0, 0, 0.5],
        [FREE] * 3 + [BETA] + [FREE] * 4 + [SPREAD],
    ),
}


def shortfall(name, days):
    """How far our fit lies below the best of several starts of a general optimiser."""
    likelihood, start, bounds = PLAIN[name]
    fit, data = volcast.fit(SPECS[name], days), (days["return"], days["rv5"])
    theta = np.array([p.estimate for p in fit.parameters.values()])
    assert likelihood(theta, *data) == pytest.approx(fit.log_likelihood, abs=1e-6)
    with np.errstate(all="ignore"):
        found = [
            optimize.minimize(lambda t: -likelihood(t, *data), start(b), bounds=bounds).fun
            for b in (0.2, 0.7, 0.96)
        ]
    return -np.nanmin(found) - fit.log_likelihood


@pytest.mark.parametrize("name", SPECS)
@pytest.mark.parametrize("every", [20, slow(1)])
def test_nearly_every_window_fits(name, every):
    failures = total = 0
    for days in windows(every * (5 if name in PLAIN else 50)):
        total += 1
        try:
            volcast.fit(SPECS[name], days)
        except volcast.VolcastError:
            failures += 1
    assert total > 1000 / every
    assert failures <= 0.001 * total


@pytest.mark.parametrize("name", PLAIN)
@pytest.mark.parametrize("every", [8, slow(1)])
def test_no_general_optimiser_finds_a_higher_peak(name, every):
    assert max(shortfall(name, days) for days in [*windows(2500)][::every]) < 0.01


@pytest.mark.parametrize("step", [1000, slow(250)])
def test_a_year_ahead_auto_is_near_the_windows_volatility(step):
    for days in windows(step):
        forecast = volcast.fit(SPECS["auto"], days).forecast(250)
        usual = max(days["return"].std(), forecast.steps[0].volatility)
        assert forecast.steps[-1].volatility < 1.5 * usual


def test_in_october_2008_an_explosive_member_counts_for_one_day():
    frame = pd.read_csv(shared("data/daily/sp500_2000_2019.csv"), index_col="date")
    days = frame.loc[:"2008-10-10", ["return"]].assign(rv5=np.sqrt(frame.rv5))[-1000:]
    spec = first_release_specs(["rv5"])["auto"].model_dump()
    fit, plain = volcast.fit(spec, days), volcast.fit({**spec, "skip_explosive": False}, days)
    assert [w.code for w in fit.warnings + plain.warnings] == ["explosive_member", "non_stationary"]
    ours = fit.forecast(250, include=["prediction"]).to_frame()
    exploding = plain.forecast(250).to_frame()
    first = ["variance", "std_error"]
    np.testing.assert_allclose(ours[first].iloc[0], exploding[first].iloc[0], 1e-10)
    assert exploding.volatility[250] > 5 * ours.volatility[1]

    in_logs, _, of_returns = (
        volcast.fit(m, days).forecast(250).to_frame() for m in spec["members"]
    )
    shape = 0.4 * in_logs.variance + 0.2 * of_returns.variance
    np.testing.assert_allclose(ours.variance / ours.variance[1], shape / shape[1], 1e-9)
    assert (
        (ours.prediction_lower < ours.volatility) & (ours.volatility < ours.prediction_upper)
    ).all()


def bars_of(kind, symbol, first, last):
    bars = panel.frames()[kind, symbol]
    return bars[bars.date.between(first, last)]


@pytest.mark.parametrize("law", ["t", "skew_t"])
def test_heavy_tails_on_aiz_are_archs(law):
    closes = bars_of("stocks_large", "AIZ", "2015-01-15", "2019-01-07").close
    returns, options = 100 * np.log(closes).diff().to_numpy()[1:], {"distribution": law}
    spec = {"family": "garch", **options}
    theirs = arch_garch(returns, options).forecast().variance.iloc[-1, 0]
    for burn_in in (30, 0):
        variance = volcast.fit(spec, returns, burn_in).forecast().steps[0].variance
        assert variance == pytest.approx(theirs, rel=0.1 if burn_in else 0.01)


@pytest.mark.parametrize(
    ("model", "window", "held"),
    [
        ("realized_garch", ("stocks_small", "RIGL", "2011-01-20", "2014-12-12"), {"phi": 20}),
        ("realized_garch", ("crypto", "DOGE", "2020-11-11", "2023-08-08"), {"beta1": 0.99}),
        ("log_garch", ("bonds", "AGG", "2006-05-10", "2008-01-02"), {"beta1": 0.99}),
    ],
)
def test_where_bars_give_no_maximum_a_parameter_is_held_and_the_fit_says_so(model, window, held):
    fit = volcast.fit(model, bars_of(*window), calendar=panel.CALENDARS[window[0]])
    fixed = {name: own.estimate for name, own in fit.parameters.items() if own.std_error is None}
    assert (fit.status, fixed) == ("boundary", held)
    assert "held_at_limit" in [warning.code for warning in fit.forecast().warnings]


def test_a_fit_that_is_not_of_the_size_of_its_days_is_refused():
    """Under a t, runs of zeros let the likelihood rise without end as the variance collapses."""
    returns = np.random.default_rng(0).standard_normal(400)
    returns[np.arange(400) % 100 >= 20] = 0
    with pytest.raises(volcast.VolcastError) as refused:
        volcast.fit({"family": "garch", "distribution": "t"}, returns)
    assert refused.value.code in ("absurd_fit", "not_converged")


@pytest.mark.parametrize("family", ["garch", "mf2_garch"])
def test_a_volatility_that_rests_on_unseen_tails_says_so(family):
    def warns(closes):
        fit = volcast.fit({"family": family, "distribution": "t"}, np.diff(np.log(closes)))
        return "tails_decide" in [warning.code for warning in fit.forecast().warnings]

    closes = panel.frames()["stocks_small", "AZPN"].close[-600:]
    assert warns((closes / closes.median() / 2).round(2))
    assert not warns(closes)
