"""How often the tests of a backtest find a difference, with and without one."""

import numpy as np
import pytest
from scipy import optimize, signal

from tests.support.marks import slow
from volcast.quant.days import Days
from volcast.quant.evaluation import accuracy
from volcast.quant.evaluation.report import report
from volcast.quant.evaluation.rolling import Realized, Rules, Track


def compared(rng, n_days, horizon, memory, n_models=3, bias=0.0):
    """Each model forecasts the true variance, with an error of its own that has this memory.

    The first is also `bias` too high, in logs.
    """
    log_variance = signal.lfilter([1], [1, -0.97], 0.15 * rng.standard_normal(n_days + horizon))
    returns = np.exp(log_variance / 2) * rng.standard_t(6, n_days + horizon) / 1.5**0.5
    fading = 0.97 ** np.arange(1, horizon + 1)[:, None]
    truth = np.exp(fading * log_variance[:n_days] + 0.19 * (1 - fading**2)).sum(axis=0)
    shocks = 0.2 * (1 - memory**2) ** 0.5 * rng.standard_normal((n_models, n_days + 300))
    errors = signal.lfilter([1], [1, -memory], shocks)[:, 300:]
    errors[0] += bias
    rules, origins, tracks = Rules(1, [horizon], [0.99], "long"), np.arange(n_days), {}
    for name, error in zip("abcde", errors, strict=False):
        tracks[name] = Track.blank(n_days, rules)
        tracks[name].variance[:, 0] = tracks[name].cumulative[:, 0] = truth * np.exp(error)
    realized = [Realized.of(returns, origins, horizon)]
    return report(tracks, Days(returns, {}), origins, rules, None, realized).comparisons


def rejections(n_days, horizon, memory, samples=250, **options):
    """The shares in which Diebold-Mariano rejects at 5%, and the 90% set leaves a model out."""
    rng = np.random.default_rng([n_days, horizon])
    found = [compared(rng, n_days, horizon, memory, **options) for _ in range(samples)]
    pairs = [pair.p_value < 0.05 for one in found for pair in one.diebold_mariano]
    sets = [not all(member.included for member in one.model_confidence_set) for one in found]
    return np.mean(pairs), np.mean(sets)


@pytest.mark.parametrize(("n_days", "horizon"), [slow(1000, 10), (250, 22), slow(250, 66)])
def test_equal_models_are_seldom_told_apart(n_days, horizon):
    of_pairs, of_sets = rejections(n_days, horizon, memory=0.99)
    assert of_pairs < 2 * 0.05
    assert of_sets < 2 * 0.10


def test_a_worse_model_is_found():
    assert min(rejections(1000, 10, memory=0.9, samples=50, n_models=2, bias=0.7)) > 0.8


@pytest.mark.parametrize("n_days", [100, 250, 1000, 5000])
def test_the_critical_values_are_kiefer_and_vogelsangs(n_days):
    """Their Table 1 gives a cubic in b, for Bartlett's weights at 97.5%."""
    b = (accuracy.newey_west_lags(n_days, 1) + 1) / n_days
    noise = np.random.default_rng(0).standard_normal(n_days)
    noise -= noise.mean()
    shift = optimize.brentq(lambda d: accuracy.diebold_mariano(noise + d, 1)[2] - 0.05, 1e-6, 1)
    critical = accuracy.diebold_mariano(noise + shift, 1)[1]
    assert critical == pytest.approx(1.96 + 2.9694 * b + 0.416 * b**2 - 0.5324 * b**3, rel=0.02)


def test_twins_stay_in_the_set():
    losses = np.random.default_rng(0).standard_normal((3, 500)) + np.array([[0], [0], [1]])
    losses[1] = losses[0]
    assert accuracy.confidence_set_p_values(losses, 1).tolist() == [1, 1, 0]
