"""Starting values that find the highest of a likelihood's peaks."""

import numpy as np

from volcast.errors import InvalidInput
from volcast.quant.arrays import Floats
from volcast.quant.engine.likelihood import StateFilter
from volcast.quant.engine.recursion import profile_products
from volcast.quant.engine.solver import least_squares
from volcast.quant.kernel import kernel

BETA_GRID = np.array([-0.9, -0.5, 0.0, 0.3, 0.55, 0.72, 0.84, 0.92, 0.97, 0.993])
# A rival peak is climbed too if, on the grid, it is within this much log-likelihood of the best.
RIVAL_MARGIN = 4.0
_NO_FEEDBACK = np.zeros(1)


def least_squares_starts(
    state: StateFilter, target: Floats, start: float, burn_in: int, grid: Floats = BETA_GRID
) -> list[tuple[Floats, float]]:
    """The peaks over β1 of the least-squares fit of the state to `target`.

    Each is the state's coefficients, βs included, and the residuals' standard deviation.
    """
    grid = grid if state.p else _NO_FEEDBACK
    products = profile_products(state.columns, target, state.first, start, burn_in, grid)
    coefficients, residual = least_squares(products)
    n = len(target) - burn_in
    heights = (-0.5 * n * np.log(residual)).tolist()
    top, last = max(heights), len(grid) - 1
    starts = []
    for g, height in enumerate(heights):
        neighbours = max(heights[max(g - 1, 0)], heights[min(g + 1, last)])
        if height >= neighbours and height > top - RIVAL_MARGIN:
            theta = np.zeros(len(state.slopes))
            theta[: len(state.columns)] = coefficients[g]
            theta[len(state.columns) : len(state.columns) + 1] = grid[g]
            starts.append((theta, float(residual[g] / n) ** 0.5))
    return starts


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
