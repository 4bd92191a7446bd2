"""Value at risk and expected shortfall, by filtered historical simulation."""

import math
from collections.abc import Sequence

import numpy as np

from volcast.errors import Conflict, Notice
from volcast.quant.arrays import Floats
from volcast.quant.forecaster import Forecaster, refuse_missing
from volcast.quant.forecasting.bootstrap import SEED, draw_days
from volcast.quant.forecasting.filtered_states import normal_quantile
from volcast.quant.loss_tail import LEAST_TAIL_DAYS, LossTail, sample_losses
from volcast.shapes.forecasts import Bounds
from volcast.shapes.risk import BAND_LEVEL, Losses, RiskItem, Side

PATHS = 20_000
BATCHES = 10
# A peg that breaks is thousands of its standard deviations, and says nothing of today's.
LARGEST_RESIDUAL = 10.0
# Fewer residuals than a fitted model ever has are made up to this many, from Student's t(4).
LEAST_RESIDUALS, PADDED_RESIDUALS = 50, 100


def _centred(forecaster: Forecaster, side: Side) -> Floats:
    """The models' mean return is zero, so the window's drift is no part of tomorrow's risk."""
    z = forecaster.filtered.residuals.clip(-LARGEST_RESIDUAL, LARGEST_RESIDUAL)
    return (z - z.mean()) * (1 if side == "long" else -1)


def _ordered(z: Floats) -> Floats:
    if len(z) >= LEAST_RESIDUALS:
        return np.sort(z)
    # The quantiles of t(4) have a closed form.
    chances = (np.arange(missing := PADDED_RESIDUALS - len(z)) + 0.5) / missing
    root = np.sqrt(4 * chances * (1 - chances))
    t = np.sign(chances - 0.5) * 2 * np.sqrt(np.abs(np.cos(np.arccos(root) / 3) / root - 1))
    return np.sort(np.append(z, t / t.std()))


def simulated_sums(
    forecaster: Forecaster, origin: int, horizon: int, z: Floats
) -> tuple[Floats, int]:
    """The return from the origin, by step and path, and the count of floored variances.

    `z` are the pool's residuals. A simulated day takes all its shocks from one real day, so a fall
    raises the variance after it.
    """
    draws = draw_days(len(z), PATHS, horizon)
    shocks = z[draws]
    if len(z) < LEAST_RESIDUALS:  # each residual stands for its rank's share of the padded ones
        ranks = z.argsort().argsort()[draws] + np.random.default_rng(SEED).random(draws.shape)
        shocks = _ordered(z)[(ranks * PADDED_RESIDUALS / len(z)).astype(int)]
    with np.errstate(all="ignore"):
        returns, raised = forecaster.filtered.simulate(origin, draws)
        np.sqrt(returns, out=returns)
        returns *= shocks
        return returns.cumsum(axis=0, out=returns), raised


def one_day_factors(forecaster: Forecaster, levels: Sequence[float], side: Side) -> Floats:
    """By level, VaR and expected shortfall for a volatility of 1. No simulation is needed."""
    tail = LossTail(_ordered(_centred(forecaster, side)))
    return np.array([tail.losses(level) for level in levels])


def losses(
    forecaster: Forecaster, origin: int, horizon: int, levels: Sequence[float], side: Side
) -> tuple[Floats, Floats, int]:
    """By level: VaR and expected shortfall, and their simulation errors."""
    (tomorrow,) = forecaster.variances(np.array([origin]), 1)
    refuse_missing(tomorrow)
    if horizon == 1:
        figures = one_day_factors(forecaster, levels, side) * math.sqrt(tomorrow[0])
        return figures, np.zeros_like(figures), 0
    sums, raised = simulated_sums(forecaster, origin, horizon, _centred(forecaster, side))
    total = sums[-1]
    if not np.abs(total).max() < 1e100:
        raise Conflict(
            "no_forecast", "This fit's paths explode. Use a shorter horizon or another model."
        )
    tail, batches = LossTail(np.sort(total)), np.sort(total.reshape(BATCHES, -1))
    figures = np.array([tail.losses(level) for level in levels])
    scatter = np.array([sample_losses(batches, level) for level in levels]).std(axis=2, ddof=1)
    return figures, scatter / math.sqrt(BATCHES), raised


def risk_items(
    forecaster: Forecaster, horizon: int, levels: Sequence[float], side: Side
) -> tuple[list[RiskItem], list[Notice]]:
    figures, errors, raised = losses(forecaster, len(forecaster.days) - 1, horizon, levels, side)
    daily, cumulative = forecaster.bands(forecaster.newest, horizon)
    z = _centred(forecaster, side)
    tail, items = LossTail(_ordered(z)), []
    for level, (var, shortfall), error in zip(levels, figures.tolist(), errors, strict=True):
        # The tail's error is one day's, in proportion. Near the median VaR is no measure of size.
        size = max(var, math.sqrt(cumulative.variance[0, -1]))
        of_tail = size * tail.error(level, len(z)) / max(tail.losses(level)[0], 1.0)
        spread = math.hypot(var * cumulative.log_error[0, -1], of_tail, error[0])
        items.append(
            RiskItem(
                horizon=horizon,
                level=level,
                var=var,
                expected_shortfall=shortfall,
                simulation_error=Losses(var=error[0], expected_shortfall=error[1]),
                side=side,
                std_error=spread,
                confidence=_band(var, spread, is_near_zero=var < size / 2),
            )
        )
    notices = forecaster.doubts(daily)
    if len(z) * (1 - max(levels)) < LEAST_TAIL_DAYS - 1e-9:
        message = (
            f"Of the fit's {len(z)} days, under {LEAST_TAIL_DAYS} lie beyond the level "
            f"{max(levels):g}. "
        )
        message += (
            "The tail is extended by a fitted generalised Pareto one."
            if horizon == 1
            else "The simulated days are no worse than the worst of them, so the figure may be low."
        )
        notices.append(Notice("thin_tail", message))
    if count := np.count_nonzero(np.abs(forecaster.filtered.residuals) > 2 * LARGEST_RESIDUAL):
        message = (
            f"Days of the window that moved over {2 * LARGEST_RESIDUAL:g} standard deviations: "
            f"{count}. Each counts as {LARGEST_RESIDUAL:g}, so stress such a jump separately."
        )
        notices.append(Notice("jumps_bounded", message))
    if raised:
        message = f"{raised:,} simulated variances were not positive, and were raised to near zero."
        notices.append(Notice("variance_floored", message))
    return items, notices


def _band(var: float, error: float, *, is_near_zero: bool) -> Bounds | None:
    """In logs, like a volatility's, unless VaR is too near zero for that."""
    reach = normal_quantile(BAND_LEVEL) * error
    if not reach < math.inf:
        return None
    if is_near_zero:
        return Bounds(lower=var - reach, upper=var + reach)
    return Bounds(lower=var * math.exp(-reach / var), upper=var * math.exp(min(reach / var, 100)))
