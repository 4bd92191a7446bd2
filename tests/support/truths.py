"""Models with known parameters, simulated straight from their equations. No engine code is used.

A state is a dict of arrays with one entry for each path, or of floats. `day` gives today's
observations, the true variance of today's return, and tomorrow's state. Units are percent.
"""

import math
from dataclasses import dataclass
from functools import cache
from statistics import NormalDist

import numpy as np


@dataclass
class Sample:
    columns: dict
    state: dict

    def series(self, path):
        return {name: column[:, path].copy() for name, column in self.columns.items()}


@cache
def _quantiles(nu, skew):
    """Of arch's skewed t, at the chances of these normal draws."""
    from arch.univariate import SkewStudent
    from scipy.special import ndtr

    draws = np.linspace(-7, 7, 4001)
    return draws, SkewStudent().ppf(ndtr(draws), [nu, skew])


class Truth:
    # Days that pin the parameters down, and days for the test of the band.
    long_sample, band_sample = 20_000, 1000

    def __init__(self, spec, parameters):
        self.spec, self.parameters = spec, parameters

    def day(self, state, e):
        """`e` are normal draws. The families' `centred_day` know no mean and no other law."""
        p = self.parameters
        if "nu" in p:
            e = [np.interp(e[0], *_quantiles(p["nu"], p.get("lambda", 0.0))), *e[1:]]
        observed, variance, following = self.centred_day(state, e)
        return observed | {"return": observed["return"] + p.get("mu", 0.0)}, variance, following

    def sample(self, days, seed, paths=1, burn=300):
        rng, rows = np.random.default_rng(seed), []
        if paths == 1:  # arithmetic on floats is several times as quick as on arrays of one
            state, draws = self.start, rng.standard_normal((burn + days, 3)).tolist()
        else:
            state = {name: np.full(paths, value) for name, value in self.start.items()}
            draws = (rng.standard_normal((3, paths)) for _ in range(burn + days))
        for e in draws:
            observed, _, state = self.day(state, e)
            rows.append(observed)
        columns = {
            name: np.array([row[name] for row in rows[burn:]]).reshape(days, paths)
            for name in rows[0]
        }
        return Sample(columns, {name: np.reshape(own, paths) for name, own in state.items()})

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

    def centred_day(self, state, e):
        p, s = self.parameters, state["s"]
        rv, other = s + p["lambda"] * e[1], s - 0.3 + 0.2 * e[1] + 0.25 * e[2]
        mean_of_three = (rv + state["a"] + state["b"]) / 3
        following = p["kappa"] + p["alpha.rv.avg3"] * mean_of_three + p["alpha.down"] * other
        observed = {"return": 1.1 * np.exp(s) * e[0], "rv": np.exp(rv), "down": np.exp(other)}
        state = {"s": following + p["beta1"] * s, "a": rv, "b": state["a"]}
        return observed, 1.21 * np.exp(2 * s), state


HERMITE = [lambda z: z, lambda z: z**2 - 1, lambda z: z**3 - 3 * z, lambda z: z**4 - 6 * z**2 + 3]
ABSOLUTE = [lambda z: z, lambda z: abs(z) - math.sqrt(2 / math.pi)]


def leverage(z, p, stem, form, suffix=""):
    terms = ABSOLUTE if form == "abs" else HERMITE[:form]
    return sum(p[f"{stem}{i}{suffix}"] * term(z) for i, term in enumerate(terms, 1))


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

    def centred_day(self, state, e):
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

    def centred_day(self, state, e):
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


class GarchOfOrderTwo(Truth):
    start = {"h": 1.0, "older": 0.4}  # noqa: RUF012
    long_sample, band_sample = 100_000, 3000

    def centred_day(self, state, e):
        p, h = self.parameters, state["h"]
        r = np.sqrt(h) * e[0]
        one, two = (p[f"alpha{lag}"] * r**2 + p[f"beta{lag}"] * h for lag in (1, 2))
        return {"return": r}, h, {"h": p["omega"] + one + state["older"], "older": two}


