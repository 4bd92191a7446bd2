"""Running every kernel once, so that no request waits for the compiler."""

from pathlib import Path

import numpy as np

from volcast.files.stamps import looks_like_stamp
from volcast.market.findings.finding import Findings
from volcast.market.findings.proxies import screen_level
from volcast.market.findings.shrunk import shrunk_runs
from volcast.market.history import history_of
from volcast.market.proxy_behaviour import elasticity
from volcast.market.series_settings import DataSettings
from volcast.quant.kernel import Kernel, never
from volcast.quant.table import BAR, DayTable
from volcast.quant.warm_up import run_models


@Kernel
def _compiled_last() -> None:
    """Whatever outdates a kernel outdates this one too. So if it is cached, all are."""


def is_compiled() -> bool:
    return _compiled_last.is_cached(())


def cache_folder() -> Path | None:
    """None if there is nowhere to write."""
    folder = _compiled_last.stats.cache_path
    return Path(folder) if folder else None


def compile_kernels() -> None:
    """Load the kernels into this process, and compile here those that are not cached."""
    Kernel.should_interpret = never
    run_kernels()
    _compiled_last()


def run_kernels() -> None:
    run_models()
    looks_like_stamp("2020-01-31")
    elasticity(np.ones(300), np.ones(300))
    screen_level("rv", np.ones(200), np.ones(200), Findings(DayTable.empty()))
    shrunk_runs(np.ones(30))
    dates = np.arange("2020-01-06", "2020-01-09", dtype="M8[D]")
    history = history_of(
        DayTable(dates, {name: np.ones(len(dates)) for name in BAR}), DataSettings()
    )
    history.findings  # noqa: B018
