"""GARCH with each law, mean and order, as `arch` fits it."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
from arch import arch_model

from tests.support import panel
from tests.support.needs import shared

GARCH_OPTIONS = [
    {"mean": "constant"},
    {"distribution": "t"},
    {"distribution": "skew_t"},
    {"distribution": "t", "mean": "constant"},
    {"distribution": "t", "mean": "constant", "p": 1, "q": 2},
    {"distribution": "t", "mean": "constant", "p": 2, "q": 1},
    {"p": 2, "q": 2},
    {"distribution": "skew_t", "mean": "constant", "p": 2, "q": 2},
]


@cache
def ten_series(days=2500):
    """In percent: the first five indices and the first five large stocks."""
    frame = pd.read_csv(shared("data/daily/indices_2000_2021.csv.gz"), parse_dates=["date"])
    found = {
        name: own.set_index("date")["return"] for name, own in list(frame.groupby("symbol"))[:5]
    }
    stocks = [
        (name, bars) for (kind, name), bars in panel.frames().items() if kind == "stocks_large"
    ]
    for name, bars in stocks[:5]:
        found[name] = 100 * np.log(bars.close).diff().set_axis(pd.to_datetime(bars.date))
    return {name: returns.dropna()[-days:] for name, returns in found.items()}


def arch_garch(returns, options, start=None):
    """Its recursion starts where ours does."""
    mean = options.get("mean", "zero")
    errors = returns - (returns.mean() if mean == "constant" else 0)
    law = options.get("distribution", "normal").replace("_", "")
    model = arch_model(returns, mean=mean, p=options.get("q", 1), q=options.get("p", 1), dist=law)
    with warnings.catch_warnings(action="ignore"):
        fit = model.fit(disp="off", starting_values=start, backcast=float(np.mean(errors**2)))
        assert fit.param_cov is not None
    return fit


def gap_to_arch(ours, returns, options):
    """The largest, in its standard errors, and whether it had stopped on a lower peak than ours.

    If so it starts again from our estimates.
    """
    theirs = arch_garch(returns, options)
    names = [
        "nu" if n == "eta" else n.replace("[", "").replace("]", "") for n in theirs.params.index
    ]
    estimates = np.array([ours.parameters[name].estimate for name in names])

    def gap(fit):
        return float(np.max(np.abs(estimates - fit.params) / fit.std_err))

    if gap(theirs) < 0.1:
        return gap(theirs), False
    again = arch_garch(returns, options, estimates)
    is_lower = again.loglikelihood > theirs.loglikelihood
    return gap(again if is_lower else theirs), is_lower
