"""Against arch, and the published GARCH benchmark."""

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from arch.data import sp500
from arch.univariate import HARX, EWMAVariance, ZeroMean

import volcast
from tests.support import samples
from tests.support.needs import shared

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
    returns = pd.read_csv(shared("data/daily/dem_gbp.csv")).V1 + 0.00619041
    fit = volcast.fit({"family": "garch"}, {"return": returns}, burn_in=0)
    published = [0.0107613, 0.153134, 0.805974]
    assert [p.estimate for p in fit.parameters.values()] == pytest.approx(published, rel=0.002)
