"""Hansen, Huang and Shek (2010): SPY open-to-close, 2002 to 2007."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from tests.support.needs import SHARED
from volcast.quant.days import Days
from volcast.quant.diagnostics import diagnose
from volcast.quant.families import parse_spec
from volcast.quant.fitting import Fit, fit_window
from volcast.quant.forecaster import Forecaster

DATA = SHARED / "data/daily/spy_2002_2008.csv"
Row = tuple[str, float, float]

ORDERS: dict[str, dict[str, Any]] = {
    "RG(1,1)": {"q": 1},
    "RG(1,2)": {},
    "RG(2,1)": {"p": 2, "q": 1},
    "RG(2,2)": {"p": 2},
    "RG(2,2) without leverage": {"p": 2, "leverage": 0},
    "RG(2,2) with the ARCH term": {"p": 2, "arch_term": True},
}
TABLE_4 = dict(zip(ORDERS, (-2395.6, -2388.8, -2391.9, -2385.1, -2495.7, -2382.9), strict=True))
TABLE_3 = dict(zip(ORDERS, (-2827.5, -2801.4, -2816.5, -2801.3, -2829.7, -2799.0), strict=True))
NAMES = ("omega", "beta1", "gamma1", "gamma2", "xi", "phi", "sigma_u", "tau1", "tau2")
TABLE_8 = (
    0.041246,
    0.701221,
    0.450672,
    -0.176048,
    -0.179996,
    1.037494,
    0.381274,
    -0.06781,
    0.070158,
)
LINEAR = {
    "RG(1,1)": (0.09, 0.29, 0.63, None, -0.05, 1.01, 0.51, -0.02, 0.06),
    "RG(1,2)": (0.02, 0.80, 0.63, -0.45, -0.07, 1.04, 0.50, -0.02, 0.06),
}
TABLE_7 = {
    "hessian": (0.015, 0.040, 0.030, 0.046, 0.044, 0.044, 0.005, 0.010, 0.006),
    "sandwich": (0.016, 0.053, 0.040, 0.062, 0.051, 0.069, 0.006, 0.011, 0.006),
}
FOURTH_ORDER = {"tau1": -0.068, "tau2": 0.081, "tau3": 0.014, "tau4": 0.002}


@cache
def spy() -> Days:
    frame = pd.read_csv(DATA).query("date <= '2007-12-31'")
    return Days(frame["return"].to_numpy(copy=True), {"rk": np.sqrt(frame.rk.to_numpy())})


def fit(**spec: Any) -> Fit:
    return fit_window(
        parse_spec({"family": "realized_garch", "measures": ["rk"], **spec}), spy(), 3
    )


def estimates(found: Fit) -> dict[str, float]:
    return dict(zip(found.parameters, found.values.tolist(), strict=True))


def rows() -> Iterator[Row]:
    for name, theirs in zip(NAMES, TABLE_8, strict=True):
        yield f"Table 8, {name}", theirs, estimates(fit())[name]
    for name, spec in ORDERS.items():
        yield f"Table 4, log-likelihood, {name}", TABLE_4[name], fit(**spec).log_likelihood
    found = diagnose(Forecaster(fit(), spy()))
    yield "Table 4, RG(1,2), returns' log-likelihood", -1710.3, found["partial_log_likelihood"]
    yield "Table 4, RG(1,2), persistence", 0.986, found["persistence"]
    for name, theirs in {"rho": -0.18, "rho_down": -0.32, "rho_up": 0.12}.items():
        yield f"Table 4, RG(1,2), {name}", theirs, found["news_impact"][name]
    for name, theirs in FOURTH_ORDER.items():
        yield f"Section 5.4.3, {name}", theirs, estimates(fit(leverage=4))[name]
    for kind, column in TABLE_7.items():
        for name, theirs in zip(NAMES, column, strict=True):
            if name in ("beta1", "gamma1", "phi", "sigma_u"):
                yield f"Table 7, {kind} error of {name}", theirs, found["std_errors"][name][kind]
    for name, spec in ORDERS.items():
        linear = fit(form="linear", **spec)
        yield f"Table 3, log-likelihood, {name}", TABLE_3[name], linear.log_likelihood
        for parameter, theirs in zip(NAMES, LINEAR.get(name, ()), strict=False):
            if theirs is not None:
                yield f"Table 3, {name}, {parameter}", theirs, estimates(linear)[parameter]
