"""Each family's likelihood as the manual writes it, with none of the product's code.

A function takes the spec, the parameters by name, and the days. It gives each day's
log-likelihood, and the state of each day and of the next, as a variance.
"""

import math
from collections import defaultdict
from itertools import combinations

import numpy as np
from scipy import signal, special, stats


def of_shock(z, theta):
    """The log density of a shock of variance 1: normal, Student's, or Hansen's (1994) skewed."""
    if "nu" not in theta:
        return -(math.log(2 * math.pi) + z * z) / 2
    nu, skew = theta["nu"], theta.get("lambda", 0.0)
    log_c = special.gammaln((nu + 1) / 2) - special.gammaln(nu / 2)
    log_c -= math.log(math.pi * (nu - 2)) / 2
    a = 4 * skew * math.exp(log_c) * (nu - 2) / (nu - 1)
    b = math.sqrt(1 + 3 * skew**2 - a**2)
    y = (b * z + a) / (1 + skew * np.sign(b * z + a))
    return math.log(b) + log_c - (nu + 1) / 2 * np.log1p(y * y / (nu - 2))


def of_return(errors, variances, theta):
    return of_shock(errors / np.sqrt(variances[:-1]), theta) - np.log(variances[:-1]) / 2


def recursion(constant, terms, betas, start):
    """Each term is a coefficient, a daily series, a lag, and the days of its mean."""
    n = len(terms[0][1])
    first, inputs = max(len(betas), *(lag for _, _, lag, _ in terms)), np.full(n + 1, constant)
    for coefficient, values, lag, average in terms:
        means = np.convolve(values, np.ones(average))[:n] / np.minimum(np.arange(n) + 1, average)
        inputs[lag:] += coefficient * means[: n + 1 - lag]
    if not betas:
        return np.append(np.full(first, start), inputs[first:])
    poles = [1, *(-beta for beta in betas)]
    before = signal.lfiltic([1], poles, [start] * len(betas))
    return np.append(
        np.full(first, start), signal.lfilter([1], poles, inputs[first:], zi=before)[0]
    )


def _numbered(theta, stem, count, end=""):
    """What a simpler model lacks is 0."""
    return [theta.get(f"{stem}{i}{end}", 0.0) for i in range(1, count + 1)]


def _lags(theta, stem, count, values, end=""):
    return [(c, values, i, 1) for i, c in enumerate(_numbered(theta, stem, count, end), 1)]


def _drivers(spec, theta, stem, days, form):
    terms = []
    for driver in spec["drivers"]:
        name, lag, average = driver["proxy"], driver["lag"], driver["average"]
        label = f"{stem}.{name}" + f".avg{average}" * (average > 1) + f".lag{lag}" * (lag > 1)
        terms.append((theta.get(label, 0.0), form(days[name]), lag, average))
    return terms


def garch(spec, theta, days):
    r = days["return"]
    e = r - theta.get("mu", 0.0)
    terms = _lags(theta, "alpha", spec["q"], e**2)
    terms += _lags(theta, "gamma", spec["q"], np.minimum(e, 0) ** 2)
    terms += _drivers(spec, theta, "delta", days, np.square)
    y = days[spec["target"]] if spec["target"] else e
    start = np.var(r) if spec["mean"] == "constant" else np.mean(y**2)
    h = recursion(theta["omega"], terms, _numbered(theta, "beta", spec["p"]), start)
    if spec["estimator"] == "log_gaussian":
        return stats.norm.logpdf(np.log(y), np.log(h[:-1]) / 2, theta["lambda"]), None
    return of_return(y, h, theta), None if spec["target"] else h


def ewma(spec, theta, days):
    r = days["return"]
    h = recursion(0.0, [(theta["alpha1"], r**2, 1, 1)], [theta["beta1"]], np.mean(r[:30] ** 2))
    return of_return(r, h, theta), h


def log_garch(spec, theta, days):
    target = days[spec["target"]]
    relative, y = days["return"] / target, np.log(target)
    terms = _drivers(spec, theta, "alpha", days, np.log)
    terms.append((theta.get("leverage_down", 0.0), np.minimum(relative, 0), 1, 1))
    terms.append((theta.get("leverage_up", 0.0), np.maximum(relative, 0), 1, 1))
    s = recursion(theta["kappa"], terms, _numbered(theta, "beta", spec["p"]), y.mean())
    return stats.norm.logpdf(y, s[:-1], theta["lambda"]), None


def har(spec, theta, days):
    name = spec["target"]
    x = days[name] ** 2
    labels = {1: name, 5: f"{name}.avg5", 22: f"{name}.avg22"}
    terms = [(theta[f"delta.{label}"], x, 1, n) for n, label in labels.items()]
    s = recursion(theta["omega"], terms, [], x.mean())
    return stats.norm.logpdf(x, s[:-1], theta["lambda"]), None


def _leverage(form, theta, stem, z, end=""):
    if form == "abs":
        terms = [z, abs(z) - math.sqrt(2 / math.pi)]
    else:
        terms = [z, z**2 - 1, z**3 - 3 * z, z**4 - 6 * z**2 + 3][:form]
    coefficients = _numbered(theta, stem, len(terms), end)
    return sum(c * term for c, term in zip(coefficients, terms, strict=True))


