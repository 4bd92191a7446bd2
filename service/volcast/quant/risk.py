"""Value at risk and expected shortfall, by filtered historical simulation."""

import math
from collections.abc import Sequence

import numpy as np

from volcast.errors import Conflict, Notice
from volcast.quant.arrays import Floats
from volcast.quant.forecaster import Forecaster, refuse_missing
from volcast.quant.forecasting.bootstrap import draw_days
from volcast.quant.tails import quantile
from volcast.shapes.risk import Losses, RiskItem

PATHS = 20_000
BATCHES = 10
# With fewer of the window's days beyond a level, its tail is hardly known.
LEAST_TAIL_DAYS = 5


def simulated_sums(forecaster: Forecaster, origin: int, horizon: int) -> tuple[Floats, int]:
    """The return from the origin, by step and path, and the count of floored variances.

    A simulated day takes all its shocks from one real day, so a fall raises the variance after it.
    """
    z = forecaster.filtered.residuals
    draws = draw_days(len(z), PATHS, horizon)
    with np.errstate(all="ignore"):
        returns, raised = forecaster.filtered.simulate(origin, draws)
        np.sqrt(returns, out=returns)
        returns *= z[draws]
        return returns.cumsum(axis=0, out=returns), raised


def tail_losses(ordered: Floats, level: float) -> tuple[Floats, Floats]:
    """VaR and expected shortfall of returns sorted along the last axis. Losses are positive."""
    var, n = -quantile(ordered, 1 - level), ordered.shape[-1]
    count = n * (1 - level)
    whole = int(count)
    worst = ordered[..., :whole].sum(axis=-1) + (count - whole) * ordered[..., whole]
    return var, np.maximum(-worst / count, var)


def one_day_factors(forecaster: Forecaster, levels: Sequence[float]) -> Floats:
    """By level, VaR and expected shortfall for a volatility of 1. No simulation is needed."""
    ordered = np.sort(forecaster.filtered.residuals)
    return np.array([tail_losses(ordered, level) for level in levels])


def losses(
    forecaster: Forecaster, origin: int, horizon: int, levels: Sequence[float]
) -> tuple[Floats, Floats, int]:
    """By level: VaR and expected shortfall, and their simulation errors."""
    (tomorrow,) = forecaster.variances(np.array([origin]), 1)
    refuse_missing(tomorrow)
    if horizon == 1:
        figures = one_day_factors(forecaster, levels) * math.sqrt(tomorrow[0])
        return figures, np.zeros_like(figures), 0
    sums, raised = simulated_sums(forecaster, origin, horizon)
    total = sums[-1]
    if not np.abs(total).max() < 1e100:
        raise Conflict(
            "no_forecast", "This fit's paths explode. Use a shorter horizon or another model."
        )
    ordered, batches = np.sort(total), np.sort(total.reshape(BATCHES, -1))
    figures = np.array([tail_losses(ordered, level) for level in levels])
    scatter = np.array([tail_losses(batches, level) for level in levels]).std(axis=2, ddof=1)
    return figures, scatter / math.sqrt(BATCHES), raised


def risk_items(
    forecaster: Forecaster, horizon: int, levels: Sequence[float]
) -> tuple[list[RiskItem], list[Notice]]:
    figures, errors, raised = losses(forecaster, len(forecaster.days) - 1, horizon, levels)
    items = [
        RiskItem(
            horizon=horizon,
            level=level,
            var=var,
            expected_shortfall=shortfall,
            simulation_error=Losses(var=error[0], expected_shortfall=error[1]),
        )
        for level, (var, shortfall), error in zip(
            levels, figures.tolist(), errors.tolist(), strict=True
        )
    ]
    notices, n = forecaster.doubts(), len(forecaster.filtered.residuals)
    if n * (1 - max(levels)) < LEAST_TAIL_DAYS:
        message = (
            f"Of the fit's {n} days, under {LEAST_TAIL_DAYS} lie beyond the level {max(levels):g}, "
            "and none is worse than the worst of them. Use a longer window."
        )
        notices.append(Notice("thin_tail", message))
    if raised:
        message = f"{raised:,} simulated variances were not positive, and were raised to near zero."
        notices.append(Notice("variance_floored", message))
    return items, notices