class Mf2Garch(Truth):
    long_sample, band_sample = 60_000, 3000

    @property
    def start(self):
        return {"h": 1.0, "tau": 1.0} | {f"v{lag}": 1.0 for lag in range(self.spec["m"] - 1)}

    def centred_day(self, state, e):
        p, (h, tau, *news) = self.parameters, state.values()
        r = np.sqrt(h * tau) * e[0]
        news = [r**2 / h, *news]
        short = 1 - p["alpha1"] - p["gamma1"] / 2 - p["beta1"] + p["beta1"] * h
        short = short + (p["alpha1"] + p["gamma1"] * (r < 0)) * r**2 / tau
        long = p["lambda0"] + p["lambda1"] * sum(news) / len(news) + p["lambda2"] * tau
        return {"return": r}, h * tau, dict(zip(state, [short, long, *news], strict=False))


class RealizedEgarch(Truth):
    start = {"s": 0.0}  # noqa: RUF012

    def centred_day(self, state, e):
        p, s, form = self.parameters, state["s"], self.spec["leverage"]
        observed = {"return": np.exp(s / 2) * e[0]}
        following = p["omega"] + p["beta1"] * s + leverage(e[0], p, "tau", form)
        for name, end, y, u in measurements(self, s, e, "delta", form):
            observed[name], following = np.exp(y / 2), following + p["gamma" + end] * u
        return observed, np.exp(s), {"s": following}


def noisy(mean_square, e, spread=0.25):
    return np.sqrt(mean_square) * np.exp(spread * e - spread**2)


class Joint(Truth):
    """HEAVY, and MEM with its further terms."""

    start = {"h": 1.0, "rv": 1.0, "hl": 1.0}  # noqa: RUF012

    def centred_day(self, state, e):
        def term(name, signal):
            return self.parameters.get(name, 0) * signal

        r, rv, hl = np.sqrt(state["h"]) * e[0], noisy(state["rv"], e[1]), noisy(state["hl"], e[2])

        def equation(end, own, key):
            terms = (
                term("omega" + end, 1) + term("alpha1" + end, own**2) + term("leverage" + end, r)
            )
            return terms + term("beta1" + end, state[key])

        following = {
            "h": equation("", r, "h") + term("delta.rv", rv**2) + term("delta.hl", hl**2),
            "rv": equation(".rv", rv, "rv")
            + term("gamma1.rv", rv**2 * (r < 0))
            + term("phi.rv", r**2),
            "hl": equation(".hl", hl, "hl"),
        }
        return {"return": r, "rv": rv, "hl": hl}, state["h"], following


class Har(Truth):
    start = {f"x{lag}": 1.0 for lag in range(22)}  # noqa: RUF012

    def centred_day(self, state, e):
        p, past = self.parameters, list(state.values())
        h = p["omega"] + p["delta.rv"] * past[0]
        h = h + p["delta.rv.avg5"] * sum(past[:5]) / 5 + p["delta.rv.avg22"] * sum(past) / 22
        rv = noisy(h, e[1], 0.15)
        following = dict(zip(state, [rv**2, *past], strict=False))
        return {"return": np.sqrt(1.3 * h) * e[0], "rv": rv}, 1.3 * h, following


class SkewedGarch(Garch):
    """Closed forms need skewness with thin tails, and far more days."""

    long_sample, band_sample = 60_000, 20_000

    def centred_day(self, state, e):
        share = 0.15  # of days that fall
        z = (
            np.where(e[0] < NormalDist().inv_cdf(share), share - 1, share)
            / (share * (1 - share)) ** 0.5
        )
        return super().centred_day(state, [0.8 * z + 0.6 * e[2], e[1]])


def _named(names, *values):
    return dict(zip(names.split(), values, strict=True))


def _for_both(line, **rest):
    ends = {".rv": 1.0, ".rk": 0.9}
    return {name + end: f * value for end, f in ends.items() for name, value in line.items()} | rest