def _ends(spec):
    return {name: f".{name}" * (len(spec["measures"]) > 1) for name in spec["measures"]}


def _surprise(spec, theta, stem, end, x, s, z):
    line = theta[f"xi{end}"] + theta[f"phi{end}"] * s
    return x - line - _leverage(spec["leverage"], theta, stem, z, end)


def _of_surprises(spec, theta, u):
    names, correlation = spec["measures"], np.eye(len(u))
    for i, j in combinations(range(len(u)), 2):
        correlation[i, j] = correlation[j, i] = theta[f"rho.{names[i]}.{names[j]}"]
    sigma = np.array([theta[f"sigma_u{end}"] for end in _ends(spec).values()])
    density = stats.multivariate_normal(cov=correlation).logpdf(np.transpose(u) / sigma)
    return density - np.log(sigma).sum()


def realized_garch(spec, theta, days):
    r, in_logs = days["return"], spec["form"] == "log"
    form, e = np.log if in_logs else np.asarray, r - theta.get("mu", 0.0)
    x = {end: form(days[name] ** 2) for name, end in _ends(spec).items()}
    terms = [term for end in x for term in _lags(theta, "gamma", spec["q"], x[end], end)]
    if spec["arch_term"]:
        floor = 1e-6 * np.mean(r**2) * in_logs
        terms += _lags(theta, "alpha", 1, form(np.maximum(r**2, floor)))
    s = recursion(theta["omega"], terms, _numbered(theta, "beta", spec["p"]), form(np.mean(r**2)))
    h = np.exp(s) if in_logs else s
    u = [_surprise(spec, theta, "tau", end, x[end], s[:-1], e / np.sqrt(h[:-1])) for end in x]
    return of_return(e, h, theta) + _of_surprises(spec, theta, u), h


def realized_egarch(spec, theta, days):
    r = days["return"]
    e, x = r - theta.get("mu", 0.0), {end: 2 * np.log(days[n]) for n, end in _ends(spec).items()}
    s, u = [math.log(np.mean(r**2))], defaultdict(list)
    for t, error in enumerate(e.tolist()):
        z = error * math.exp(min(-s[t] / 2, 100))
        news = _leverage(spec["leverage"], theta, "tau", z)
        for end in x:
            u[end].append(_surprise(spec, theta, "delta", end, x[end][t], s[t], z))
            news += theta[f"gamma{end}"] * u[end][t]
        s.append(theta["omega"] + theta["beta1"] * s[t] + news)
    h = np.exp(s)
    return of_return(e, h, theta) + (_of_surprises(spec, theta, list(u.values())) if x else 0), h


def mf2_garch(spec, theta, days):
    r, m = days["return"], spec["m"]
    e = r - theta.get("mu", 0.0)
    start = np.var(r) if spec["mean"] == "constant" else np.mean(r**2)
    alpha, gamma, beta = theta["alpha1"], theta["gamma1"], theta["beta1"]
    short, long, news, h = 1.0, start, [start] * m, [start]
    for error in e.tolist():
        news.append(error**2 / short)
        shock = (alpha * error**2 + gamma * min(error, 0) ** 2) / long
        short = 1 - alpha - gamma / 2 - beta + shock + beta * short
        long = theta["lambda0"] + theta["lambda1"] * sum(news[-m:]) / m + theta["lambda2"] * long
        h.append(short * long)
    return of_return(e, np.array(h), theta), np.array(h)


def _jointly(theta, equations):
    """Each equation is the end of its names, what it explains, and its terms by their names."""
    total, variances = 0.0, []
    for end, y, others in equations:
        terms = [(theta[name], x, 1, 1) for name, x in {f"alpha1{end}": y**2, **others}.items()]
        h = recursion(theta[f"omega{end}"], terms, [theta[f"beta1{end}"]], np.mean(y**2))
        total, variances = total + of_return(y, h, {}), [*variances, h]
    return total, variances[0]


def heavy(spec, theta, days):
    (x,) = spec["measures"]
    of_return = "", days["return"], {f"delta.{x}": days[x] ** 2}
    return _jointly(theta, [of_return, (f".{x}", days[x], {})])


def mem(spec, theta, days):
    r, (x, *ranges), last = days["return"], spec["measures"], spec["measures"][-1]
    of_measure = {f"leverage.{x}": r, f"gamma1.{x}": days[x] ** 2 * (r < 0), f"phi.{x}": r**2}
    equations = [("", r, {"leverage": r, f"delta.{last}": days[last] ** 2})]
    equations += [(f".{x}", days[x], of_measure)]
    equations += [(f".{name}", days[name], {f"leverage.{name}": r}) for name in ranges]
    return _jointly(theta, equations)


FAMILIES = {
    family.__name__: family
    for family in (garch, ewma, log_garch, har, realized_garch, realized_egarch, mf2_garch)
} | {"heavy": heavy, "mem": mem}


def evaluate(spec, theta, days, burn_in):
    """The log-likelihood, and tomorrow's variance where that needs no moment."""
    with np.errstate(all="ignore"):
        by_day, variances = FAMILIES[spec["family"]](spec, theta, days)
    return float(by_day[burn_in:].sum()), None if variances is None else float(variances[-1])
