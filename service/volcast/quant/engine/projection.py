"""The recursion run into the future: expected states, responses to shocks, simulated paths.

The first two take complex values. Giving value b a tiny imaginary part in row b makes the
imaginary parts of the result its exact derivatives (the complex step).
"""

import math

import numpy as np

from volcast.quant.arrays import Complexes, Floats, Ints, Numbers
from volcast.quant.engine.layout import AVERAGE, CONSTANT, EQUATION, LAG, POSITION, SOURCE
from volcast.quant.kernel import kernel

COMPLEX_STEP = 1e-40


def with_steps(values: Floats) -> Complexes:
    """One row per value, each with the step on that value."""
    rows = np.empty((len(values), len(values)), dtype=np.complex128)
    rows[:] = values
    rows.flat[:: len(values) + 1] += COMPLEX_STEP * 1j
    return rows


@kernel
def _next_states(
    table: Ints, values: Numbers, path: Numbers, n_signals: int, now: int, oldest: int, one: float
) -> None:
    """Fill the states of day `now`. `path` has signals, then states, and no day before `oldest`."""
    for e in range(n_signals, len(path)):
        path[e, now] = 0.0
    for i in range(len(table)):
        state, value = n_signals + table[i, EQUATION], values[table[i, POSITION]]
        if table[i, SOURCE] == CONSTANT:
            path[state, now] += value * one
            continue
        last = now - table[i, LAG]
        count = min(table[i, AVERAGE], last - oldest + 1)
        total = path[table[i, SOURCE], last]
        for back in range(1, count):
            total += path[table[i, SOURCE], last - back]
        path[state, now] += value * (total * (1.0 / count) if count > 1 else total)


@kernel
def _load(signals: Floats, states: Floats, origin: int, depth: int, path: Numbers) -> int:
    """Put the known past in `path`, with step 1 at `depth`. Gives the oldest day's place."""
    oldest = max(depth - 1 - origin, 0)
    for at in range(oldest, depth + 1):
        day = origin + 1 - depth + at
        for e in range(len(states)):
            path[len(signals) + e, at] = states[e, day]
        if at < depth:
            for j in range(len(signals)):
                path[j, at] = signals[j, day]
    return oldest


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
    origins: Ints,
    horizon: int,
) -> Complexes:
    """E s by equation, row of `values`, origin and step, when E y = intercept + gain · s.

    Row b's filtered states carry the step too, through `slopes[:, b]`.
    """
    n_signals, n_states = len(signals), len(states)
    out = np.empty((n_states, len(values), len(origins), horizon), dtype=np.complex128)
    path = np.zeros((n_signals + n_states, depth + horizon), dtype=np.complex128)
    for b in range(len(values)):
        for o in range(len(origins)):
            oldest = _load(signals, states, origins[o], depth, path)
            if b < slopes.shape[1]:
                for e in range(n_states):
                    for at in range(oldest, depth + 1):
                        slope = slopes[e, b, origins[o] + 1 - depth + at]
                        path[n_signals + e, at] += 1j * (COMPLEX_STEP * slope)
            for k in range(horizon):
                now = depth + k
                if k > 0:
                    _next_states(table, values[b], path, n_signals, now, oldest, 1.0)
                for j in range(n_signals):
                    path[j, now] = intercepts[b, j] + gains[b, j] * path[n_signals + owners[j], now]
                for e in range(n_states):
                    out[e, b, o, k] = path[n_signals + e, now]
    return out


@kernel
def responses(
    table: Ints, owners: Ints, depth: int, values: Complexes, gains: Complexes, days: int
) -> Complexes:
    """ψ[b, i, j]: the first state's response, i + 1 days later, to a unit shock in signal j."""
    n_signals = len(owners)
    out = np.empty((len(values), days, n_signals), dtype=np.complex128)
    path = np.empty((n_signals + table[-1, EQUATION] + 1, depth + days), dtype=np.complex128)
    for b in range(len(values)):
        for shocked in range(n_signals):
            path[:, :depth] = 0.0
            path[shocked, depth - 1] = 1.0
            for i in range(days):
                now = depth + i
                _next_states(table, values[b], path, n_signals, now, 0, 0.0)
                for j in range(n_signals):
                    path[j, now] = gains[b, j] * path[n_signals + owners[j], now]
                out[b, i, shocked] = path[n_signals, now]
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
    draws: Ints,
    floors: Floats,
) -> tuple[Floats, int]:
    """States by equation, path and step, and how many had to be raised to their floor.

    On a day with draw d, signal j is shocks[d, j] · (1, s, √s).
    """
    n_signals, n_states = len(signals), len(states)
    paths, horizon = draws.shape
    out = np.empty((n_states, paths, horizon))
    path = np.zeros((n_signals + n_states, depth + horizon))
    oldest, raised = _load(signals, states, origin, depth, path), 0
    for i in range(paths):
        for k in range(horizon):
            now = depth + k
            if k > 0:
                _next_states(table, values, path, n_signals, now, oldest, 1.0)
            for e in range(n_states):
                if path[n_signals + e, now] < floors[e]:
                    path[n_signals + e, now] = floors[e]
                    raised += 1
                out[e, i, k] = path[n_signals + e, now]
            d = draws[i, k]
            for j in range(n_signals):
                s = path[n_signals + owners[j], now]
                path[j, now] = shocks[d, j, 0] + shocks[d, j, 1] * s
                if shocks[d, j, 2] != 0.0:
                    path[j, now] += shocks[d, j, 2] * math.sqrt(s)
    return out, raised
