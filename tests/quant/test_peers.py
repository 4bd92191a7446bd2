"""Against arch, and the published GARCH benchmark."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from arch.data import sp500
from arch.univariate import HARX, EWMAVariance, SkewStudent, ZeroMean

import volcast
from tests.support import panel, peers, samples
from tests.support.needs import shared
from volcast.quant.days import Days
from volcast.quant.equations.return_law import return_law
from volcast.quant.families import parse_spec

RETURNS = 100 * np.diff(np.log(sp500.load()["Close"].to_numpy()))[-3000:]


@pytest.mark.parametrize(
    ("spec", "options", "order"),
    [
        ({"family": "garch"}, {}, ["omega", "alpha1", "beta1"]),
        ({"family": "garch", "asymmetric": True}, {"o": 1}, ["omega", "alpha1", "gamma1", "beta1"]),
        (
            {"family": "realized_egarch"},
            {"vol": "EGARCH", "o": 1},
            ["omega", "tau2", "tau1", "beta1"],
        ),
    ],
)
def test_garch_gjr_and_egarch_agree_with_arch(spec, options, order):
    ours, peer = (
        volcast.fit(spec, {"return": RETURNS}, burn_in=0),
        arch_model(RETURNS, mean="Zero", **options),
    )
    theirs = peer.fit(disp="off", backcast=np.mean(RETURNS**2))
    for name, estimate, error in zip(order, theirs.params, theirs.std_err, strict=True):
        assert ours.parameters[name].estimate == pytest.approx(estimate, abs=0.05 * error)
    assert ours.log_likelihood == pytest.approx(theirs.loglikelihood, abs=0.05)
    if ours.status == "converged":
        assert [ours.parameters[n].std_error for n in order] == pytest.approx(
            list(theirs.std_err), rel=0.02
        )

    fixed, is_closed = (
        peer.fix([ours.parameters[name].estimate for name in order]),
        "vol" not in options,
    )
    draws = {
        "method": "simulation",
        "simulations": 100_000,
        "rng": np.random.default_rng(0).standard_normal,
    }
    expected = fixed.forecast(horizon=10, **({} if is_closed else draws)).variance.iloc[-1]
    np.testing.assert_allclose(
        ours.forecast(10).to_frame().variance, expected, 1e-8 if is_closed else 0.005
    )


def test_ewma_agrees_with_arch():
    theirs = ZeroMean(RETURNS, volatility=EWMAVariance(0.94)).fit(disp="off").forecast(horizon=5)
    ours = volcast.fit({"family": "ewma"}, {"return": RETURNS}).forecast(5)
    np.testing.assert_allclose(ours.to_frame().variance, theirs.variance.iloc[-1], 1e-10)
    assert ours.steps[0].std_error == 0
    assert "nothing_estimated" in {warning.code for warning in ours.warnings}
    # On the same days, and from the same start.
    peer = ZeroMean(RETURNS, volatility=EWMAVariance(None))
    with np.errstate(all="ignore"):
        estimated = peer.fit(disp="off", backcast=np.mean(RETURNS[:30] ** 2)).params.iloc[0]
    fit = volcast.fit({"family": "ewma", "decay": None}, {"return": RETURNS}, burn_in=0)
    assert fit.parameters["beta1"].estimate == pytest.approx(estimated, abs=1e-4)


def test_har_agrees_with_arch():
    days = 100 * samples.daily(1000)[["return", "rv"]]
    theirs = HARX(days.rv**2, lags=[1, 5, 22], rescale=False).fit(disp="off")
    ours = volcast.fit({"family": "har"}, days, burn_in=22)
    found = list(ours.parameters.values())[:4]
    np.testing.assert_allclose([p.estimate for p in found], theirs.params[:4], 1e-8)
    np.testing.assert_allclose([p.std_error for p in found], theirs.std_err[:4], 1e-6)
    c2 = np.mean(days["return"] ** 2 / (days.rv**2 - theirs.resid))
    expected = c2 * theirs.forecast(horizon=30).mean.iloc[-1]
    np.testing.assert_allclose(ours.forecast(30).to_frame().variance, expected, 1e-8)


def test_the_bollerslev_ghysels_benchmark():
    returns = pd.read_csv(shared("data/daily/dem_gbp.csv")).V1
    fit = volcast.fit({"family": "garch", "mean": "constant"}, returns, burn_in=0)
    published = [0.0107613, 0.153134, 0.805974, -0.00619041]
    assert [p.estimate for p in fit.parameters.values()] == pytest.approx(published, rel=0.005)


@pytest.mark.parametrize(
    "options", peers.GARCH_OPTIONS, ids=lambda own: " ".join(map(str, own.values()))
)
def test_laws_means_and_orders_agree_with_arch_on_ten_real_series(options):
    for returns in peers.ten_series().values():
        ours = volcast.fit({"family": "garch", **options}, returns, burn_in=0)
        assert peers.gap_to_arch(ours, returns, options)[0] < 0.1


def test_egarch_with_a_mean_and_a_skewed_t_agrees_with_arch():
    spec = {"family": "realized_egarch", "distribution": "skew_t", "mean": "constant"}
    ours = volcast.fit(spec, RETURNS, burn_in=0)
    peer = arch_model(RETURNS, vol="EGARCH", o=1, dist="skewt")
    theirs = peer.fit(disp="off", backcast=np.mean(RETURNS**2))
    order = ["mu", "omega", "tau2", "tau1", "beta1", "nu", "lambda"]
    for name, estimate, error in zip(order, theirs.params, theirs.std_err, strict=True):
        assert ours.parameters[name].estimate == pytest.approx(estimate, abs=0.1 * error)


def test_a_fit_with_heavy_tails_is_not_explosive_and_nor_is_archs():
    bars = panel.frames()["crypto", "LTC"]
    returns, options = 100 * np.diff(np.log(bars.close.to_numpy())), {"distribution": "t"}
    ours = volcast.fit({"family": "garch", **options}, returns, burn_in=0)
    assert (ours.status, ours.persistence) == ("boundary", pytest.approx(1))
    assert "non_stationary" in {warning.code for warning in ours.warnings}
    assert peers.gap_to_arch(ours, returns, options)[0] < 0.1


@pytest.mark.parametrize(("nu", "skew"), [(2.6, -0.3), (5, 0.4), (300, 0.0)])
def test_the_skewed_t_and_its_means_are_archs(nu, skew):
    z, own = np.append(np.linspace(-9, 9, 41), 1e6), np.array([nu, skew])
    law, peer = return_law("skew_t", "zero"), SkewStudent()
    np.testing.assert_allclose(
        law.log_density(z, own), peer.loglikelihood(own, z, z * 0 + 1, True), 1e-11
    )
    shocks = law.shocks(own[None])
    assert shocks.share_of_falls[0] == pytest.approx(peer.partial_moment(2, 0, own), 1e-3)
    mean_size = shocks.term_means("abs")[0, 1] + (2 / np.pi) ** 0.5
    assert mean_size == pytest.approx(-2 * peer.partial_moment(1, 0, own), 1e-4)


def test_a_constant_mean_moves_the_risk_by_its_drift():
    spec = {"family": "garch", "mean": "constant"}
    fit, higher = volcast.fit(spec, RETURNS), volcast.fit(spec, RETURNS + 0.2)
    for side, sign in (("long", -1), ("short", 1)):
        before, after = (one.risk(10, side=side).items[0] for one in (fit, higher))
        assert after.var - before.var == pytest.approx(sign * 2, 1e-4)
        assert after.expected_shortfall - before.expected_shortfall == pytest.approx(sign * 2, 1e-4)
        assert after.std_error == pytest.approx(before.std_error, 1e-4)


def test_mf2_garch_settles_at_the_published_long_run_volatility():
    """Conrad and Schoelkopf's toolbox gives 16.043 a year for the paper's S&P 500 estimates."""
    values = np.array([0.0032236, 0.16169, 0.83956, 0.017512, 0.11183, 0.87014, 5.441])
    model = parse_spec({"family": "mf2_garch"}).model(Days(RETURNS, {}))
    filtered = model.filtered(values, slice(30, len(RETURNS)))
    far = filtered.variance(np.array([len(RETURNS) - 1]), 4000)[0, 0, -1].real
    assert (252 * far) ** 0.5 == pytest.approx(16.043, abs=0.005)
    assert filtered.long_run_variance() == pytest.approx(far, 1e-5)
