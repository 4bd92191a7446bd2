"""What a fit's equations imply: memory, the long run, the impact of news, and kurtosis."""

import math
from typing import NamedTuple

import numpy as np

from volcast.quant import tails
from volcast.quant.arrays import Floats
from volcast.quant.auto.filtered import FilteredPooled
from volcast.quant.equations import leverage
from volcast.quant.equations.layout import CONSTANT, EQUATION, POSITION, SOURCE, Scaling
from volcast.quant.forecaster import Forecaster
from volcast.quant.forecasting import projection
from volcast.quant.forecasting.bootstrap import draw_days
from volcast.quant.forecasting.dynamics import LogDynamics
from volcast.quant.forecasting.filtered import Filtered
from volcast.quant.forecasting.filtered_components import FilteredComponents
from volcast.quant.forecasting.filtered_ensemble import FilteredEnsemble
from volcast.quant.forecasting.filtered_states import FilteredStates
from volcast.schemas.diagnostics import CumulativeShape, NewsImpact, Roots

NEWS = np.arange(-40, 41) / 10
CUMULATIVE_PATHS = 20_000
CUMULATIVE_DAYS = (1, 5, 10, 22, 66)
LONGEST_RESPONSE = 30_000


class Implied(NamedTuple):
    """An ensemble has none of these, and a fit that is not stationary only the roots."""

    stationarity: Roots | None = None
    invertibility: Roots | None = None
    slowest_half_life: float | None = None
    long_run_volatility: float | None = None
    implied_kurtosis: float | None = None


def half_life(carried_over: float) -> float | None:
    return math.log(0.5) / math.log(carried_over) if 0 < carried_over < 1 else None


def implied_by(filtered: Filtered) -> Implied:
    if isinstance(filtered, FilteredComponents):
        return Implied(long_run_volatility=math.sqrt(filtered.long_run_variance()))
    if not isinstance(filtered, FilteredStates):
        return Implied()
    model, values = filtered.model, filtered.values
    lags = model.autoregression(values)
    depth, size = lags.shape[:2]
    companion = np.eye(depth * size, k=-size)
    companion[:size] = np.hstack(list(lags))
    memories = np.sort(np.abs(np.linalg.eigvals(companion)))[::-1]
    stationary, forgetting = model.persistence(values)[1], np.sort(model.forgetting_roots(values))
    roots = (
        Roots(holds=stationary, roots=(1 / memories[memories > 1e-9]).tolist()),
        Roots(holds=bool((forgetting > 1).all()), roots=forgetting[forgetting < 1e9].tolist()),
    )
    if not stationary:
        return Implied(*roots)
    return Implied(*roots, half_life(memories[0]), *_long_run(filtered, lags, memories[0]))


class _ShockLaw:
    """Each signal's shock as a function of a normal z, plus noise, by least squares.

    Where the model has a leverage function this recovers it exactly, and it serves those that
    leave the link between returns and proxies unsaid.
    """

    def __init__(self, filtered: FilteredStates) -> None:
        model = filtered.model
        self._terms, scalings = model.news_terms, model.layout.scalings
        shocks = filtered.shocks[:, np.arange(len(scalings)), scalings]
        z = filtered.residuals
        design = np.vstack([np.ones(len(z)), self._terms(z)]).T
        solution = np.linalg.lstsq(design, shocks, rcond=None)[0]
        self._slopes, noise = solution[1:], shocks - design @ solution
        nodes, weights = leverage.normal_nodes()
        self._mean = weights @ self._terms(nodes).T @ self._slopes
        spread = self.surprises(nodes)
        self.covariance = (spread.T * weights) @ spread + noise.T @ noise / len(z)

    def surprises(self, z: Floats) -> Floats:
        return self._terms(z).T @ self._slopes - self._mean


def news_impact(filtered: Filtered) -> NewsImpact:
    """An ensemble's curve is its members' mean, and its correlations are its first member's."""
    first = None
    if isinstance(filtered, FilteredPooled):
        first = filtered.fitted.members[0].filtered if filtered.fitted else None
        impact = _pooled_impact(filtered)
    elif isinstance(filtered, FilteredComponents):
        impact = filtered.news_impact(NEWS)
    elif isinstance(filtered, FilteredEnsemble):
        first = filtered.members[0].filtered
        impact = np.log(sum(m.share * np.exp(_impact(m.filtered)) for m in filtered.members))
    else:
        assert isinstance(filtered, FilteredStates)
        first, impact = filtered, _impact(filtered)
    rho, down, up = [None] * 3 if first is None else _correlations(first)
    return NewsImpact(z=NEWS.tolist(), impact=impact.tolist(), rho=rho, rho_down=down, rho_up=up)


