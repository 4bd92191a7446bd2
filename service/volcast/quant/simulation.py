"""The intraday process of Visser's proxy QMLE paper, section 5."""

import math

import numpy as np

from volcast.quant.arrays import Floats
from volcast.quant.kernel import kernel

REVERSION, VOL_OF_VOL = 0.5, 0.25
# The paper prints -1/8, but its formula -σ²/2δ and the moments that it reports both give this.
MEAN_LOG_VOL = -(VOL_OF_VOL**2) / (2 * REVERSION)


def intraday_shocks(rng: np.random.Generator, days: int, intervals: int) -> Floats:
    """Increments of Ψ by day and interval (equations 22 and 23). A day's sum has variance 1."""
    spread = VOL_OF_VOL / math.sqrt(2 * REVERSION)
    memory = math.exp(-REVERSION / intervals)
    log_vol = spread * rng.standard_normal((intervals, days))
    for k in range(1, intervals):
        log_vol[k] = memory * log_vol[k - 1] + math.sqrt(1 - memory**2) * log_vol[k]
    noise = rng.standard_normal((intervals, days)) / math.sqrt(intervals)
    return (np.exp(log_vol + MEAN_LOG_VOL) * noise).T


@kernel
def garch_volatility(shocks: Floats, omega: float, alpha: float, beta: float) -> Floats:
    """Each day's volatility when the returns are that volatility times `shocks`."""
    volatility, variance = np.empty(len(shocks)), omega / (1 - alpha - beta)
    for t in range(len(shocks)):
        volatility[t] = math.sqrt(variance)
        variance = omega + (alpha * shocks[t] ** 2 + beta) * variance
    return volatility
