"""The linear state recursion, with its first and second derivatives.

Lemma 1 of Hansen, Huang and Shek. Arrays hold one row per column or parameter, so that each
loop over days runs along memory.
"""

import numpy as np

from volcast.quant.arrays import Floats, Ints
from volcast.quant.equations.layout import AVERAGE, CONSTANT, EQUATION, LAG, POSITION, SOURCE
from volcast.quant.kernel import kernel

_1, _2, _3 = np.arange(1, 4, dtype=np.uint64)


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
def _filter(source: Floats, betas: Floats, out: Floats, first: int, start: float) -> None:
    """out[first + t] = source[t] + Σ β[i] out[first + t - i], and `start` before that."""
    out[:first] = start
    rest, done = out[first:], 0
    if len(betas) == 1:
        # Four days at a step, since one at a time the loop waits for its previous value.
        b1, previous = betas[0], start
        b2, b3, b4 = b1**2, b1**3, b1**4
        for block in range(len(rest) // 4):
            t = np.uint64(4 * block)  # unsigned, so that numba does not test its sign
            x1 = source[t]
            x2 = source[t + _1] + b1 * x1
            x3 = source[t + _2] + b1 * x2
            x4 = source[t + _3] + b1 * x3
            rest[t], rest[t + _1] = x1 + b1 * previous, x2 + b2 * previous
            rest[t + _2] = x3 + b3 * previous
            rest[t + _3] = previous = x4 + b4 * previous
        done = len(rest) // 4 * 4
    if len(betas) == 2:
        b1, b2, previous, older = betas[0], betas[1], start, start
        for day in range(len(rest)):
            previous, older = source[day] + b2 * older + b1 * previous, previous
            rest[day] = previous
        return
    if len(betas) == 0:
        for day in range(len(rest)):
            rest[day] = source[day]
        return
    for day in range(done, len(rest)):
        total = source[day]
        for i in range(len(betas)):
            total += betas[i] * out[np.uint64(first + day - 1 - i)]
        rest[day] = total


@kernel
def run_states(
    columns: Floats, theta: Floats, p: int, first: int, start: float, states: Floats
) -> bool:
    """Fill `states`. False if the `p` βs are not invertible."""
    betas = theta[len(columns) : len(columns) + p]
    if not is_stable(betas):
        return False
    inputs = np.zeros(len(states) - first)
    for i in range(len(columns)):
        column, weight = columns[i, first:], theta[i]
        for t in range(len(inputs)):
            inputs[t] += weight * column[t]
    _filter(inputs, betas, states, first, start)
    return True


@kernel
def run(
    columns: Floats, theta: Floats, first: int, start: float, states: Floats, slopes: Floats
) -> bool:
    """Like `run_states`, and fill `slopes`, their derivatives in θ."""
    k = len(columns)
    if not run_states(columns, theta, len(slopes) - k, first, start, states):
        return False
    betas = theta[k : len(slopes)]
    for i in range(k):
        _filter(columns[i, first:], betas, slopes[i], first, 0.0)
    for i in range(len(betas)):
        _filter(states[first - 1 - i :], betas, slopes[k + i], first, 0.0)
    return True


@kernel
def products(a: Floats, b: Floats, skip: int, symmetric: bool) -> Floats:
    """a bᵀ without the first `skip` days. Two rows by two, so that each is loaded half as often."""
    out = np.empty((len(a), len(b)))
    for i in range(0, len(a), 2):
        i2 = min(i + 1, len(a) - 1)
        a1, a2 = a[i, skip:], a[i2, skip:]
        for j in range(0, i + 1 if symmetric else len(b), 2):
            j2 = min(j + 1, len(b) - 1)
            b1, b2 = b[j, skip:], b[j2, skip:]
            s11 = s12 = s21 = s22 = 0.0
            for t in range(len(a1)):
                s11 += a1[t] * b1[t]
                s12 += a1[t] * b2[t]
                s21 += a2[t] * b1[t]
                s22 += a2[t] * b2[t]
            out[i, j], out[i, j2], out[i2, j], out[i2, j2] = s11, s12, s21, s22
    for i in range(len(a) if symmetric else 0):
        for j in range(i):
            out[j, i] = out[i, j]
    return out


@kernel
def _weighted_products(
    rows: Floats, weights: Floats, i: int, j: int, skip: int, out: Floats
) -> None:
    """Σ weights · row · row, for two rows from i and two from j, into both halves of `out`."""
    i2, j2, w = min(i + 1, len(rows) - 1), min(j + 1, len(rows) - 1), weights[skip:]
    a1, a2, b1, b2 = rows[i, skip:], rows[i2, skip:], rows[j, skip:], rows[j2, skip:]
    s11 = s12 = s21 = s22 = 0.0
    for t in range(len(w)):
        x1, x2 = w[t] * a1[t], w[t] * a2[t]
        s11 += x1 * b1[t]
        s12 += x1 * b2[t]
        s21 += x2 * b1[t]
        s22 += x2 * b2[t]
    out[i, j] = out[j, i] = s11
    out[i, j2] = out[j2, i] = s12
    out[i2, j] = out[j, i2] = s21
    out[i2, j2] = out[j2, i2] = s22


@kernel
def adjoint(by_state: Floats, betas: Floats, burn_in: int) -> Floats:
    """The likelihood's total derivative in each day's state, through the later states too.

    It is ℓ' run backwards through the state's filter. It is padded with a zero for each β.
    """
    source, kept = np.zeros(len(by_state)), by_state[burn_in:]
    counted, later = source[burn_in:], np.empty(len(by_state) + len(betas))
    for t in range(len(kept)):
        counted[t] = kept[t]
    _filter(source[::-1], betas, later[::-1], len(betas), 0.0)
    return later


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
    for i in range(0, k, 2):
        for j in range(0, i + 1, 2):
            _weighted_products(slopes, second[0], i, j, burn_in, hessian)
    if len(second) > 1:
        across = products(second[1:], slopes, burn_in, False)
        for i in range(k):
            for j in range(len(across)):
                hessian[i, k + j] = hessian[k + j, i] = across[j, i]
    for j in range(1, len(first)):
        score, total = first[j, burn_in:], 0.0
        for t in range(len(score)):
            total += score[t]
        gradient[k + j - 1] = total

    # With the adjoint, Σ ℓ'[t] s̈[t] needs no s̈.
    rows = np.zeros((1 + p, n))
    by_state, kept = rows[0, burn_in:], first[0, burn_in:]
    for t in range(len(kept)):
        by_state[t] = kept[t]
    if p:
        adjoints = adjoint(first[0], theta[k - p : k], burn_in)
        for i in range(p):
            row, later = rows[1 + i], adjoints[1 + i :]
            for t in range(n):
                row[t] = later[t]
    sums = products(rows, slopes, 0, False)
    for j in range(k):
        gradient[j] = sums[0, j]
        for i in range(p):
            hessian[k - p + i, j] += sums[1 + i, j]
            hessian[j, k - p + i] += sums[1 + i, j]


@kernel
def scores(slopes: Floats, first: Floats, burn_in: int) -> Floats:
    """Each day's gradient: a row for each of the state's parameters, then of the density's."""
    k, by_state = len(slopes), first[0, burn_in:]
    out = np.empty((k + len(first) - 1, len(by_state)))
    for i in range(k):
        row, slope = out[i], slopes[i, burn_in:]
        for t in range(len(row)):
            row[t] = slope[t] * by_state[t]
    for i in range(1, len(first)):
        row, score = out[k + i - 1], first[i, burn_in:]
        for t in range(len(row)):
            row[t] = score[t]
    return out


@kernel
def profile_products(
    columns: Floats, target: Floats, first: int, start: float, burn_in: int, grid: Floats
) -> Floats:
    """For each β of `grid`, the cross products of the filtered columns and the target.

    Given β the state is linear in the other coefficients, so these solve least squares.
    """
    k, n = len(columns), len(target)
    rows, nothing = np.empty((k + 1, n)), np.zeros(n)
    out = np.empty((len(grid), k + 1, k + 1))
    for g in range(len(grid)):
        for i in range(k):
            _filter(columns[i, first:], grid[g : g + 1], rows[i], first, 0.0)
        # The start value's part is cut off before it sinks into slow subnormal numbers.
        net, lasts = rows[k], min(n, first + int(30 / (1 - abs(grid[g]))))
        _filter(nothing, grid[g : g + 1], net[:lasts], first, start)
        net[lasts:] = 0.0
        for t in range(n):
            net[t] = target[t] - net[t]
        # Assigning a whole array would take numba seconds to compile.
        sums = products(rows, rows, burn_in, True)
        for i in range(k + 1):
            for j in range(k + 1):
                out[g, i, j] = sums[i, j]
    return out