def _pooled_impact(filtered: FilteredPooled) -> Floats:
    """The curve is fitted to how the forecast moved after the window's own days."""

    def terms(z: Floats) -> Floats:
        return np.array([np.ones(len(z)), z, np.abs(z), z**2]).T

    shocks = filtered.residuals.clip(NEWS[0], NEWS[-1])
    return terms(NEWS) @ np.linalg.lstsq(terms(shocks), filtered.surprises[0], rcond=None)[0]


def _impact(filtered: FilteredStates) -> Floats:
    """ν(z): how a shock z moves tomorrow's log variance, on a day of average variance."""
    model, layout, values = filtered.model, filtered.model.layout, filtered.values
    usual = filtered.path.states[:, filtered.pool].mean(axis=1)
    state = usual[layout.owners]
    sizes = np.choose(layout.scalings, [np.ones(len(state)), state, np.sqrt(np.abs(state))])
    responses = sizes * filtered.responses(1)[0, 0].real
    tomorrow = usual[0] + _ShockLaw(filtered).surprises(NEWS) @ responses
    variances = model.variance_at(values[None], np.append(tomorrow, usual[0])[None])[0]
    return np.log(variances[:-1] / variances[-1])


def _correlations(filtered: FilteredStates) -> list[float | None]:
    """Correlate z with the proxy's surprise, τ(z) + u: on all days, on falls, and on rises.

    Hansen, Huang and Shek, section 5.2.
    """
    model, days = filtered.model, filtered.usable
    if model.proxy is None:
        return [None] * 3
    z = filtered.residuals
    proxy = model.days.proxies[model.proxy][days]
    expected = filtered.proxy_at(filtered.path.states[model.proxy_equation, days])
    surprise = (np.log(proxy) if isinstance(model, LogDynamics) else proxy**2) - expected
    return [
        np.corrcoef(z[side], surprise[side])[0, 1] if side.sum() > 2 else None
        for side in (~np.isnan(z), z < 0, z > 0)
    ]


def _long_run(filtered: FilteredStates, lags: Floats, memory: float) -> tuple[float, float]:
    """The volatility and the kurtosis of a day's return."""
    model, layout, values = filtered.model, filtered.model.layout, filtered.values
    pushes = np.zeros(lags.shape[1])
    for term in layout.table[layout.table[:, SOURCE] < len(layout.owners)]:
        mean = 1.0 if term[SOURCE] == CONSTANT else filtered.intercepts[0, term[SOURCE]].real
        pushes[term[EQUATION]] += values[term[POSITION]] * mean
    states = np.linalg.solve(np.eye(len(pushes)) - lags.sum(axis=0), pushes)
    variance = model.variance_at(values[None], states[None, :1])[0, 0]

    days = int(min(layout.depth + 15 / (1 - memory), LONGEST_RESPONSE))
    tables, row = (layout.table, layout.owners, layout.depth), values[None].astype(complex)
    psi = projection.responses(*tables, row, filtered.gains[:1].real.astype(complex), days).real
    if isinstance(model, LogDynamics):
        # E h and E h² are products of moment generating functions: Proposition 5 for any orders.
        once, twice = (model.convexity(values[None], power * psi).sum() for power in (1, 2))
        variance, kurtosis = variance * np.exp(once), 3 * np.exp(twice - 2 * once)
    else:
        kurtosis = _kurtosis_in_levels(filtered, psi[0], states[0]) if len(states) == 1 else np.nan
    return np.sqrt(variance), np.nan if model.law.n_shapes else kurtosis


def _kurtosis_in_levels(filtered: FilteredStates, psi: Floats, mean: float) -> float:
    """3 E h² / (E h)²: Proposition 4 for any orders. Infinite if h has no variance."""
    scales = filtered.model.layout.scalings == Scaling.PROPORTIONAL
    parts = (psi.T @ psi) * _ShockLaw(filtered).covariance
    # var h = Σ parts · E[size of one shock · size of the other], and a size is 1 or h.
    sizes = np.where(scales, mean, 1.0)
    feedback = parts[np.ix_(scales, scales)].sum()
    return 3 * (1 + sizes @ parts @ sizes / (1 - feedback) / mean**2) if feedback < 1 else np.inf


def cumulative_returns(forecaster: Forecaster) -> list[CumulativeShape]:
    """From the window's last day, on paths that repeat the fit's own shocks."""
    z = forecaster.filtered.residuals
    draws = draw_days(len(z), CUMULATIVE_PATHS, max(CUMULATIVE_DAYS))
    with np.errstate(all="ignore"):
        variances, _ = forecaster.filtered.simulate(len(forecaster.days) - 1, draws)
        sums = (np.sqrt(variances) * z[draws]).cumsum(axis=0)
    return [
        CumulativeShape(
            horizon=k, skewness=tails.skewness(sums[k - 1]), kurtosis=tails.kurtosis(sums[k - 1])
        )
        for k in CUMULATIVE_DAYS
    ]
