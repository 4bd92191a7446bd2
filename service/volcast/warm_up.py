"""Running every kernel once, so that no request waits for the compiler."""

import numpy as np

from volcast.files.stamps import looks_like_stamp
from volcast.market.findings.finding import Findings
from volcast.market.findings.proxies import screen_level
from volcast.market.findings.shrunk import shrunk_runs
from volcast.market.history import history_of
from volcast.market.proxy_behaviour import elasticity
from volcast.market.series_settings import DataSettings
from volcast.quant.table import BAR, DayTable
from volcast.quant.warm_up import compile_models


def compile_kernels() -> None:
    compile_models()
    looks_like_stamp("2020-01-31")
    elasticity(np.ones(300), np.ones(300))
    screen_level("rv", np.ones(200), np.ones(200), Findings(DayTable.empty()))
    shrunk_runs(np.ones(30))
    dates = np.arange("2020-01-06", "2020-01-09", dtype="M8[D]")
    history = history_of(
        DayTable(dates, {name: np.ones(len(dates)) for name in BAR}), DataSettings()
    )
    history.findings  # noqa: B018
