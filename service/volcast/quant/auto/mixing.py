"""From the members' variances to the forecast, its errors and its paths."""

import math

import numpy as np
from numpy.typing import NDArray

from volcast.quant.arrays import Complexes, Floats, Ints
from volcast.quant.auto.constants import Mixing
from volcast.quant.equations.complex_step import COMPLEX_STEP
from volcast.quant.equations.elementary import exponentials
from volcast.quant.kernel import kernel

# How many errors `steps` adds to those of the estimates and of the regression.
N_ERRORS = 7


@kernel
def _clamped(fitted: float, pooled: float, c: Mixing) -> float:
    """The fitted members' variance, kept within a corridor around the pooled member's."""
    if math.isnan(fitted):
        return pooled
    return min(max(fitted, pooled / c.corridor), pooled * c.corridor)


@kernel
def _base(ordinary: float, factor: float, year: float, c: Mixing) -> float:
    return min(ordinary, c.largest_base * year) if factor > 1 else ordinary


@kernel
def _limits(ranges: Floats, origin: int, c: Mixing) -> tuple[float, float]:
    """The least and largest variance: just within what the series' moves bear out."""
    return (ranges[0, origin] * c.margin) ** 2, (ranges[1, origin] / c.margin) ** 2


@kernel
def _on_date(
    ordinary: float, factor: float, year: float, limits: tuple[float, float], c: Mixing
) -> float:
    variance = ordinary + (factor - 1) * _base(ordinary, factor, year, c)
    return min(max(variance, limits[0]), limits[1])


@kernel
def ordinary(pooled: Floats, fitted: Floats, share: float, aftershock: Floats, c: Mixing) -> Floats:
    """For each day and the day after. `pooled` and `aftershock` are of the day after each."""
    mixed = np.empty(len(fitted))
    for t in range(len(fitted)):
        before = max(t - 1, 0)
        mixed[t] = share * pooled[before] + (1 - share) * _clamped(fitted[t], pooled[before], c)
        mixed[t] += aftershock[before] if t else 0.0
    return mixed


@kernel
def tomorrows(
    mixed: Floats, years: Floats, ranges: Floats, origins: Ints, factors: Floats, c: Mixing
) -> Floats:
    out = np.empty(len(origins))
    for i, t in enumerate(origins):
        out[i] = _on_date(mixed[t + 1], factors[i], years[t], _limits(ranges, t, c), c)
    return out


