"""Faults of real feeds, put at random into real bars, and what the service then answers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

import volcast
from tests.support.panel import BAR, CALENDARS, frames

DAYS = 1050


def panel():
    """Without the future `KC`, which has faults of its own."""
    return {key: bars for key, bars in frames().items() if key[1] != "KC"}


def split(bars, at, rng):
    bars.loc[: at - 1, BAR] *= rng.choice([1.5, 2, 2, 3, 4, 5, 10, 20, 1 / 2, 1 / 5, 1 / 10])


def change_of_unit(bars, at, rng):
    bars.loc[at : at + rng.choice([0, 2, 20, DAYS]), BAR] *= rng.choice([100, 0.01, 1000, 10, 0.1])


def lost_digit(bars, at, rng):
    bars.loc[at, rng.choice(BAR)] *= rng.choice([0.1, 10, 0.01, 100])


def spike_in_the_bar(bars, at, rng):
    bars.loc[at, BAR] *= rng.choice([1.25, 1.5, 2, 3]) ** rng.choice([-1, 1])


def spike_in_the_close(bars, at, rng):
    bars.loc[at, "close"] *= rng.choice([1.15, 1.3, 1.5, 2]) ** rng.choice([-1, 1])
    if rng.random() < 0.5:  # as a vendor widens the bar to hold it
        bars.loc[at, ["high", "low"]] = bars.loc[at, BAR].max(), bars.loc[at, BAR].min()


def wrong_high_or_low(bars, at, rng):
    field, way = [("high", 1), ("low", -1)][rng.integers(2)]
    bars.loc[at, field] *= rng.choice([1.2, 1.5, 2, 3, 0.5]) ** way


def zero_prices(bars, at, rng):
    bars.loc[at, [BAR, BAR[:3], ["low"], ["close"]][rng.integers(4)]] = 0.0


def halt(bars, at, rng):
    bars.loc[at : at + rng.choice([2, 4, 9, 39]), BAR] = bars.close[at - 1]


def stale_bars(bars, at, rng):
    bars.loc[at : at + rng.choice([0, 2, 4, 19]), BAR] = bars.loc[at - 1, BAR].to_numpy()


def hole(bars, at, rng):
    bars.loc[at : min(at + rng.choice([3, 5, 5, 10]), len(bars) - 1) - 1, "date"] = None


KINDS = (
    *(split, change_of_unit, lost_digit, spike_in_the_bar, spike_in_the_close),
    *(wrong_high_or_low, zero_prices, halt, stale_bars, hole),
)


def unscreened_volatility(bars):
    """Tomorrow's by `auto` if every price is believed, or NaN if it then has none."""
    with np.errstate(all="ignore"):
        logs = np.log(bars[BAR])
        around = logs.assign(before=logs.close.shift())
        days = {"return": logs.close.diff(), "true_range": around.max(axis=1) - around.min(axis=1)}
    try:
        days = pd.DataFrame(days).replace([np.inf, -np.inf], np.nan)[-1000:]
        return volcast.fit({"family": "auto"}, days).forecast().steps[0].volatility
    except volcast.VolcastError:
        return np.nan


@dataclass
class Case:
    kind: str
    symbol: str
    date: str
    age: int
    would_move: bool
    error: float
    warned: bool

    @property
    def is_missed(self):
        return self.would_move and not (self.error < 0.12 or self.warned)


def cases(http, count, seed):
    """Each stretch of a series gets every kind of fault, mostly on its last days."""
    rng, series = np.random.default_rng(seed), list(panel().items())

    def forecast(bars, calendar):
        http.delete("/v1/series/X")
        stored = http.post(
            f"/v1/series/X/observations?calendar={calendar}", content=bars.to_csv(index=False)
        )
        assert stored.is_success, stored.text
        return http.get("/v1/series/X/forecast").json()

    for _ in range(count // len(KINDS)):
        (name, symbol), bars = series[rng.integers(len(series))]
        stop = rng.integers(DAYS, len(bars))
        clean = bars[stop - DAYS : stop].reset_index(drop=True)
        truth = forecast(clean, CALENDARS[name])["steps"][0]["volatility"]
        believed = unscreened_volatility(clean)
        for kind in KINDS:
            age = int(
                rng.choice([0, rng.integers(1, 5), rng.integers(5, 30), rng.integers(30, 900)])
            )
            faulty, at = clean.copy(), DAYS - 1 - age
            kind(faulty, at, rng)
            faulty = faulty.dropna(subset="date")
            answer = forecast(faulty, CALENDARS[name])
            served = answer["steps"][0]["volatility"] if "steps" in answer else np.inf
            yield Case(
                kind.__name__.replace("_", " "),
                symbol,
                clean.date[at],
                age,
                not abs(unscreened_volatility(faulty) / believed - 1) <= 0.25,
                abs(served / truth - 1),
                any(clean.date[at] in warning["message"] for warning in answer.get("warnings", [])),
            )
