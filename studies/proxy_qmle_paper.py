"""Visser (2008), proxy QMLE, Table 3: 100 × RMSE at (γ, β) = (0.15, 0.8) and 1,000 days."""

from collections.abc import Iterator

import numpy as np

import volcast
from volcast.quant import simulation

DAYS, RUN_IN, INTERVALS = 1000, 200, 81
GAMMA, BETA = 0.15, 0.8
# Each estimator's spec, and the paper's figures for γ and β.
ESTIMATORS = {
    "returns": ({}, (5.3, 4.7)),
    "Gaussian on realized volatility": ({"target": "rv"}, (1.7, 1.3)),
    "log-Gaussian on realized volatility": (
        {"target": "rv", "estimator": "log_gaussian"},
        (1.6, 1.3),
    ),
}


def rows(samples: int = 10_000) -> Iterator[tuple[str, float, float]]:
    rng = np.random.default_rng(2008)
    errors: dict[str, list[list[float]]] = {name: [] for name in ESTIMATORS}
    for _ in range(samples):
        shocks = simulation.intraday_shocks(rng, RUN_IN + DAYS, INTERVALS)
        volatility = simulation.garch_volatility(shocks.sum(axis=1), 1.0, GAMMA, BETA)  # τ = 1
        moves = (shocks * volatility[:, None])[RUN_IN:]
        days = {"return": moves.sum(axis=1), "rv": np.linalg.norm(moves, axis=1)}
        for name, (spec, _) in ESTIMATORS.items():
            fit = volcast.fit({"family": "garch", **spec}, days)
            omega, alpha, beta = (fit.parameters[p].estimate for p in ("omega", "alpha1", "beta1"))
            errors[name].append([alpha / omega - GAMMA, beta - BETA])
    for name, (_, theirs) in ESTIMATORS.items():
        ours = 100 * np.sqrt(np.mean(np.square(errors[name]), axis=0))
        yield from zip((f"{name}, γ", f"{name}, β"), theirs, ours.tolist(), strict=True)