@kernel
def steps(
    by_day: tuple[Floats, Floats, Floats, Floats, Floats],
    ahead: tuple[Floats, ...],
    fitted: Complexes,
    share: float,
    scatter: Floats,
    origins: Ints,
    c: Mixing,
) -> Complexes:
    """Variances by complex step (estimates, constants, then other errors), origin and step."""
    next_days, years, aftershocks, features, ranges = by_day
    factors, terms, event_errors = ahead
    n_values, _, horizon = fitted.shape
    slopes, by_constant = np.empty(n_values + len(scatter) + N_ERRORS), np.empty(len(scatter))
    out = np.empty((len(slopes), len(origins), horizon), dtype=np.complex128)
    for o, t in enumerate(origins):
        for k in range(horizon):
            at, year, kept = o * horizon + k, years[t], c.persistence**k
            # What is left of tomorrow's variance, and what has come of the year's.
            near, far, factor = next_days[t] * kept, year * (1 - kept), factors[at]
            pooled, aftershock = near + far, aftershocks[t] * 0.5 ** (k / c.aftershock_half_life)
            raw = fitted[0, o, k].real if n_values else pooled
            clamped = _clamped(raw, pooled, c)
            mixed = share * pooled + (1 - share) * clamped + aftershock

            # Slopes of the log variance: in the ordinary one, the pooled one, and the log factor.
            base = _base(mixed, factor, year, c)
            unlimited, is_free = mixed + (factor - 1) * base, clamped == raw and n_values > 0
            by_mixed = (factor if base == mixed else 1.0) / unlimited
            by_pooled = by_mixed * (share + (1 - share) * (0.0 if is_free else clamped / pooled))
            by_factor = factor * base / unlimited
            for i in range(n_values):
                slope = fitted[i, o, k].imag / COMPLEX_STEP if is_free else 0.0
                slopes[i] = by_mixed * (1 - share) * slope
            for i in range(len(features)):
                by_constant[i] = features[i, t] * by_pooled * near
            for i in range(len(terms)):
                by_constant[len(features) + i] = terms[i, at] * by_factor
            for j in range(len(scatter)):
                slopes[n_values + j] = 0.0
                for i in range(len(scatter)):
                    slopes[n_values + j] += scatter[i, j] * by_constant[i]
            effective_days = min(t + 1.0, 2 * c.year / math.log(2))
            errors = (
                by_pooled * pooled * c.level_scatter / math.sqrt(effective_days),
                by_pooled * (pooled - year) * k * (1 - c.persistence) * c.pace_error,
                by_pooled * far * c.long_run_error,
                by_mixed * (pooled - clamped) * c.share_error,
                by_mixed * aftershock * c.aftershock_error,
                by_factor * event_errors[at],
                c.form_error,
            )
            for i in range(N_ERRORS):
                slopes[i - N_ERRORS] = errors[i]
            variance = _on_date(mixed, factor, year, _limits(ranges, t, c), c)
            for i in range(len(slopes)):
                out[i, o, k] = complex(variance, variance * slopes[i] * COMPLEX_STEP)
    return out


@kernel
def first_clamped(
    daily: Floats, fitted: Floats, tomorrow: float, year: float, ranges: Floats, c: Mixing
) -> tuple[int, int]:
    """From the newest day: the first step at a limit, and the first that is `_clamped`, or 0."""
    (least, most), limited, clamped = _limits(ranges, ranges.shape[1] - 1, c), 0, 0
    for k in range(len(daily) - 1, -1, -1):
        if not least * (1 + 1e-12) < daily[k] < most * (1 - 1e-12) and daily[k] == daily[k]:
            limited = k + 1
        pooled = year + (tomorrow - year) * c.persistence**k
        if len(fitted) and _clamped(fitted[k], pooled, c) != fitted[k]:
            clamped = k + 1
    return limited, clamped


@kernel
def surprises(logs: Floats, c: Mixing) -> tuple[Floats, float]:
    """What each day added to the next log variance, and how much of that is left a day later."""
    # A slope over a week follows the part that lasts, and not the one-day flicker.
    lag, mean = min(int(c.memory_lag), len(logs) // 4), logs.sum() / len(logs)
    products, squares = 0.0, 1e-12
    for t in range(len(logs)):
        squares += (logs[t] - mean) ** 2
        products += (logs[t] - mean) * (logs[t - lag] - mean) if t >= lag else 0.0
    memory = min(max(products / squares, c.least_memory), c.most_memory) ** (1 / lag)
    added = np.empty(len(logs) - 1)
    for t in range(len(added)):
        step = logs[t + 1] - mean - memory * (logs[t] - mean)
        added[t] = min(max(step, -c.largest_surprise), c.largest_surprise)
    return added, memory


@kernel
def paths(added: Floats, memory: float, expected: Floats, draws: NDArray[np.int32]) -> Floats:
    """Variances by step and path. What the scatter adds to each step's mean is taken out."""
    out, logs, mean = np.empty(draws.shape), np.zeros(draws.shape[1]), 1.0
    out[0], spare = expected[0], np.empty(len(added))
    for k in range(1, len(draws)):
        drawn = draws[k - 1]
        for path in range(len(logs)):
            logs[path] = memory * logs[path] + added[np.uint32(drawn[path])]
        mean *= exponentials(added, memory ** (k - 1), 0.0, spare).sum() / len(added)
        exponentials(logs, 1.0, math.log(expected[k] / mean), out[k])
    return out
