"""From the members' variances to the forecast, its errors and its paths."""

import math

import numpy as np
from numpy.typing import NDArray

from volcast.quant.arrays import Complexes, Floats, Ints
from volcast.quant.equations.complex_step import COMPLEX_STEP
from volcast.quant.equations.elementary import exponentials
from volcast.quant.kernel import kernel
from volcast.quant.pooled.features import AFTERSHOCK_HALF_LIFE
from volcast.quant.pooled.means import YEAR

# Each day ahead keeps this share of the distance to the year's variance.
PERSISTENCE = 0.98
# The fitted members' variance counts as this many times the pooled one at most, or that much less.
CORRIDOR = 3.0
# Standard errors of what no window estimates: the pooled member's share, which is uniform between
# 0 and 1; the log of the pace at which a shock fades; and the logs of the long-run variance and
# of an aftershock.
SHARE_ERROR, PACE_ERROR, LONG_RUN_ERROR, AFTERSHOCK_ERROR = 0.29, 0.7, 0.2, 0.45
# No member has the true process's form. This is how far that puts the log variance from the true
# one in simulations, beyond the other errors.
FORM_ERROR = 0.2
# Of the log of a mean variance, times the root of its days.
LEVEL_SCATTER = 2.0
LARGEST_SURPRISE = 1.5
MARGIN = 1.03
# What a date adds is in proportion to the day's variance, up to this many times the year's.
LARGEST_BASE = 3.0
N_ERRORS = 7


@kernel
def _held(theirs: float, own: float) -> float:
    return own if math.isnan(theirs) else min(max(theirs, own / CORRIDOR), own * CORRIDOR)


@kernel
def _base(ordinary: float, factor: float, year: float) -> float:
    return min(ordinary, LARGEST_BASE * year) if factor > 1 else ordinary


@kernel
def _limits(ranges: Floats, origin: int) -> tuple[float, float]:
    """Just within what the series' own moves bear out."""
    return (ranges[0, origin] * MARGIN) ** 2, (ranges[1, origin] / MARGIN) ** 2


@kernel
def _on_date(ordinary: float, factor: float, year: float, limits: tuple[float, float]) -> float:
    return min(max(ordinary + (factor - 1) * _base(ordinary, factor, year), limits[0]), limits[1])


@kernel
def ordinary(own: Floats, theirs: Floats, share: float, aftershock: Floats) -> Floats:
    """For each day and the day after. `own` and `aftershock` are of the day after each."""
    mixed = np.empty(len(theirs))
    for t in range(len(theirs)):
        before = max(t - 1, 0)
        mixed[t] = share * own[before] + (1 - share) * _held(theirs[t], own[before])
        mixed[t] += aftershock[before] if t else 0.0
    return mixed


@kernel
def tomorrows(
    mixed: Floats, years: Floats, ranges: Floats, origins: Ints, factors: Floats
) -> Floats:
    out = np.empty(len(origins))
    for i, t in enumerate(origins):
        out[i] = _on_date(mixed[t + 1], factors[i], years[t], _limits(ranges, t))
    return out


@kernel
def steps(
    by_day: tuple[Floats, Floats, Floats, Floats, Floats],
    ahead: tuple[Floats, ...],
    theirs: Complexes,
    share: float,
    scatter: Floats,
    origins: Ints,
) -> Complexes:
    """By complex step (for their values, the constants and the errors), origin and step."""
    (next_days, years, aftershocks, features, ranges), (factors, terms, event_errors) = (
        by_day,
        ahead,
    )
    n_values, _, horizon = theirs.shape
    slopes, by_constant = np.empty(n_values + len(scatter) + N_ERRORS), np.empty(len(scatter))
    out = np.empty((len(slopes), len(origins), horizon), dtype=np.complex128)
    for o, t in enumerate(origins):
        for k in range(horizon):
            at, year, kept = o * horizon + k, years[t], PERSISTENCE**k
            # What is left of tomorrow's variance, and what has come of the year's.
            near, far, factor = next_days[t] * kept, year * (1 - kept), factors[at]
            own, aftershock = near + far, aftershocks[t] * 0.5 ** (k / AFTERSHOCK_HALF_LIFE)
            raw = theirs[0, o, k].real if n_values else own
            held = _held(raw, own)
            mixed = share * own + (1 - share) * held + aftershock

            # Slopes of the log variance: in the ordinary one, the pooled one, and the log factor.
            base = _base(mixed, factor, year)
            unlimited, is_free = mixed + (factor - 1) * base, held == raw and n_values > 0
            by_mixed = (factor if base == mixed else 1.0) / unlimited
            by_own = by_mixed * (share + (1 - share) * (0.0 if is_free else held / own))
            by_factor = factor * base / unlimited
            for i in range(n_values):
                slope = theirs[i, o, k].imag / COMPLEX_STEP if is_free else 0.0
                slopes[i] = by_mixed * (1 - share) * slope
            for i in range(len(features)):
                by_constant[i] = features[i, t] * by_own * near
            for i in range(len(terms)):
                by_constant[len(features) + i] = terms[i, at] * by_factor
            for j in range(len(scatter)):
                slopes[n_values + j] = 0.0
                for i in range(len(scatter)):
                    slopes[n_values + j] += scatter[i, j] * by_constant[i]
            errors = (
                by_own * own * LEVEL_SCATTER / math.sqrt(min(t + 1.0, 2 * YEAR / math.log(2))),
                by_own * (own - year) * k * (1 - PERSISTENCE) * PACE_ERROR,
                by_own * far * LONG_RUN_ERROR,
                by_mixed * (own - held) * SHARE_ERROR,
                by_mixed * aftershock * AFTERSHOCK_ERROR,
                by_factor * event_errors[at],
                FORM_ERROR,
            )
            for i in range(N_ERRORS):
                slopes[i - N_ERRORS] = errors[i]
            variance = _on_date(mixed, factor, year, _limits(ranges, t))
            for i in range(len(slopes)):
                out[i, o, k] = complex(variance, variance * slopes[i] * COMPLEX_STEP)
    return out


@kernel
def first_held(
    daily: Floats, theirs: Floats, tomorrow: float, year: float, ranges: Floats
) -> tuple[int, int]:
    """From the newest day: the first step at a limit, and the first with members held, or 0."""
    (least, most), limited, held = _limits(ranges, ranges.shape[1] - 1), 0, 0
    for k in range(len(daily) - 1, -1, -1):
        if not least * (1 + 1e-12) < daily[k] < most * (1 - 1e-12) and daily[k] == daily[k]:
            limited = k + 1
        own = year + (tomorrow - year) * PERSISTENCE**k
        if len(theirs) and _held(theirs[k], own) != theirs[k]:
            held = k + 1
    return limited, held


@kernel
def surprises(logs: Floats) -> tuple[Floats, float]:
    """What each day added to the next log variance, and how much of that is left a day later."""
    # A slope over a week follows the part that lasts, and not the one-day flicker.
    lag, mean, products, squares = min(5, len(logs) // 4), logs.sum() / len(logs), 0.0, 1e-12
    for t in range(len(logs)):
        squares += (logs[t] - mean) ** 2
        products += (logs[t] - mean) * (logs[t - lag] - mean) if t >= lag else 0.0
    memory, added = min(max(products / squares, 0.5), 0.97) ** (1 / lag), np.empty(len(logs) - 1)
    for t in range(len(added)):
        step = logs[t + 1] - mean - memory * (logs[t] - mean)
        added[t] = min(max(step, -LARGEST_SURPRISE), LARGEST_SURPRISE)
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
