"""The portfolio mathematics against simulations with a known truth."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import volcast
from tests.support import books
from tests.support.marks import slow
from volcast.quant.portfolio.money import Exposures

approx = pytest.approx
pytestmark = pytest.mark.filterwarnings("ignore::volcast.VolcastWarning")


def test_the_matrix_is_positive_definite_with_holidays_short_histories_twins_and_few_days():
    returns, rng = books.simulated(130, 110).returns, np.random.default_rng(1)
    returns = returns.mask(rng.random(returns.shape) < 0.04)
    returns.iloc[:40, :20] = np.nan
    fits = volcast.fit(returns.assign(TWIN=returns["S50"]), progress=False)
    for horizon in (1, 10):
        answer = fits.covariance(horizon)
        assert np.linalg.eigvalsh(answer.correlation).min() > 1e-4
        assert (answer.to_frame() == answer.to_frame().T).all(axis=None)


def test_short_histories_do_not_hide_risk():
    returns = books.simulated(20).returns
    whole = volcast.covariance(returns).to_frame("correlation").to_numpy()
    returns.iloc[:850, :10] = np.nan
    answer = volcast.covariance(returns)
    assert np.sum(answer.correlation) == approx(whole.sum(), 0.1)
    assert len(next(w for w in answer.warnings if w.code == "history_filled").symbols) == 10


def test_sums_catch_what_a_later_close_passes_on():
    news = np.random.default_rng(2).normal(0, 0.01, 1001)
    dates = pd.bdate_range("2015-01-05", periods=1000)
    returns = pd.DataFrame({"NY": news[1:], "TOKYO": news[:-1]}, dates)
    by_day, by_ten = (volcast.covariance(returns, h).correlation[0][1] for h in (1, 10))
    assert abs(by_day) < 0.15 < 0.7 < by_ten <= 0.9


@pytest.mark.parametrize("weights", [[1, 1, 1], [1, -1, 0.2], [-1, -2, -1]])
@pytest.mark.parametrize(("size", "tolerance"), [(0.02, 0.01), (0.1, 0.03)])
def test_losses_of_money_are_those_of_a_full_repricing(weights, size, tolerance):
    roots, weights = size * np.array([1, 2, 0.7]), np.array(weights, dtype=float)
    covariance = (0.5 + 0.5 * np.eye(3)) * np.outer(roots, roots)
    draws = np.random.default_rng(3).multivariate_normal(np.zeros(3), covariance, 1_000_000)
    worst = np.sort(-np.expm1(draws) @ weights)[-10_000:]
    own = Exposures(roots**2, covariance @ weights, np.sqrt(weights @ covariance @ weights))
    var, shortfall = own.of_tail(norm.ppf(0.99), norm.pdf(norm.ppf(0.99)) / 0.01)
    assert [weights @ var, weights @ shortfall] == approx([worst[0], worst.mean()], tolerance)


@pytest.mark.parametrize(
    ("kind", "paths"), [("one factor", 10), *(slow(kind, 30) for kind in books.KINDS[:2])]
)
def test_the_band_holds_the_true_volatility(kind, paths):
    """`make accuracy` has more paths, and each portfolio and horizon apart."""
    held = books.band_coverage(kind, paths, widths=(1, 0.25)).values()
    whole, quarter = np.mean(list(held), axis=0)
    assert whole >= 0.9
    # A right band, cut to a quarter of its width, holds 38%. One that is thrice too wide holds 86%.
    assert quarter < 0.86
