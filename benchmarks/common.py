"""Timing, the peer, and the table of results."""

import statistics
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd
import psutil
from arch import arch_model

from tests.support.needs import SHARED
from tests.support.servers import Process
from tests.support.truths import TRUTHS


@cache
def market() -> pd.DataFrame:
    """5,016 days in percent: the S&P 500 where its file is at hand, and else a simulation."""
    path = SHARED / "data/daily/sp500_2000_2019.csv"
    if path.exists():
        frame = pd.read_csv(path)
        return pd.DataFrame(
            {"date": frame.date, "return": 100 * frame["return"], "rv": 100 * frame.rv5**0.5}
        )
    print("  (on simulated days: the S&P 500 file is not here)")
    dates = pd.bdate_range("2000-01-03", periods=5016)
    return pd.DataFrame({"date": dates, **TRUTHS["realized_garch"].sample(5016, 1).series(0)})


@cache
def windows() -> list[dict[str, Any]]:
    """Of 1,000 days: three from each of 15 stock indices, where their file is at hand."""
    path = SHARED / "data/daily/indices_2000_2021.csv.gz"
    markets, each = [market()], 21
    if path.exists():
        frame = pd.read_csv(path).query("rv5 > 0").eval("rv = rv5 ** 0.5")
        markets, each = [days for _, days in frame.groupby("symbol")], 3
    return [
        {name: days[name].to_numpy()[end - 1000 : end] for name in ("return", "rv")}
        for days in markets
        for end in np.linspace(1000, len(days), each, dtype=int)
    ]


def seconds(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


def arch_fit(days: dict[str, Any], mean: Any = "Zero") -> object:
    """By default the fastest like-for-like: no mean to estimate, and returns already in percent."""
    with warnings.catch_warnings(action="ignore"):
        return arch_model(days["return"], mean=mean).fit(disp="off").param_cov


def arch_seconds() -> float:
    return statistics.median(
        min(seconds(lambda d=d: arch_fit(d)) for _ in range(2)) for d in windows()
    )


def row(
    what: str, figure: str, ratio: float, unit: str, least: float = 0, most: float = np.inf
) -> None:
    target = f"at least {least:g}" if least else f"at most {most:g}" if most < np.inf else ""
    verdict = target and ("met" if least <= ratio <= most else "MISSED")
    print(f"  {what:<40}{figure:>12}{ratio:>9.3g} {unit:<22}{target:<14}{verdict}", flush=True)


@contextmanager
def service(**environment: Any) -> Iterator[Process]:
    """`volcast serve` with its defaults, on a new SQLite file."""
    with (
        TemporaryDirectory() as folder,
        Process(f"sqlite:///{folder}/b.db", **environment) as server,
    ):
        yield server.ready()


def wait_until_idle(server: Process) -> None:
    while server.http.get("/v1/refits?wait=60").json()["due"]:
        pass


def finished(server: Process, path: str) -> dict[str, Any]:
    while not (job := server.http.get(path, params={"wait": 60}).json())["finished_at"]:
        pass
    assert job["status"] == "succeeded", job
    return job


def job_seconds(job: dict[str, Any]) -> float:
    return (pd.Timestamp(job["finished_at"]) - pd.Timestamp(job["created_at"])).total_seconds()


class Watch:
    """The peak memory and the processor time of a server and its children, while entered."""

    def __init__(self, server: Process) -> None:
        self._root, self._done = psutil.Process(server.popen.pid), threading.Event()
        self._thread = threading.Thread(target=self._sample)
        self.peak_mb = 0.0

    def _total(self, of: Callable[[psutil.Process], float]) -> float:
        total = 0.0
        for process in [self._root, *self._root.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                total += of(process)
        return total

    def _busy(self) -> float:
        return self._total(lambda process: sum(process.cpu_times()[:2]))

    def _sample(self) -> None:
        while not self._done.wait(0.25):
            self.peak_mb = max(self.peak_mb, self._total(lambda p: p.memory_info().rss) / 2**20)

    def __enter__(self) -> "Watch":
        self._began = time.perf_counter(), self._busy()
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()
        self.seconds = time.perf_counter() - self._began[0]
        self.cores = (self._busy() - self._began[1]) / self.seconds


@contextmanager
def pinging(server: Process, path: str) -> Iterator[list[float]]:
    """Asks for `path` twenty times a second meanwhile, and gives the times taken."""
    times: list[float] = []
    done = threading.Event()

    def ask() -> None:
        while not done.wait(0.05):
            times.append(seconds(lambda: server.http.get(path).raise_for_status()))

    thread = threading.Thread(target=ask)
    thread.start()
    try:
        yield times
    finally:
        done.set()
        thread.join()
