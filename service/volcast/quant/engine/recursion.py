"""The linear state recursion, with its first and second derivatives.

Lemma 1 of Hansen, Huang and Shek. Arrays hold one row per column or parameter, so that each
loop over days runs along memory.
"""

import numpy as np

from volcast.quant.arrays import Floats, Ints
from volcast.quant.engine.layout import AVERAGE, CONSTANT, EQUATION, LAG, POSITION, SOURCE
from volcast.quant.kernel import kernel


@kernel
def lagged_columns(signals: Floats, terms: Ints) -> Floats:
    """What each term's coefficient multiplies, on each day and on the day after the last."""
    n = signals.shape[1]
    columns = np.zeros((len(terms), n + 1))
    for i in range(len(terms)):
        if terms[i, SOURCE] == CONSTANT:
            columns[i, :] = 1.0
            continue
        signal, average = signals[terms[i, SOURCE]], terms[i, AVERAGE]
        column = columns[i, terms[i, LAG] :]
        for back in range(min(average, len(column))):
            later = column[back:]
            for t in range(len(later)):
                later[t] += signal[t]
        if average > 1:
            for t in range(len(column)):
                column[t] /= min(average, t + 1)
    return columns


@kernel
def expected_lags(table: Ints, owners: Ints, depth: int, values: Floats, gains: Floats) -> Floats:
    """The states' autoregression, once each signal is replaced by its gain times its state."""
    n_signals, n_states = len(owners), table[-1, EQUATION] + 1
    lags = np.zeros((depth, n_states, n_states))
    for term in table:
        source, weight = term[SOURCE], values[term[POSITION]] / term[AVERAGE]
        if source == CONSTANT:
            continue
        state = owners[source] if source < n_signals else source - n_signals
        gain = gains[source] if source < n_signals else 1.0
        for back in range(term[AVERAGE]):
            lags[term[LAG] - 1 + back, term[EQUATION], state] += weight * gain
    return lags


@kernel
def is_stable(coefficients: Floats) -> bool:
    """Whether all roots of 1 - Σ c[i] zⁱ lie outside the unit circle (Schur-Cohn)."""
    c = coefficients.copy()
    for order in range(len(c), 0, -1):
        last = c[order - 1]
        if not abs(last) < 1.0:
            return False
        for i in range(order // 2):
            left, right = c[i], c[order - 2 - i]
            c[i] = (left + last * right) / (1.0 - last * last)
            c[order - 2 - i] = (right + last * left) / (1.0 - last * last)
    return True


@kernel
def _feed_back(x: Floats, betas: Floats, first: int) -> None:
    """x[t] += Σ β[i] x[t-i], in place, from `first` on."""
    done = first
    if len(betas) == 1:
        # Two days at a step: the loop is bound by the wait for the previous value.
        beta, previous, rest = betas[0], x[first - 1], x[first:]
        square = beta * beta
        for pair in range(len(rest) // 2):
            odd, even = rest[2 * pair], rest[2 * pair + 1]
            rest[2 * pair] = odd + beta * previous
            previous = (even + beta * odd) + square * previous
            rest[2 * pair + 1] = previous
        done += len(rest) // 2 * 2
    if len(betas) > 0:
        for t in range(done, len(x)):
            total = x[t]
            for i in range(len(betas)):
                total += betas[i] * x[t - 1 - i]
            x[t] = total


@kernel
def _filter_row(source: Floats, betas: Floats, first: int, out: Floats) -> None:
    out[:first] = 0.0
    rest = out[first:]
    for t in range(len(rest)):
        rest[t] = source[t]
    _feed_back(out, betas, first)


@kernel
def smoothed(rows: Floats, memory: float) -> Floats:
    """x[t+1] = memory · x[t] + (1 - memory) · row[t], from x[0] = 0."""
    out = np.empty((len(rows), rows.shape[1] + 1))
    for i in range(len(rows)):
        _filter_row((1 - memory) * rows[i], np.full(1, memory), 1, out[i])
    return out


@kernel
def run(
    columns: Floats, theta: Floats, first: int, start: float, states: Floats, slopes: Floats
) -> bool:
    """Fill `states` and `slopes`, their derivatives in θ. False if the βs are not invertible."""
    k = len(columns)
    betas = theta[k : len(slopes)]
    if not is_stable(betas):
        return False
    states[:first] = start
    rest = states[first:]
    rest[:] = 0.0
    for i in range(k):
        column, weight = columns[i, first:], theta[i]
        for t in range(len(rest)):
            rest[t] += weight * column[t]
        _filter_row(column, betas, first, slopes[i])
    _feed_back(states, betas, first)
    for i in range(len(betas)):
        _filter_row(states[first - 1 - i :], betas, first, slopes[k + i])
    return True


@kernel
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for t in range(len(a)):
        total += a[t] * b[t]
    return total


@kernel
def chain(
    slopes: Floats,
    theta: Floats,
    p: int,
    burn_in: int,
    first: Floats,
    second: Floats,
    gradient: Floats,
    hessian: Floats,
) -> None:
    """Carry the day's derivatives in the state (see `Density`) over to the parameters."""
    k, n = len(slopes), first.shape[1]
    weighted = np.empty(n - burn_in)
    by_state, curvature = first[0, burn_in:], second[0, burn_in:]
    for i in range(k):
        slope = slopes[i, burn_in:]
        gradient[i] = _dot(by_state, slope)
        for t in range(len(weighted)):
            weighted[t] = curvature[t] * slope[t]
        for j in range(i + 1):
            hessian[i, j] = hessian[j, i] = _dot(weighted, slopes[j, burn_in:])
        for j in range(1, len(first)):
            hessian[i, k + j - 1] = hessian[k + j - 1, i] = _dot(second[j, burn_in:], slope)
    ones = np.ones(n - burn_in)
    for j in range(1, len(first)):
        gradient[k + j - 1] = _dot(ones, first[j, burn_in:])
    if p == 0:
        return
    # Σ ℓ'[t] s̈[t] needs no s̈: run ℓ' backwards through the same filter (the adjoint).
    backwards = np.zeros(n + p)
    for t in range(len(by_state)):
        backwards[p + t] = by_state[len(by_state) - 1 - t]
    _feed_back(backwards, theta[k - p : k], p)
    adjoint = backwards[: p - 1 : -1].copy()
    for i in range(p):
        for j in range(k):
            extra = _dot(adjoint[1 + i :], slopes[j])
            hessian[k - p + i, j] += extra
            hessian[j, k - p + i] += extra


@kernel
def profile_products(
    columns: Floats, target: Floats, first: int, start: float, burn_in: int, grid: Floats
) -> Floats:
    """For each β of `grid`, the cross products of the filtered columns and the target.

    Given β the state is linear in the other coefficients, so these solve least squares.
    """
    k, n = len(columns), len(target)
    rows = np.empty((k + 1, n))
    products = np.empty((len(grid), k + 1, k + 1))
    for g in range(len(grid)):
        for i in range(k):
            _filter_row(columns[i, first:], grid[g : g + 1], first, rows[i])
        net = rows[k]
        for t in range(n):
            net[t] = target[t]
        left = start
        for t in range(n):
            if t >= first:
                left *= grid[g]
            if abs(left) < 1e-9 * abs(start):
                break
            net[t] -= left
        for i in range(k + 1):
            for j in range(i + 1):
                products[g, i, j] = products[g, j, i] = _dot(rows[i, burn_in:], rows[j, burn_in:])
    return products
