"""A new process's first answer, imports included, with nothing in the kernels' cache."""

import subprocess
import sys
from contextlib import suppress
from tempfile import TemporaryDirectory

import psutil

from benchmarks.common import row, seconds
from tests.support.servers import Process, clean_environment

BARS = """import pandas as pd
bars = pd.read_csv({file!r}, index_col=0, parse_dates=True)
"""
OF_ARCH = """from arch import arch_model
arch_model(100 * bars.Close.pct_change().dropna()).fit(disp="off").forecast(horizon=10)
"""
CALLS = ("volcast.fit(bars).forecast(10)", 'volcast.fit("garch", bars)')


def run(program: str, cache: str) -> float:
    command, environment = [sys.executable, "-c", program], clean_environment(NUMBA_CACHE_DIR=cache)
    return seconds(
        lambda: subprocess.run(command, env=environment, capture_output=True, check=True)
    )


def stop_compiler(cache: str) -> None:
    """It outlives the program that started it, and would slow the next measurement."""
    for process in psutil.process_iter(["cmdline"]):
        line = process.info["cmdline"] or [""]
        if "volcast.compiling.compiler" in line and line[-1].startswith(cache):
            with suppress(psutil.NoSuchProcess):
                family = [process, *process.children(recursive=True)]
                process.kill()
                psutil.wait_procs(family, timeout=10)


def main() -> None:
    from arch.data import sp500

    with TemporaryDirectory() as folder:
        sp500.load().to_csv(file := f"{folder}/bars.csv")
        bars = BARS.format(file=file)
        peer = min(run(bars + OF_ARCH, folder) for _ in range(2))

        def report(what: str, taken: float, most: float = float("inf")) -> None:
            row(what, f"{taken:.1f} s", taken / peer, "× arch's first fit", most=most)

        for i, call in enumerate(CALLS):
            taken = run(f"{bars}import volcast\n{call}", cache := f"{folder}/{i}")
            stop_compiler(cache)
            report(call, taken, most=3)

        cache = f"{folder}/demo"
        with Process(None, "demo", cwd=folder, NUMBA_CACHE_DIR=cache) as demo:
            first = seconds(lambda: demo.ready(r"()volatility"))
            report("the demo's first forecast", first)
            rest = seconds(lambda: demo.ready(r"Open (\S+)/ for"))
            report("its dashboard, all compiled", first + rest)
        report("a fit and forecast, once compiled", run(f"{bars}import volcast\n{CALLS[0]}", cache))
