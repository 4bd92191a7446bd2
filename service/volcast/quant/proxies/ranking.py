"""Ranking and combining proxies by prescaled variance (de Vilder and Visser 2008)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from volcast.errors import Conflict, InvalidInput
from volcast.quant.arrays import Flags, Floats
from volcast.quant.kernel import kernel

SMOOTHING = 0.7
MIN_RANKED_DAYS = 10
MIN_WEIGHTED_DAYS = 30
# The paper prescales with rv5. These stand in for it, in this order.
REFERENCES = ("rv5", "rk", "rv10", "rv15", "rv30", "rv60", "hl")


@dataclass(frozen=True, slots=True)
class Rank:
    name: str
    prescaled_variance: float | None
    n: int


@kernel
def prescaler(reference: Floats) -> Floats:
    """p[t] = 0.7 p[t-1] + 0.3 H[t-1], over the days on which the reference is positive."""
    scale, level = np.full(len(reference), np.nan), np.nan
    for t in range(len(reference)):
        if reference[t] > 0.0:
            scale[t] = level
            known = not np.isnan(level)
            level = SMOOTHING * level + (1 - SMOOTHING) * reference[t] if known else reference[t]
    return scale


def reference_name(proxies: Mapping[str, Floats]) -> str:
    counts = {name: int((values > 0).sum()) for name, values in proxies.items()}
    enough = min(100, max(counts.values()) / 2)
    usual = (name for name in REFERENCES if counts.get(name, 0) > enough)
    return next(usual, max(sorted(counts), key=counts.__getitem__))


def rank(proxies: Mapping[str, Floats]) -> list[Rank]:
    """Best first, over common days. A proxy that shares too few days with the rest has no rank."""
    if not proxies:
        return []
    scale = prescaler(proxies[reference_name(proxies)])
    present = {name: (values > 0) & (scale > 0) for name, values in proxies.items()}
    common, ranked, unranked = scale > 0, [], []
    enough = max(MIN_RANKED_DAYS, common.sum() // 2)
    for name in sorted(present, key=lambda name: (-present[name].sum(), name)):
        if (common & present[name]).sum() >= enough:
            common = common & present[name]
            ranked.append(name)
        else:
            unranked.append(Rank(name, None, int(present[name].sum())))
    if not ranked:
        return unranked
    variances = _logs(proxies, ranked, scale, common).var(axis=1, ddof=1)
    n = int(common.sum())
    return [Rank(ranked[i], float(variances[i]), n) for i in variances.argsort()] + unranked


def _logs(proxies: Mapping[str, Floats], names: Sequence[str], scale: Floats, on: Flags) -> Floats:
    return np.log(np.array([proxies[name][on] for name in names]) / scale[on])


def best_weights(proxies: Mapping[str, Floats], names: Sequence[str]) -> tuple[Floats, Flags]:
    """Λ⁻¹1 / 1ᵀΛ⁻¹1, and the days that Λ was taken over."""
    scale = prescaler(proxies[reference_name(proxies)])
    common = np.logical_and.reduce([scale > 0, *(proxies[name] > 0 for name in names)])
    if common.sum() < MIN_WEIGHTED_DAYS:
        raise Conflict(
            "too_few_days",
            f"Weights need {MIN_WEIGHTED_DAYS} days on which all the parts are positive, and there "
            f"are {common.sum()}. Upload more days, or give `weights`.",
        )
    covariance = np.atleast_2d(np.cov(_logs(proxies, names, scale, common)))
    if np.linalg.eigvalsh(covariance)[0] < 1e-10 * max(covariance.trace(), 1e-10):
        raise InvalidInput(
            "collinear_proxies",
            "One of these proxies is a geometric combination of the others, so no weights are "
            "best. Drop it.",
        )
    weights = np.linalg.solve(covariance, np.ones(len(names)))
    return weights / weights.sum(), common


def combine(parts: Sequence[Floats], weights: Sequence[float]) -> Floats:
    """Π H^w. It is missing where a part is missing or zero."""
    with np.errstate(all="ignore"):
        logs = np.log(np.array(parts))
        # Not a matrix product, whose rounding would depend on how many days there are.
        product = np.exp(sum(weight * row for weight, row in zip(weights, logs, strict=True)))
    return np.where(np.isfinite(logs).all(axis=0) & (product < 1e50), product, np.nan)
