"""Estimates the pooled model's constants again, and compares them with the published ones.

They minimise QLIKE over the panel, each of whose seven classes has the same weight. Their scatter
is the covariance of the series' own constants. `--write` makes the file of a new set.
"""

import json
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

import volcast.quant.auto
from tests.support import panel
from volcast.market.usable import usable_days
from volcast.quant.auto.constants import (
    CALENDAR_TERMS,
    NEWEST,
    Constants,
    published,
)
from volcast.quant.auto.prepared_days import PreparedDays
from volcast.quant.days import Days
from volcast.quant.families.auto import Pooled

SEED, RESAMPLES, FIRST_DAY = 12, 200, 250
# A day counts as ten standard deviations at most, or one crash would set a series' constants.
LARGEST_SQUARE = 100.0
# In days. A series says little of a rare day, and its noise there is no difference between series.
PULL = 100.0


def regression(days: Days, constants: Constants) -> tuple[np.ndarray, np.ndarray]:
    """What is known the day before, and the squared return over the year's squared mean size."""
    pooled = PreparedDays(days, constants)
    known = np.vstack([pooled.features[:, :-1], pooled.past.terms[:, 1:]]).T
    return known[FIRST_DAY:], (days.returns[1:] / pooled.mean_size[:-1])[FIRST_DAY:] ** 2


def solve(
    x: np.ndarray, y: np.ndarray, weights: np.ndarray, start: np.ndarray, pull: float = 1e-9
) -> np.ndarray:
    """Fisher scoring, with a `pull` towards the start."""
    inverse, values = np.linalg.inv((x.T * weights) @ x + pull * np.eye(len(start))), start.copy()
    for _ in range(200):
        errors = np.minimum(y * np.exp(-x @ values), LARGEST_SQUARE) - 1
        values += 0.5 * (step := inverse @ (x.T @ (weights * errors) - pull * (values - start)))
        if np.abs(step).max() < 1e-6:
            break
    return values


def estimate(*, has_proxy: bool) -> tuple[Constants, np.ndarray]:
    """And the constants' standard errors, from resampling whole series."""
    spec = Pooled(family="pooled", measures=("true_range", "hl") if has_proxy else ())
    series = [usable_days(history, spec, None) for history in panel.histories().values()]
    classes = [name for name, _ in panel.histories()]
    shares = np.array([1 / Counter(classes)[name] for name in classes])
    constants = published(NEWEST, has_proxy=has_proxy)
    constants = replace(constants, values=np.zeros(len(constants.values)))
    for _ in range(4):  # the calendar's constants also shape the features
        parts = [regression(days, constants) for days in series]
        weights = [np.full(len(y), s / len(y)) for (_, y), s in zip(parts, shares, strict=True)]
        x, y = map(np.concatenate, zip(*parts, strict=True))
        start = constants.values if constants.values.any() else np.eye(x.shape[1])[0]
        constants = replace(constants, values=solve(x, y, np.concatenate(weights), start))
    own = np.array([solve(x, y, np.ones(len(y)), constants.values, PULL) for x, y in parts])
    apart = own - constants.values
    draws = np.random.default_rng(SEED).integers(len(own), size=(RESAMPLES, len(own)))
    sums = [
        (
            x.T @ x / len(y),
            x.T @ (np.minimum(y / np.exp(x @ constants.values), LARGEST_SQUARE) - 1) / len(y),
        )
        for x, y in parts
    ]
    informations, scores = map(np.array, zip(*sums, strict=True))
    steps = [np.linalg.solve(informations[d].T @ shares[d], shares[d] @ scores[d]) for d in draws]
    errors = np.std(steps, axis=0)
    covariance = (apart.T * shares) @ apart / shares.sum()
    return replace(constants, scatter=np.linalg.cholesky(covariance)), errors


if __name__ == "__main__":
    sets = {}
    for name, has_proxy in {"with_proxy": True, "on_closes": False}.items():
        constants, errors = estimate(has_proxy=has_proxy)
        names = constants.features + CALENDAR_TERMS
        values = dict(zip(names, constants.values.round(3).tolist(), strict=True))
        sets[name] = {"values": values, "scatter": constants.scatter.round(3).tolist()}
        known = constants if "--write" in sys.argv else published(NEWEST, has_proxy=has_proxy)
        print(f"\n| {name} | published | estimated | error | among series |\n|---|{'---:|' * 4}")
        columns = known.values, constants.values, errors, np.linalg.norm(constants.scatter, axis=1)
        for term, *row in zip(names, *columns, strict=True):
            print(f"| {term} | {' | '.join(f'{figure:.3f}' for figure in row)} |")
    if "--write" in sys.argv:
        folder = Path(volcast.quant.auto.__file__).parent
        number = len(list(folder.glob("constants_*.json"))) + 1
        newest = json.loads((folder / f"constants_{NEWEST}.json").read_text())
        (folder / f"constants_{number}.json").write_text(json.dumps(newest | sets, indent=1) + "\n")
