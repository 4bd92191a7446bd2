"""Running each of the mathematics' kernels once, which compiles it."""

import numpy as np

from volcast.quant import defaults, simulation
from volcast.quant.days import Days
from volcast.quant.families import parse_spec
from volcast.quant.fitting import fit_window
from volcast.quant.forecaster import Forecaster
from volcast.quant.proxies import intraday, ranking
from volcast.quant.proxies.sessions import MINUTE, Prices, Sessions


def compile_models() -> None:
    shocks = simulation.intraday_shocks(np.random.default_rng(1), 500, 40)
    volatility = simulation.garch_volatility(shocks.sum(axis=1), 0.05, 0.15, 0.8)
    moves = shocks * volatility[:, None]
    days = Days(moves.sum(axis=1), {"rv": np.linalg.norm(moves, axis=1)})
    ranking.rank(days.proxies)
    rest = [{"family": name} for name in ("realized_egarch", "mem", "har")]
    for spec in [*defaults.default_specs(["rv"]).values(), *map(parse_spec, rest)]:
        spec = spec.completed(lambda: ["rv"])
        inputs = days.only(spec.proxies())
        Forecaster(fit_window(spec, inputs, 30), inputs).steps(2, 0.95, prediction=True, proxy=True)

    prices = np.exp(moves[0].cumsum())
    hours = np.array([[0, 40, 40, 40]]) * MINUTE
    bars = Prices(np.arange(40) * MINUTE, prices, prices, prices, prices, 1)
    intraday.measure(bars, Sessions(np.zeros(1, dtype="M8[D]"), hours), [1.5])
