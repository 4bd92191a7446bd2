"""Models with known parameters, simulated straight from their equations. No engine code is used.

A state is a dict of arrays with one entry for each path. `day` gives today's observations, the
true variance of today's return, and tomorrow's state. Units are percent.
"""

import math
from dataclasses import dataclass

import numpy as np


@dataclass
class Sample:
    columns: dict
    state: dict

    def series(self, path):
        return {name: column[:, path].copy() for name, column in self.columns.items()}


class Truth:
    # Days that pin the parameters down, and days for the test of the band.
    long_sample, band_sample = 20_000, 1000

    def __init__(self, spec, parameters):
        self.spec, self.parameters = spec, parameters

    def sample(self, days, seed, paths=1, burn=300):
        rng, rows = np.random.default_rng(seed), []
        state = {name: np.full(paths, value) for name, value in self.start.items()}
        for _ in range(burn + days):
            observed, _, state = self.day(state, rng.standard_normal((3, paths)))
            rows.append(observed)
        columns = {name: np.array([row[name] for row in rows[burn:]]) for name in rows[0]}
        return Sample(columns, state)

    def forecast(self, state, horizon, branches, seed=0):
        """E[variance] by path and step, by brute force."""
        rng, paths = np.random.default_rng(seed), len(next(iter(state.values())))
        state = {name: np.repeat(values[:, None], branches, 1) for name, values in state.items()}
        means = np.empty((paths, horizon))
        for k in range(horizon):
            half = rng.standard_normal((3, 1, branches // 2))
            _, variance, state = self.day(state, np.concatenate([half, -half], axis=2))
            means[:, k] = variance.mean(axis=1)
        return means


class LogGarch(Truth):
    """The return's size given the proxy is fixed, so that the shock vector is exactly normal."""

    start = {"s": 0.0, "a": 0.0, "b": 0.0}  # noqa: RUF012

    def day(self, state, e):
        p, s = self.parameters, state["s"]
        rv, other = s + p["lambda"] * e[1], s - 0.3 + 0.2 * e[1] + 0.25 * e[2]
        mean_of_three = (rv + state["a"] + state["b"]) / 3
        following = p["kappa"] + p["alpha.rv.avg3"] * mean_of_three + p["alpha.down"] * other
        observed = {"return": 1.1 * np.exp(s) * e[0], "rv": np.exp(rv), "down": np.exp(other)}
        state = {"s": following + p["beta1"] * s, "a": rv, "b": state["a"]}
        return observed, 1.21 * np.exp(2 * s), state


def leverage(z, p, stem, form, suffix=""):
    terms = [z, z**2 - 1, z**3 - 3 * z, z**4 - 6 * z**2 + 3]
    terms = [z, np.abs(z) - math.sqrt(2 / math.pi)] if form == "abs" else terms[:form]
    return sum(p[f"{stem}{i}{suffix}"] * term for i, term in enumerate(terms, 1))


def measurements(truth, s, e, stem, form):
    """By measure: its name's suffix, its equation's value and its noise u."""
    p, measures = truth.parameters, truth.spec["measures"]
    rho = p.get("rho.rv.rk", 0.0)
    noises = [e[1], rho * e[1] + math.sqrt(1 - rho**2) * e[2]]
    for name, noise in zip(measures, noises, strict=False):
        end = f".{name}" if len(measures) > 1 else ""
        u = p["sigma_u" + end] * noise
        yield (
            name,
            end,
            p["xi" + end] + p["phi" + end] * s + leverage(e[0], p, stem, form, end) + u,
            u,
        )


class RealizedGarch(Truth):
    start = {"s": 0.5, "older": 0.0}  # noqa: RUF012

    def day(self, state, e):
        p, s, is_log = self.parameters, state["s"], self.spec.get("form", "log") == "log"
        h = np.exp(s) if is_log else s
        observed = {"return": np.sqrt(h) * e[0]}
        following, older = p["omega"] + p["beta1"] * s + state["older"], p.get("beta2", 0) * s
        for name, end, y, _ in measurements(self, s, e, "tau", self.spec.get("leverage", 2)):
            observed[name] = np.exp(y / 2) if is_log else np.sqrt(np.maximum(y, 1e-6))
            following = following + p["gamma1" + end] * y
            older = older + p.get("gamma2" + end, 0) * y
        square = observed["return"] ** 2
        following = following + p.get("alpha1", 0) * (np.log(square) if is_log else square)
        return observed, h, {"s": following, "older": older}


class Garch(Truth):
    """With a proxy as the target, the state is the proxy's and the return has 1.3 times it."""

    start = {"h": 1.0}  # noqa: RUF012

    def day(self, state, e):
        p, h = self.parameters, state["h"]
        spread = p.get("lambda", 0.25)
        proxy = np.sqrt(h) * np.exp(spread * e[1] - (0 if "lambda" in p else spread**2))
        variance = (1.3 if self.spec.get("target") else 1.0) * h
        r = np.sqrt(variance) * e[0]
        news = p["alpha1"] * r**2 + p.get("gamma1", 0) * np.minimum(r, 0) ** 2
        news = news + p.get("delta.rv", 0) * proxy**2
        return (
            {"return": r, "rv": proxy},
            variance,
            {"h": p.get("omega", 0) + news + p["beta1"] * h},
        )


def _named(names, *values):
    return dict(zip(names.split(), values, strict=True))


_MEASUREMENT = _named("xi phi tau1 tau2 sigma_u", -0.18, 1.04, -0.07, 0.07, 0.38)

TRUTHS = {
    "log_garch": LogGarch(
        {"family": "log_garch", "target": "rv", "drivers": [{"proxy": "rv", "average": 3}, "down"]},
        _named("kappa alpha.rv.avg3 alpha.down beta1 lambda", 0.07, 0.2, 0.25, 0.5, 0.25),
    ),
    "realized_garch": RealizedGarch(
        {"family": "realized_garch", "measures": ["rv"]},
        _named("omega gamma1 gamma2 beta1", 0.04, 0.45, -0.18, 0.68) | _MEASUREMENT,
    ),
    "garch": Garch({"family": "garch"}, _named("omega alpha1 beta1", 0.08, 0.12, 0.8)),
    "garch_asymmetric_driven": Garch(
        {"family": "garch", "asymmetric": True, "drivers": ["rv"]},
        _named("omega alpha1 gamma1 delta.rv beta1", 0.1, 0.08, 0.12, 0.3, 0.45),
    ),
    "garch_proxy_gaussian": Garch(
        {"family": "garch", "target": "rv"}, _named("omega alpha1 beta1", 0.06, 0.1, 0.8)
    ),
    "garch_proxy_log_gaussian": Garch(
        {"family": "garch", "target": "rv", "estimator": "log_gaussian"},
        _named("omega alpha1 beta1 lambda", 0.06, 0.1, 0.8, 0.25),
    ),
}
