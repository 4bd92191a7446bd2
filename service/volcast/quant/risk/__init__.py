"""Value at risk and expected shortfall, by filtered historical simulation."""

import math
from collections.abc import Sequence

import numpy as np

from volcast.caching import cached_property
from volcast.errors import Notice
from volcast.quant.arrays import Floats
from volcast.quant.forecaster import Forecaster, refuse_missing
from volcast.quant.forecasting.filtered_states import normal_quantile
from volcast.quant.risk.assumptions import (
    LARGEST_RESIDUAL,
    dependence_warnings,
    drift_warnings,
    jump_warnings,
    mean_warnings,
)
from volcast.quant.risk.loss_tail import LEAST_TAIL_DAYS, LossTail, is_thin
from volcast.quant.risk.paths import Simulated, simulated_losses
from volcast.schemas.common import Plain
from volcast.schemas.risk import BAND_LEVEL, Side

# With fewer residuals than the first count, quantiles of Student's t(4) pad them to the second.
LEAST_RESIDUALS, PADDED_RESIDUALS = 50, 100


def _ordered(z: Floats) -> Floats:
    if len(z) >= LEAST_RESIDUALS:
        return np.sort(z)
    # The quantiles of t(4) have a closed form.
    chances = (np.arange(missing := PADDED_RESIDUALS - len(z)) + 0.5) / missing
    root = np.sqrt(4 * chances * (1 - chances))
    t = np.sign(chances - 0.5) * 2 * np.sqrt(np.abs(np.cos(np.arccos(root) / 3) / root - 1))
    return np.sort(np.append(z, t / t.std()))


class Exposure:
    """One side's losses under a forecaster. Residuals and their tail serve every horizon."""

    def __init__(self, forecaster: Forecaster, side: Side) -> None:
        self._forecaster, self._side = forecaster, side
        z = forecaster.filtered.residuals.clip(-LARGEST_RESIDUAL, LARGEST_RESIDUAL)
        # Beyond the model's own mean, the window's drift is no part of tomorrow's risk.
        sign = 1 if side == "long" else -1
        z *= sign
        self.daily_gain = sign * forecaster.filtered.mean
        self._mean = float(z.sum()) / len(z)
        self._z = z - self._mean
        self._tail = LossTail(_ordered(self._z))
        self._tail_errors: dict[float, float] = {}

    def one_day_factors(self, levels: Sequence[float]) -> Floats:
        """By level, VaR and expected shortfall for a volatility of 1 and a mean of 0."""
        return np.array([self._tail.losses(level) for level in levels])

    def losses(self, origin: int, horizon: int, levels: Sequence[float]) -> Simulated:
        tomorrow = self._forecaster.variances(np.array([origin]), 1)[0]
        refuse_missing(tomorrow)
        if horizon == 1:
            figures = self.one_day_factors(levels) * math.sqrt(tomorrow[0])
            losses = Simulated(figures, np.zeros(figures.shape), 0)
        else:
            filtered, wanted = self._forecaster.filtered, np.array(levels, dtype=float)
            losses = simulated_losses(filtered, origin, horizon, self._z, self._tail, wanted)
        if self.daily_gain:
            losses.figures[:] -= horizon * self.daily_gain
        return losses

    def items(self, horizon: int, levels: Sequence[float]) -> tuple[list[Plain], list[Notice]]:
        """A `RiskItem` for each level, from the newest day."""
        _, cumulative, warnings = self._forecaster.outlook(horizon)
        variance, log_error = cumulative.variance.item(0, -1), cumulative.log_error.item(0, -1)
        items, of_tails = self.items_given(horizon, levels, variance, log_error)
        return items, warnings + of_tails

    def items_given(
        self, horizon: int, levels: Sequence[float], variance: float, log_error: float
    ) -> tuple[list[Plain], list[Notice]]:
        """`variance` is the forecaster's over the horizon, and `log_error` goes into the bands."""
        forecaster, items = self._forecaster, []
        figures, errors, n_floored = self.losses(len(forecaster.days) - 1, horizon, levels)
        rows = zip(levels, figures.tolist(), errors.tolist(), strict=True)
        for level, (var, shortfall), error in rows:
            # Scale one day's relative tail error by VaR, or by the volatility if VaR is smaller.
            about_mean = var + horizon * self.daily_gain
            size = max(about_mean, math.sqrt(variance))
            of_tail, of_mean = size * self._tail_error(level), horizon * forecaster.mean_error
            std_error = math.hypot(about_mean * log_error, of_tail, of_mean, error[0])
            items.append(
                {
                    "var": var,
                    "expected_shortfall": shortfall,
                    "horizon": horizon,
                    "level": level,
                    "simulation_error": {"var": error[0], "expected_shortfall": error[1]},
                    "side": self._side,
                    "std_error": std_error if std_error < math.inf else None,
                    "confidence": _band(var, std_error, is_near_zero=var < size / 2),
                }
            )
        warnings = drift_warnings(self._z, self._mean, horizon)
        if gain := horizon * self.daily_gain:
            least = figures[:, 0].min() + gain
            warnings += mean_warnings(gain, horizon * forecaster.mean_error, least, horizon)
        warnings += dependence_warnings(self._z, horizon)
        return items, warnings + self._warnings(max(levels), n_floored)

    def _tail_error(self, level: float) -> float:
        if level not in self._tail_errors:
            size = max(self._tail.losses(level)[0], 1.0)
            self._tail_errors[level] = self._tail.error(level, len(self._z)) / size
        return self._tail_errors[level]

    @cached_property
    def _jump_warnings(self) -> list[Notice]:
        return jump_warnings(self._forecaster.filtered.residuals)

    def _warnings(self, level: float, n_floored: int) -> list[Notice]:
        warnings = []
        if is_thin(len(self._z), level):
            message = (
                f"Under {LEAST_TAIL_DAYS} of the fit's days lie beyond the level {level:g}, so the "
                "worst losses come from a curve that is fitted to their tail (generalised Pareto)."
            )
            warnings.append(Notice("thin_tail", message))
        warnings += self._jump_warnings
        if n_floored:
            message = (
                f"{n_floored:,} simulated variances were not positive, and were raised to near "
                "zero."
            )
            warnings.append(Notice("variance_floored", message))
        return warnings


def _band(var: float, error: float, *, is_near_zero: bool) -> Plain | None:
    """In logs, like a volatility's, unless VaR is too near zero for that."""
    margin = normal_quantile(BAND_LEVEL) * error
    if not margin < math.inf:
        return None
    if is_near_zero:
        return {"lower": var - margin, "upper": var + margin}
    log_margin = margin / var
    return {"lower": var * math.exp(-log_margin), "upper": var * math.exp(min(log_margin, 100))}
