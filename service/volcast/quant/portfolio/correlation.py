"""A correlation matrix whose eigenvalues are shrunk by cross-validation."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from volcast.cores import usable_cores
from volcast.quant.arrays import Floats, Ints

HALF_LIFE = 252.0
# Sums of this many days catch what one market's close passes to another's next day.
LONGEST_SUM = 5
LARGEST_SHOCK = 6.0
FOLDS, FOLD_DAYS = 5, 10
# An eigenvalue under this share of the mean is taken for zero, and none ends up smaller.
NULL = 1e-8
THREADED_FROM = 250  # members


def day_weights(n_days: int) -> Floats:
    weights = 0.5 ** (np.arange(n_days)[::-1] / HALF_LIFE)
    return weights / weights.sum()


def sums_of(z: Floats, days: int) -> Floats:
    """Each member's overlapping sums, bounded so that one wild day cannot set a correlation."""
    bounded = z.clip(-LARGEST_SHOCK, LARGEST_SHOCK)
    return np.add.reduce([bounded[:, i : z.shape[1] - days + 1 + i] for i in range(days)])


def weighted_rows(sums: Floats) -> Floats:
    """Rows weighted by age and scaled to length 1, so that their products are correlations."""
    rows = sums * np.sqrt(day_weights(sums.shape[1]))
    return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-300)


def _shared_by_null(variances: Floats, eigenvalues: Floats) -> Floats:
    """Any direction in a null space is as good as another."""
    is_null = eigenvalues < NULL
    return np.where(is_null, variances[is_null].mean(), variances) if is_null.any() else variances


def _held_out(rows: Floats, sample: Floats, days: Ints, n_outside: int) -> Floats:
    unseen = rows[:, days]
    eigenvalues, directions = np.linalg.eigh(sample - unseen @ unseen.T)
    variances = ((directions.T @ unseen) ** 2).sum(axis=1)
    return _shared_by_null(*(np.pad(part, (n_outside, 0)) for part in (variances, eigenvalues)))


def correlation(rows: Floats) -> Floats:
    """From `weighted_rows`. The matrix is positive definite, even with more members than days."""
    from scipy.optimize import isotonic_regression

    # With more members than days, the work is done in the space that the days span.
    size, n_days = rows.shape
    basis, rows = np.linalg.qr(rows) if size > n_days else (None, rows)
    n_outside, sample = size - len(rows), rows @ rows.T
    folds = np.arange(n_days)[::-1] // min(FOLD_DAYS, max(n_days // FOLDS, 1)) % FOLDS
    # LAPACK lets other threads run.
    n_threads = min(usable_cores(), FOLDS + 1) if size >= THREADED_FROM else 1
    with ThreadPoolExecutor(n_threads) as threads:
        whole = threads.submit(np.linalg.eigh, sample)
        each = (np.flatnonzero(folds == k) for k in range(FOLDS))
        unseen = sum(threads.map(lambda days: _held_out(rows, sample, days, n_outside), each))
    eigenvalues, directions = whole.result()
    variances = _shared_by_null(isotonic_regression(unseen).x, np.pad(eigenvalues, (n_outside, 0)))
    least = max(variances[0], NULL)
    root = directions * np.sqrt(np.maximum(variances[n_outside:] - least, 0))
    root = root if basis is None else basis @ root
    matrix = root @ root.T + least * np.eye(size)
    sizes = np.sqrt(matrix.diagonal())
    return matrix / np.outer(sizes, sizes)
