"""What must hold of one fit to one window. Each check gives what is wrong, if anything is."""

import warnings
import zlib
from dataclasses import dataclass, field

import numpy as np
from arch import arch_model

import volcast
from tests.sweep import plain, windows
from tests.sweep.cases import CASES

LEVELS = [0.9, 0.95, 0.975, 0.99, 0.999]
# A volatility is absurd at this many times the window's largest move, or under its mean move.
ABSURD = 10
# In log-likelihood, a peak counts as lower from here on.
LOWER = 2.0
# Two searches for one peak end this near each other, in the forecast.
SAME = 1e-3


@dataclass
class Outcome:
    case: str
    number: int
    kind: str
    window: str
    # The code of the error, if the fit was refused.
    failure: str | None = None
    checked: list = field(default_factory=list)
    faults: dict = field(default_factory=dict)


class Trial:
    def __init__(self, name, number):
        self.case = CASES[name]
        rng = np.random.default_rng([zlib.crc32(name.encode()), number])
        self.window = windows.drawn(rng, self.case.n_proxies)
        self.days = self.window.arrays

    def fitted(self, days=None, case=None):
        """A fit, or the error."""
        spec = (case or self.case).spec(self.window.proxies)
        try:
            return volcast.fit(spec, days or self.days, self.window.burn_in, force=True)
        except volcast.VolcastError as error:
            return error

    def plain_likelihood(self, fit, theta):
        return plain.evaluate(fit.spec, theta, self.days, self.window.burn_in)


def estimates(fit):
    return {name: own.estimate for name, own in fit.parameters.items()}


def volatilities(fit, horizon=10):
    """As far ahead as the fit has a forecast."""
    try:
        return np.array([step.volatility for step in fit.forecast(horizon).steps])
    except volcast.VolcastError:
        return volatilities(fit, 1) if horizon > 1 else np.array([])


def losses(fit, horizon, side):
    """By level, VaR and expected shortfall; and the codes of the warnings."""
    try:
        risk = fit.risk(horizon, LEVELS, side=side)
    except volcast.VolcastError:
        return None, set()
    figures = np.array([(item.var, item.expected_shortfall) for item in risk.items])
    return figures, {warning.code for warning in risk.warnings}


def absurd(trial, fit):
    sizes = np.abs(trial.days["return"])
    least, most = min(sizes.mean(), sizes[-20:].mean()) / ABSURD, sizes.max() * ABSURD
    tomorrow = volatilities(fit, 1)
    if not ((least < tomorrow) & (tomorrow < most)).all():
        return f"a volatility of {tomorrow[0]:.3g}, where the mean move is {sizes.mean():.3g}"
    return ""


def likelihood(trial, fit):
    if fit.spec["family"] not in plain.FAMILIES:
        return None
    value, variance = trial.plain_likelihood(fit, estimates(fit))
    if not abs(value - fit.log_likelihood) < 1e-4:
        return f"{fit.log_likelihood:.8g} is served, and {value:.8g} is right"
    if variance and not np.allclose(volatilities(fit, 1) ** 2, variance, 1e-6, 0):
        return f"tomorrow's variance is not the recursion's {variance:.6g}"
    return ""


def nested(trial, fit):
    """A simpler model's estimates are a point of this one, so they cannot be more likely."""
    for name in trial.case.nests:
        if isinstance(simpler := trial.fitted(case=CASES[name]), volcast.VolcastError):
            continue
        gap = trial.plain_likelihood(fit, estimates(simpler))[0] - fit.log_likelihood
        if gap > LOWER:
            return f"{gap:.3g} under {name}"
    return "" if trial.case.nests else None


def _in_arch(spec):
    """The arguments of the same model there, if it has it."""
    if spec["family"] == "realized_egarch" and not spec["measures"]:
        return {"vol": "EGARCH", "p": 1, "o": 1, "q": 1}
    if spec["family"] != "garch" or spec["drivers"] or spec["target"]:
        return None
    orders = {"p": spec["q"], "o": spec["q"] * spec["asymmetric"], "q": spec["p"]}
    return orders if spec["estimator"] == "gaussian" else None