_MEASUREMENT = _named("xi phi tau1 tau2 sigma_u", -0.18, 1.04, -0.07, 0.07, 0.38)
_DELTAS = _named("xi phi delta1 delta2 sigma_u", -0.3, 1.0, -0.1, 0.08, 0.4)
_REALIZED = {"family": "realized_garch", "measures": ["rv"], "q": 1}
_RHO = {"rho.rv.rk": 0.6}
_SKEWED, _SKEW = (
    {"distribution": "skew_t", "mean": "constant"},
    _named("nu lambda mu", 7, -0.2, 0.1),
)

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
    "garch_pooled_drivers": Garch(
        {"family": "garch", "drivers": ["rv"], "pooled_drivers": True},
        _named("omega alpha1 delta.rv beta1", 0.1, 0.12, 0.3, 0.45),
    ),
    "garch_proxy_gaussian": Garch(
        {"family": "garch", "target": "rv"}, _named("omega alpha1 beta1", 0.06, 0.1, 0.8)
    ),
    "garch_proxy_log_gaussian": Garch(
        {"family": "garch", "target": "rv", "estimator": "log_gaussian"},
        _named("omega alpha1 beta1 lambda", 0.06, 0.1, 0.8, 0.25),
    ),
    "realized_garch_linear": RealizedGarch(
        {**_REALIZED, "form": "linear", "arch_term": True},
        _named("omega gamma1 alpha1 beta1", 0.15, 0.35, 0.05, 0.45)
        | _named("xi phi tau1 tau2 sigma_u", 0.2, 0.9, -0.05, 0.06, 0.18),
    ),
    "realized_garch_two_measures": RealizedGarch(
        {**_REALIZED, "measures": ["rv", "rk"]},
        _for_both({"gamma1": 0.2, **_MEASUREMENT}, omega=0.06, beta1=0.55, **_RHO),
    ),
    "realized_garch_abs_arch": RealizedGarch(
        {**_REALIZED, "leverage": "abs", "arch_term": True},
        _named("omega gamma1 alpha1 beta1", 0.1, 0.35, 0.03, 0.55) | _MEASUREMENT | {"tau2": 0.2},
    ),
    "realized_garch_hermite_4": RealizedGarch(
        {**_REALIZED, "leverage": 4},
        _named("omega gamma1 beta1 tau3 tau4", 0.06, 0.4, 0.53, 0.014, 0.002) | _MEASUREMENT,
    ),
    "realized_egarch": RealizedEgarch(
        {"family": "realized_egarch", "measures": ["rv"], "leverage": 2},
        _named("omega tau1 tau2 gamma beta1", 0.0, -0.1, 0.04, 0.35, 0.95) | _DELTAS,
    ),
    "realized_egarch_two_measures": RealizedEgarch(
        {"family": "realized_egarch", "measures": ["rv", "rk"], "leverage": 2},
        _for_both({"gamma": 0.2, **_DELTAS}, omega=0.0, tau1=-0.1, tau2=0.04, beta1=0.95, **_RHO),
    ),
    "egarch": RealizedEgarch(
        {"family": "realized_egarch", "measures": [], "leverage": "abs"},
        _named("omega tau1 tau2 beta1", 0.0, -0.1, 0.2, 0.93),
    ),
    "garch_t": Garch(
        {"family": "garch", "distribution": "t"},
        _named("omega alpha1 beta1 nu", 0.08, 0.12, 0.8, 6),
    ),
    "garch_mean_driven": Garch(
        {"family": "garch", "mean": "constant", "drivers": ["rv"]},
        _named("omega alpha1 delta.rv beta1 mu", 0.1, 0.12, 0.3, 0.45, 0.3),
    ),
    "garch_asymmetric_skew_t_mean": Garch(
        {"family": "garch", "asymmetric": True, **_SKEWED},
        _named("omega alpha1 gamma1 beta1", 0.08, 0.06, 0.14, 0.78) | _SKEW,
    ),
    "garch_2_2": GarchOfOrderTwo(
        {"family": "garch", "p": 2, "q": 2, "mean": "constant"},
        _named("omega alpha1 alpha2 beta1 beta2 mu", 0.08, 0.06, 0.16, 0.3, 0.4, 0.1),
    ),
    "realized_garch_skew_t_mean": RealizedGarch(
        {**_REALIZED, **_SKEWED, "leverage": "abs"},
        _named("omega gamma1 beta1", 0.06, 0.4, 0.53) | _MEASUREMENT | {"tau2": 0.2} | _SKEW,
    ),
    "realized_garch_t_arch": RealizedGarch(
        {**_REALIZED, "distribution": "t", "arch_term": True},
        _named("omega gamma1 alpha1 beta1 nu", 0.1, 0.35, 0.03, 0.55, 8)
        | _MEASUREMENT
        | {"tau2": 0.03},
    ),
    "realized_egarch_t_mean": RealizedEgarch(
        {"family": "realized_egarch", "measures": ["rv", "rk"], "leverage": 2}
        | {"distribution": "t", "mean": "constant"},
        _for_both({"gamma": 0.2, **_DELTAS}, omega=0.0, tau1=-0.1, tau2=0.02, beta1=0.95, **_RHO)
        | _named("nu mu", 9, 0.1),
    ),
    "egarch_skew_t_mean": RealizedEgarch(
        {"family": "realized_egarch", "measures": [], "leverage": "abs", **_SKEWED},
        _named("omega tau1 tau2 beta1", 0.0, -0.1, 0.2, 0.93) | _SKEW,
    ),
    "mf2_garch": Mf2Garch(
        {"family": "mf2_garch", "m": 10},
        _named("alpha1 gamma1 beta1 lambda0 lambda1 lambda2", 0.05, 0.16, 0.6, 0.01, 0.04, 0.95),
    ),
    "heavy": Joint(
        {"family": "heavy", "measures": ["rv"]},
        _named("omega alpha1 delta.rv beta1", 0.1, 0.1, 0.4, 0.45)
        | _named("omega.rv alpha1.rv beta1.rv", 0.07, 0.4, 0.53),
    ),
    "mem": Joint(
        {"family": "mem", "measures": ["rv", "hl"]},
        _named("omega alpha1 leverage delta.hl beta1", 0.1, 0.1, -0.08, 0.35, 0.45)
        | _named("omega.rv alpha1.rv leverage.rv", 0.08, 0.25, -0.03)
        | _named("gamma1.rv phi.rv beta1.rv", 0.1, 0.05, 0.55)
        | _named("omega.hl alpha1.hl leverage.hl beta1.hl", 0.1, 0.35, -0.03, 0.55),
    ),
    "ewma": Garch({"family": "ewma", "decay": None}, _named("alpha1 beta1", 0.03, 0.97)),
    "har": Har(
        {"family": "har", "target": "rv"},
        _named("omega delta.rv delta.rv.avg5 delta.rv.avg22", 0.1, 0.4, 0.3, 0.2),
    ),
    # Both members hold the truth, so their mean does.
    "ensemble": Garch(
        {
            "family": "ensemble",
            "members": [{"family": "garch"}, {"family": "garch", "target": "rv"}],
        },
        _named("omega alpha1 beta1", 0.08, 0.12, 0.8),
    ),
    **{
        estimator: SkewedGarch(
            {"family": "garch", "estimator": estimator},
            _named("omega alpha1 beta1", 0.25, 0.15, 0.6),
        )
        for estimator in ("iv", "iv_qmle", "kristensen_linton")
    },
}
# For the tests that take too long to run on every option in `make test`.
ONE_OF_EACH_FAMILY = [
    *{truth.spec["family"]: name for name, truth in reversed(TRUTHS.items())}.values(),
    "garch_t",
]
