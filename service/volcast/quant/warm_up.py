"""Running each of the mathematics' kernels once, those of the default models first."""

from dataclasses import replace

import numpy as np

from volcast.quant import defaults, simulation
from volcast.quant.auto.constants import NEWEST, published
from volcast.quant.auto.means import moving_sum
from volcast.quant.auto.splicing import spliced
from volcast.quant.counting import count_above, count_infinite
from volcast.quant.days import Days
from volcast.quant.estimation.variance_equation import has_outlier
from volcast.quant.families import parse_spec
from volcast.quant.fitting import fit_window
from volcast.quant.forecaster import Forecaster
from volcast.quant.proxies import intraday, ranking
from volcast.quant.proxies.choice import ProxyChoice
from volcast.quant.proxies.sessions import MINUTE, Prices, Sessions
from volcast.quant.risk import Exposure
from volcast.quant.schedule import Schedule


def run_models() -> None:
    shocks = simulation.intraday_shocks(np.random.default_rng(1), 500, 40)
    volatility = simulation.garch_volatility(shocks.sum(axis=1), 0.05, 0.15, 0.8)
    moves = shocks * volatility[:, None]
    days = Days(moves.sum(axis=1), {"rv": np.linalg.norm(moves, axis=1)})
    schedule = Schedule.of_dates(np.arange(len(days)).astype("M8[D]"))
    rest = [{"family": name} for name in ("realized_egarch", "mem", "mf2_garch", "har")]
    rest += [{"family": "garch", "distribution": d, "mean": "constant"} for d in ("normal", "t")]
    for spec in [*defaults.default_specs(["rv"]).values(), *map(parse_spec, rest)]:
        spec = spec.completed(ProxyChoice(lambda: days))
        inputs = replace(days.only(spec.proxies()), schedule=schedule)
        forecaster = Forecaster(fit_window(spec, inputs, 30), inputs)
        forecaster.steps(2, 0.95, prediction=True, proxy=True)
    Exposure(forecaster, "long").items(2, [0.99])
    ranking.rank(days.proxies)
    spliced([np.append(np.nan, volatility[1:])], volatility, published(NEWEST, has_proxy=True))
    # Only other days than these, or other ways in, would reach them.
    has_outlier(volatility, volatility, 0)
    moving_sum(volatility, 1.0)
    count_above(volatility, 0.0)
    count_infinite(volatility)

    prices = np.exp(moves[0].cumsum())
    hours = np.array([[0, 40, 40, 40]]) * MINUTE
    bars = Prices(np.arange(40) * MINUTE, prices, prices, prices, prices, 1)
    intraday.measure(bars, Sessions(np.zeros(1, dtype="M8[D]"), hours), [1.5])
