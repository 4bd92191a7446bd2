"""A fit of 1,000 days with its covariance, on one thread: the median over varied windows."""

import cProfile
import pstats
import statistics
import warnings
from contextlib import suppress
from functools import partial
from typing import Any

import scivol

import volcast
from benchmarks.common import arch_fit, row, seconds, windows
from tests.support import peers
from tests.support.needs import SHARED
from volcast.quant.defaults import default_specs

DEFAULTS = {name: spec.model_dump() for name, spec in default_specs(["rv"]).items()}
# Each with how many times faster than arch it is to be.
CASES: dict[str, tuple[dict[str, Any], int]] = {
    "garch": ({"family": "garch"}, 80),
    "garch, asymmetric": (DEFAULTS["garch"], 5),
    "log_garch, the default": (DEFAULTS["log_garch"], 40),
    "realized_garch": (DEFAULTS["realized_garch"], 50),
    "realized_garch, linear": ({"family": "realized_garch", "form": "linear"}, 5),
    "realized_egarch": ({"family": "realized_egarch"}, 5),
    "realized_egarch, no measure": ({"family": "realized_egarch", "measures": []}, 5),
    **{name: ({"family": name}, 5) for name in ("heavy", "mem", "har", "ewma")},
    "mf2_garch": ({"family": "mf2_garch"}, 0),
    "auto": (DEFAULTS["auto"], 5),
}


def ours(spec: dict[str, Any], days: dict[str, Any]) -> None:
    with suppress(volcast.VolcastError):  # a fit that fails is timed all the same
        volcast.fit(spec, days)


def scivol_fit(days: dict[str, Any]) -> object:
    return (scivol.GARCH(1, 1) + scivol.Normal()).fit(days["return"], method="qmle")


def laws_and_orders() -> None:
    """On ten real series of 2,500 days, as arrays, and as Series, whose days are screened too."""
    for options in peers.GARCH_OPTIONS if (SHARED / "data/panel").exists() else ():
        spec, times, gaps = {"family": "garch", **options}, [], []
        for returns in peers.ten_series().values():
            peer = partial(peers.arch_garch, returns, options)
            own = [partial(volcast.fit, spec, days, 0) for days in (returns.to_numpy(), returns)]
            with warnings.catch_warnings(action="ignore"):
                times.append([min(seconds(run) for _ in range(3)) for run in (peer, *own)])
                gaps.append(peers.gap_to_arch(own[1](), returns, options))
        theirs, of_arrays, of_series = map(statistics.median, zip(*times, strict=True))
        name = "garch " + " ".join(map(str, options.values()))
        row(name, f"{1000 * of_arrays:.3f} ms", theirs / of_arrays, "times arch's speed", 15)
        row(
            "  as a Series", f"{1000 * of_series:.3f} ms", theirs / of_series, "times its speed", 15
        )
        lower = f"{sum(is_lower for _, is_lower in gaps)} lower"
        row("  the largest gap; arch's lower peaks", lower, max(gaps)[0], "errors", most=0.1)


def main() -> None:
    runners = {"arch": arch_fit, "scivol": scivol_fit}
    runners["arch, with its default mean"] = partial(arch_fit, mean="Constant")
    runners |= {name: partial(ours, spec) for name, (spec, _) in CASES.items()}
    # Taking turns on each window spreads the machine's noise evenly.
    best: dict[str, list[float]] = {name: [] for name in runners}
    for days in windows():
        for name, run in runners.items():
            best[name].append(min(seconds(partial(run, days)) for _ in range(7)))
    median = {name: statistics.median(times) for name, times in best.items()}
    for name, time in median.items():
        least = CASES[name][1] if name in CASES else 0
        row(name, f"{1000 * time:.3f} ms", median["arch"] / time, "times arch's speed", least)
    row("garch", "", median["scivol"] / median["garch"], "times scivol's speed", 6)
    laws_and_orders()

    profile = cProfile.Profile()
    profile.runcall(lambda: [ours(DEFAULTS["realized_garch"], days) for days in 10 * windows()])
    stats: Any = pstats.Stats(profile)
    top = sorted(stats.stats.items(), key=lambda entry: -entry[1][2])[:6]
    shares = (f"{name} {own / stats.total_tt:.0%}" for (_, _, name), (_, _, own, *_) in top)
    print("  Profile of realized_garch:", ", ".join(shares))