def _from_arch(found, scale):
    """Its estimates by our names, for returns that are `scale` times smaller."""
    theta = {name.replace("[", "").replace("]", ""): v for name, v in found.params.items()}
    theta = {"nu" if name == "eta" else name: value for name, value in theta.items()}
    theta |= {"mu": theta["mu"] / scale} if "mu" in theta else {}
    if found.model.volatility.name != "EGARCH":
        return theta | {"omega": theta["omega"] / scale**2}
    omega = theta["omega"] - (1 - theta["beta1"]) * 2 * np.log(scale)
    return theta | {"omega": omega, "tau1": theta["gamma1"], "tau2": theta["alpha1"]}


def _is_ours(spec, theta, days):
    """`arch` also allows a negative gamma, and an EGARCH that never forgets its start."""
    if spec["family"] == "garch":
        return all(value > -1e-8 for name, value in theta.items() if name.startswith("gamma"))
    errors = days["return"] - theta.get("mu", 0.0)
    with np.errstate(all="ignore"):
        z = errors / np.sqrt(plain.realized_egarch(spec, theta, days)[1][:-1])
        carried = theta["beta1"] - (theta["tau1"] * z + theta["tau2"] * np.abs(z)) / 2
        return np.log(np.abs(carried)).mean() < -1e-3


def under_arch(trial, fit):
    """Its estimates are scored by the plain likelihood, which starts and burns in as ours does."""
    if (model := _in_arch(spec := fit.spec)) is None:
        return None
    scale = 1 / trial.days["return"].std()
    returns, law = scale * trial.days["return"], spec["distribution"].replace("_", "")
    start = returns.var() if spec["mean"] == "constant" else np.mean(returns**2)
    model = arch_model(returns, mean=spec["mean"], dist=law, **model)
    theta = _from_arch(model.fit(disp="off", backcast=start, show_warning=False), scale)
    if not _is_ours(spec, theta, trial.days):
        return None
    gap = trial.plain_likelihood(fit, theta)[0] - fit.log_likelihood
    return f"{gap:.3g} under arch" if gap > LOWER else ""


def _unlike(what, own, other):
    if np.shape(own) != np.shape(other):
        return f"{what}: only one has an answer"
    gap = 0 if own is None or not len(own) else np.abs(other / own - 1).max()
    return f"{what} differs by {gap:.2g}" if not gap < SAME else ""


def units(trial, fit):
    scale = 100 if trial.days["return"].std() < 0.05 else 0.01
    other = trial.fitted({name: scale * values for name, values in trial.days.items()})
    if isinstance(other, volcast.VolcastError):
        return f"in other units it fails with {other.code}"
    return _unlike("the forecast", volatilities(fit), volatilities(other) / scale)


def mirror(trial, fit):
    """A short position in the returns is a long one in their negatives."""
    if not trial.case.is_symmetric:
        return None
    other = trial.fitted(trial.days | {"return": -trial.days["return"]})
    if isinstance(other, volcast.VolcastError):
        return f"the negated returns fail with {other.code}"
    return _unlike("the forecast", volatilities(fit), volatilities(other)) or _unlike(
        "VaR", losses(fit, 1, "short")[0], losses(other, 1, "long")[0]
    )


def risk(trial, fit):
    """VaR is positive, unless the answer warns that a mean outweighs it."""
    for horizon, side in ((1, "long"), (1, "short"), (10, "long"), (10, "short")):
        figures, codes = losses(fit, horizon, side)
        if figures is None:
            continue
        var, shortfall = figures.T
        is_positive = var[0] > 0 or "mean_decides" in codes
        if not (is_positive and (np.diff(figures, axis=0) >= 0).all() and (var <= shortfall).all()):
            return f"{side} over {horizon} days: VaR {var.round(4)}, shortfall {shortfall.round(4)}"
    return ""


CHECKS = (absurd, likelihood, nested, under_arch, units, mirror, risk)


def tried(name, number):
    """The case's window of that number, fitted and checked."""
    trial = Trial(name, number)
    outcome = Outcome(name, number, trial.window.kind, str(trial.window))
    with warnings.catch_warnings(action="ignore"):
        if isinstance(fit := trial.fitted(), volcast.VolcastError):
            outcome.failure = fit.code
            return outcome
        for check in CHECKS:
            if (fault := check(trial, fit)) is not None:
                outcome.checked.append(check.__name__)
                outcome.faults |= {check.__name__: fault} if fault else {}
    return outcome
