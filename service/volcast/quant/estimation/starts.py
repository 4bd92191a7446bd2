"""Starting values that find the highest of a likelihood's local maxima."""

import numpy as np

from volcast.errors import InvalidInput
from volcast.quant.arrays import Floats
from volcast.quant.equations.recursion import profile_products
from volcast.quant.equations.system import StateFilter
from volcast.quant.estimation.solver import least_squares
from volcast.quant.kernel import kernel

BETA_GRID = np.array([-0.6, 0.2, 0.6, 0.82, 0.94, 0.99])
# Another local maximum on the grid is a start too, if within this log-likelihood of the best.
NEAR_BEST = 4.0
_NO_FEEDBACK = np.zeros(1)


def least_squares_starts(
    state: StateFilter, target: Floats, start: float, burn_in: int, grid: Floats = BETA_GRID
) -> list[Floats]:
    """The local optima over β1 of the least-squares fit of the state to `target`.

    Each is the state's coefficients, βs included, and then the residuals' standard deviation.
    """
    grid = grid if state.p else _NO_FEEDBACK
    starts = _starts(state.columns, target, state.first, start, burn_in, grid, state.p)
    return [starts[i] for i in range(len(starts))]  # an array's own iterator ends by an exception


@kernel
def _starts(
    columns: Floats, target: Floats, first: int, start: float, burn_in: int, grid: Floats, p: int
) -> Floats:
    fitted = least_squares(profile_products(columns, target, first, start, burn_in, grid))
    return _maxima(fitted[0], fitted[1], grid, p, len(target) - burn_in)


@kernel
def _maxima(coefficients: Floats, residual: Floats, grid: Floats, p: int, n: int) -> Floats:
    k, last = coefficients.shape[1], len(grid) - 1
    profile, highest = np.empty(len(grid)), -np.inf
    for g in range(len(grid)):
        profile[g] = -0.5 * n * np.log(residual[g])
        highest = max(highest, profile[g])
    maxima, count = np.zeros((len(grid), k + p + 1)), 0
    for g in range(len(grid)):
        below, here, above = profile[max(g - 1, 0)], profile[g], profile[min(g + 1, last)]
        if not (here >= max(below, above) and here > highest - NEAR_BEST):
            continue
        near, share = g, 0.0
        if 0 < g < last and here > min(below, above) > -np.inf:
            # Move to the top of the parabola through the three, which saves a Newton step.
            rise, fall = (
                (here - below) / (grid[g] - grid[g - 1]),
                (here - above) / (grid[g + 1] - grid[g]),
            )
            beta = (grid[g - 1] + grid[g] + (grid[g + 1] - grid[g - 1]) * rise / (rise + fall)) / 2
            near = g + 1 if beta > grid[g] else g - 1
            share = (beta - grid[g]) / (grid[near] - grid[g])
        for i in range(k):
            maxima[count, i] = (1 - share) * coefficients[g, i] + share * coefficients[near, i]
        maxima[count, k] = (1 - share) * grid[g] + share * grid[near]
        maxima[count, -1] = np.sqrt(residual[g] / n)
        count += 1
    return maxima[:count]


def refuse_collinear(names: tuple[str, ...], columns: Floats, first: int) -> None:
    redundant = _first_redundant(columns, first)
    if redundant >= 0:
        earlier = ", ".join(names[:redundant])
        raise InvalidInput(
            "collinear_drivers",
            f"On these days the column of {names[redundant]} is constant, or "
            f"collinear with those before it ({earlier}), so it has no estimate of its own. "
            "Drop one of them.",
        )


@kernel
def _first_redundant(columns: Floats, first: int) -> int:
    """The first column that is a combination of the ones before it, or -1 (Gram-Schmidt)."""
    rest = columns[:, first:].copy()
    sizes = np.empty(len(rest))
    for i in range(len(rest)):
        column, original, size = rest[i], 0.0, 0.0
        for t in range(len(column)):
            original += column[t] * column[t]
        for j in range(i):
            earlier, overlap = rest[j], 0.0
            for t in range(len(column)):
                overlap += column[t] * earlier[t]
            overlap /= sizes[j]
            for t in range(len(column)):
                column[t] -= overlap * earlier[t]
        for t in range(len(column)):
            size += column[t] * column[t]
        if not size > 1e-11 * original:
            return i
        sizes[i] = size
    return -1
