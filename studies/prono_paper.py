"""Prono (2019): RMSE of the closed forms over that of the QMLE, with skewed t shocks."""

from collections.abc import Iterator

import numpy as np
from arch.univariate import SkewStudent

from volcast.quant import simulation
from volcast.quant.days import Days
from volcast.quant.estimation import closed_forms
from volcast.quant.families import parse_spec
from volcast.quant.fitting import fit_window

OMEGA, ALPHA, BETA, RUN_IN = 0.005, 0.10, 0.80, 200
ESTIMATORS = ("α IV", "α from the QMLE's φ", "β from the QMLE's φ", "β IV", "α KL", "β KL")
# By tail parameter η and skewness λ, in the order of ESTIMATORS.
TABLE_3 = {(64.5, -0.8): (3.15, 2.71, 1.54, 4.36, 4.23, 6.08)}
TABLE_6 = {
    (4.5, -0.2): (2.41, 2.34, 1.29),
    (4.5, -0.8): (0.68, 0.61, 0.97),
    (3.5, -0.2): (1.63, 1.60, 1.20),
    (3.5, -0.8): (0.54, 0.45, 0.95),
}
_GARCH = parse_spec({"family": "garch"})


def estimates(returns: np.ndarray) -> list[float]:
    """The QMLE's α and β, and then ESTIMATORS, raw: they may lie outside the parameter space."""
    _, alpha, beta = fit_window(_GARCH, Days(returns, {}), 0).values
    iv = closed_forms.iv(returns, 0, 10).estimates()
    two_step = closed_forms.iv_qmle(returns, 0, alpha + beta, np.zeros(len(returns))).estimates()
    with np.errstate(invalid="ignore"):
        benchmark = closed_forms.kristensen_linton(returns, 0).estimates()
    return [alpha, beta, iv[1], *two_step[1:], iv[2], *benchmark[1:]]


def ratios(shape: tuple[float, float], days: int, samples: int) -> dict[str, np.ndarray]:
    draw, found = SkewStudent(seed=2019).simulate(shape), []
    for _ in range(samples):
        shocks = draw(RUN_IN + days)
        found.append(
            estimates((shocks * simulation.garch_volatility(shocks, OMEGA, ALPHA, BETA))[RUN_IN:])
        )
    is_alpha = np.array([True, False, *(name.startswith("α") for name in ESTIMATORS)])
    result = {}
    for treatment, values in {
        "raw": np.array(found),
        "cut to [0, 1]": np.clip(found, 0, 1),
    }.items():
        rmse = np.sqrt(np.nanmean((values - np.where(is_alpha, ALPHA, BETA)) ** 2, axis=0))
        result[treatment] = (rmse / np.where(is_alpha, rmse[0], rmse[1]))[2:]
    return result


def large_samples(samples: int = 2000) -> Iterator[tuple[str, float, float]]:
    for shape, theirs in TABLE_3.items():
        ours = ratios(shape, 100_000, samples)["raw"]
        for name, a, b in zip(ESTIMATORS, theirs, ours, strict=True):
            yield f"Table 3, η {shape[0]}, λ {shape[1]}, {name}", a, b


def rows() -> Iterator[tuple[str, float, float]]:
    yield from large_samples()
    for shape, theirs in TABLE_6.items():
        for treatment, ours in ratios(shape, 500, 10_000).items():
            for name, a, b in zip(ESTIMATORS, theirs, ours, strict=False):
                yield f"Table 6, η {shape[0]}, λ {shape[1]}, {name}, {treatment}", a, b
