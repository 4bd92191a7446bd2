"""The recursion run into the future: expected states, responses to shocks, simulated paths.

The first two take complex values, and so give their derivatives too: see `complex_step`.
"""

import math

import numpy as np
from numpy.typing import NDArray

from volcast.quant.arrays import Complexes, Floats, Ints, Numbers
from volcast.quant.equations.complex_step import COMPLEX_STEP
from volcast.quant.equations.layout import AVERAGE, CONSTANT, EQUATION, LAG, POSITION, SOURCE
from volcast.quant.kernel import kernel

# Paths simulated side by side: enough for SIMD, few enough to stay in the cache.
LANES = 250


@kernel
def _next_states(
    table: Ints, values: Numbers, path: Numbers, n_signals: int, now: int, oldest: int, one: float
) -> None:
    """Fill the states of day `now`, in every lane.

    `path` is by series (signals, then states), day and lane. It has no day before `oldest`.
    `one` multiplies the constant terms: 1 for a forecast, and 0 for a response to a shock.
    """
    path[n_signals:, now] = 0.0
    total = np.empty(path.shape[2], dtype=path.dtype)
    for i in range(len(table)):
        state, value = path[n_signals + table[i, EQUATION], now], values[table[i, POSITION]]
        if table[i, SOURCE] == CONSTANT:
            for lane in range(len(state)):
                state[lane] += value[lane] * one
            continue
        last = now - table[i, LAG]
        count = min(table[i, AVERAGE], last - oldest + 1)
        total[:] = 0.0
        for back in range(count):
            source = path[table[i, SOURCE], last - back]
            for lane in range(len(state)):
                total[lane] += source[lane]
        for lane in range(len(state)):
            state[lane] += value[lane] * total[lane] * (1.0 / count)


@kernel
def _load(signals: Floats, states: Floats, origin: int, depth: int, path: Numbers) -> int:
    """Put the known past in `path`, with step 1 at `depth`. Gives the oldest day's place."""
    # One step ahead needs only its own state.
    oldest = max(depth - 1 - origin, 0) if path.shape[1] > depth + 1 else depth
    for at in range(oldest, depth + 1):
        day = origin + 1 - depth + at
        for e in range(len(states)):
            path[len(signals) + e, at] = states[e, day]
        if at < depth:
            for j in range(len(signals)):
                path[j, at] = signals[j, day]
    return oldest


@kernel
def _expect_signals(
    owners: Ints, intercepts: Complexes, gains: Complexes, path: Complexes, now: int, one: float
) -> None:
    for j in range(len(owners)):
        for b in range(path.shape[2]):
            state = path[len(owners) + owners[j], now, b]
            path[j, now, b] = intercepts[b, j] * one + gains[b, j] * state


@kernel
def expected_states(
    table: Ints,
    owners: Ints,
    depth: int,
    values: Complexes,
    intercepts: Complexes,
    gains: Complexes,
    signals: Floats,
    states: Floats,
    slopes: Floats,
    signal_slopes: Floats,
    origins: Ints,
    horizon: int,
) -> Complexes:
    """E s by equation, row of `values`, origin and step, when E y = intercept + gain · s.

    Row b's filtered states carry the step too, through `slopes[:, b]`.
    """
    n_signals, n_states, by_lane = len(signals), len(states), values.T.copy()
    out = np.empty((n_states, len(values), len(origins), horizon), dtype=np.complex128)
    path = np.zeros((n_signals + n_states, depth + horizon, len(values)), dtype=np.complex128)
    for o in range(len(origins)):
        oldest = _load(signals, states, origins[o], depth, path)
        for e in range(n_states):
            for at in range(oldest, depth + 1):
                for b in range(slopes.shape[1]):
                    slope = slopes[e, b, origins[o] + 1 - depth + at]
                    path[n_signals + e, at, b] += 1j * (COMPLEX_STEP * slope)
        for j in range(len(signal_slopes)):
            for at in range(oldest, depth):
                slope = signal_slopes[j, origins[o] + 1 - depth + at]
                path[j, at, slopes.shape[1] - 1] += 1j * (COMPLEX_STEP * slope)
        for k in range(horizon):
            if k > 0:
                _expect_signals(owners, intercepts, gains, path, depth + k - 1, 1.0)
                _next_states(table, by_lane, path, n_signals, depth + k, oldest, 1.0)
            for e in range(n_states):
                for b in range(len(values)):
                    out[e, b, o, k] = path[n_signals + e, depth + k, b]
    return out


@kernel
def responses(
    table: Ints, owners: Ints, depth: int, values: Complexes, gains: Complexes, days: int
) -> Complexes:
    """ψ[b, i, j]: the first state's response, i + 1 days later, to a unit shock in signal j."""
    n_signals, by_lane = len(owners), values.T.copy()
    out = np.empty((len(values), days, n_signals), dtype=np.complex128)
    shape = n_signals + table[-1, EQUATION] + 1, depth + days, len(values)
    for shocked in range(n_signals):
        path = np.zeros(shape, dtype=np.complex128)
        path[shocked, depth - 1] = 1.0
        for i in range(days):
            _next_states(table, by_lane, path, n_signals, depth + i, 0, 0.0)
            _expect_signals(owners, gains, gains, path, depth + i, 0.0)
            for b in range(len(values)):
                out[b, i, shocked] = path[n_signals, depth + i, b]
    return out


@kernel
def simulated_states(
    table: Ints,
    owners: Ints,
    depth: int,
    values: Floats,
    shocks: Floats,
    signals: Floats,
    states: Floats,
    origin: int,
    draws: NDArray[np.int32],
    floors: Floats,
) -> tuple[Floats, int]:
    """States by equation, step and path, and how many had to be raised to their floor.

    `draws` is by step and path. With draw d, signal j is shocks[d, j] · (1, s, √s).
    """
    n_signals, n_states = len(signals), len(states)
    horizon, paths = draws.shape
    out = np.empty((n_states, horizon, paths))
    path = np.zeros((n_signals + n_states, depth + horizon, LANES))
    by_lane = np.empty((len(values), LANES))
    for i in range(len(values)):
        by_lane[i] = values[i]
    oldest, raised = _load(signals, states, origin, depth, path), 0
    has_roots = (shocks[:, :, 2] != 0.0).any()
    for first in range(0, paths, LANES):
        for k in range(horizon):
            now, drawn = depth + k, draws[k, first : first + LANES]
            if k > 0:
                _next_states(table, by_lane, path, n_signals, now, oldest, 1.0)
            for e in range(n_states):
                state, kept, floor = path[n_signals + e, now], out[e, k, first:], floors[e]
                for lane in range(len(drawn)):
                    raised += state[lane] < floor
                    kept[lane] = state[lane] = max(state[lane], floor)
            for j in range(n_signals if k < horizon - 1 else 0):
                signal, state = path[j, now], path[n_signals + owners[j], now]
                for lane in range(len(drawn)):
                    d = np.uint64(drawn[lane])  # unsigned, so that numba does not test its sign
                    signal[lane] = shocks[d, j, 0] + shocks[d, j, 1] * state[lane]
                for lane in range(len(drawn) if has_roots else 0):
                    signal[lane] += shocks[drawn[lane], j, 2] * math.sqrt(state[lane])
    return out, raised
