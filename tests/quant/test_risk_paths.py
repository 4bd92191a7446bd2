"""The weighted simulation against plain draws, and against sums whose law is known."""

import numpy as np
import pytest
from scipy import stats

from tests.support import samples
from volcast.quant.days import Days
from volcast.quant.defaults import default_specs
from volcast.quant.fitting import fit_window
from volcast.quant.forecaster import Forecaster
from volcast.quant.risk import Exposure, paths, tilted_draws
from volcast.quant.risk.loss_tail import LossTail


class Steady:
    def simulate(self, origin, draws, order):
        return np.ones(draws.shape), 0


def steady_losses(z, horizon, levels):
    tail = LossTail(np.sort(z))
    return paths.simulated_losses(Steady(), 0, horizon, z, tail, np.array(levels))


def forecaster_of(model):
    frame = samples.daily(1000)
    days = Days(frame["return"].to_numpy(copy=True), {"rv": frame.rv.to_numpy(copy=True)})
    spec = default_specs(["rv"])[model]
    days = days.only(spec.proxies())
    return Forecaster(fit_window(spec, days, 30), days)


@pytest.mark.parametrize("horizon", [2, 10, 250])
def test_sums_of_normal_days_have_the_normal_losses(horizon):
    levels = np.array([0.5, 0.9, 0.99, 0.9999])
    z = stats.norm.ppf((np.arange(200_000) + 0.5) / 200_000)
    figures, errors, _ = steady_losses(z, horizon, levels)
    var = stats.norm.ppf(levels)
    truth = horizon**0.5 * np.column_stack([var, stats.norm.pdf(var) / (1 - levels)])
    assert (np.abs(figures - truth) < 4 * errors).all()
    assert (errors[2:] < 0.01 * truth[2:]).all()


@pytest.mark.parametrize("model", ["auto", "garch"])
def test_the_error_is_as_stated_and_under_that_of_20_000_plain_paths(model, monkeypatch):
    forecaster, rng = forecaster_of(model), np.random.default_rng(1)
    z, plain, ours = forecaster.filtered.residuals, [], []
    for seed in range(40):
        days = rng.integers(len(z), size=(10, 20_000), dtype="i4")
        sums = (forecaster.filtered.simulate(999, days)[0] ** 0.5 * (z - z.mean())[days]).sum(0)
        plain.append([-np.quantile(sums, 0.01), -np.sort(sums)[:200].mean()])
        draws = tilted_draws._draws(10, seed)
        monkeypatch.setattr(paths, "tilted_draws", lambda _, d=draws: d)
        monkeypatch.setattr(paths, "ranks_drawn", lambda _, n, d=draws: (d.places * n).astype("i4"))
        ours.append(np.array(Exposure(forecaster, "long").losses(999, 10, [0.99])[:2])[:, 0])
    figures, stated = np.array(ours).transpose(1, 0, 2)
    np.testing.assert_allclose(figures.mean(axis=0), np.mean(plain, axis=0), rtol=0.008)
    assert (figures.std(axis=0) < 0.65 * np.std(plain, axis=0)).all()
    np.testing.assert_allclose(stated.mean(axis=0), figures.std(axis=0), rtol=0.35)


def test_a_thin_tail_is_extended_over_several_days_too():
    rng, level = np.random.default_rng(2), 0.9999
    truth = -np.quantile(rng.standard_t(4, (2, 2_000_000)).sum(axis=0), 1 - level) / 2**0.5
    windows = rng.standard_t(4, (60, 250)) / 2**0.5
    ours = [steady_losses(z, 2, [0.98, 0.981, level]).figures[:, 0] for z in windows]
    bare = [-np.quantile(np.add.outer(z, z), 1 - level) for z in windows]
    # t(4) is heavier than the shape that the fit is shrunk to, so some of the gap stays.
    assert 0 < truth - np.median(ours, axis=0)[-1] < 0.6 * (truth - np.median(bare))
    assert (np.diff(ours) >= 0).all()


def test_the_pooled_paths_have_the_forecast_as_their_mean():
    filtered = forecaster_of("auto").filtered
    days = np.random.default_rng(3).integers(970, size=(22, 200_000), dtype="i4")
    expected = filtered.expected(np.array([999]), 22)[0]
    np.testing.assert_allclose(filtered.simulate(999, days)[0].mean(axis=1), expected, rtol=0.005)
