"""The numbered sets of constants, each a JSON file beside this one.

Replays depend on them, so a published set never changes: a new one gets the next number. No other
module of this package holds a constant that could be tuned. `make pooled` estimates the regression.
"""

import json
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np

from volcast.quant.arrays import Floats

NEWEST = 1
WITH_PROXY = (
    "constant",
    "kurtosis",
    "intraday.1",
    "whole.4",
    "whole.16",
    "intraday.64",
    "leverage",
)
ON_CLOSES = ("constant", "kurtosis", "squares.1", "squares.4", "squares.16", "leverage")
CALENDAR_TERMS = ("weekday", "quarterly_echo", "after_holiday", "year_end")


class Sizes(NamedTuple):
    """Constants of moving means, and bounds on what a day adds to them. Half-lives are in days."""

    month: float
    year: float
    # The usual sizes start from the mean of this many days, which counts as `start_weight` days.
    first_days: float
    start_weight: float
    # In a usual size, a day counts as this many times the size so far at most.
    largest_weight: float
    # The month's usual size is at least this share of the year's.
    least_month: float
    # Limits, in standard deviations of the return and in a proxy's usual sizes.
    wild_return: float
    wild_proxy: float
    # A fitted member sees no proxy under this share of its usual size, or of what its return
    # implies.
    least_proxy: float
    least_of_return: float
    # Floors on the year's mean square and mean size, in variances and standard deviations.
    least_square: float
    least_size: float
    # A share of the square of what a move has beyond `crash` standard deviations stays, briefly.
    crash: float
    aftershock: float
    aftershock_half_life: float


class Inputs(NamedTuple):
    """Constants of the pooled member's inputs. Half-lives are in days."""

    day: float
    week: float
    quarter: float
    year: float
    # The weight of a recent mean against the year's, with a proxy and on closes.
    trust: float
    trust_on_closes: float
    # Of the leverage: the half-lives of the returns' drift, of the last shocks, and of the slope.
    drift: float
    recent_shocks: float
    long_memory: float
    # A series' leverage starts from none, which is worth about 100 days.
    leverage_weight: float
    largest_shock: float
    largest_surprise: float


class Splicing(NamedTuple):
    """Constants for filling each day from whichever proxies it has."""

    # One return says little of its day, so it has this weight against the days before.
    own_weight: float
    recent_memory: float
    least_recent: float
    # A new proxy is compared with the others for this many days, before it outranks them.
    trial_days: float
    # A proxy that replaces another is that one renamed, unless their scales are further apart, in
    # logs, than this over the root of its days.
    other_scale: float
    # Of the link between two proxies, in which a day counts as this many recent ones at most.
    link_half_life: float
    largest_weight: float
    link_recent_memory: float


class Calendar(NamedTuple):
    """Constants of the weekday's effect, the quarterly echo, holidays and the year's end."""

    year: float
    long_memory: float
    weekday_prior_days: float
    largest_on_weekday: float
    # The echo is the mean over this many earlier quarters.
    quarters: float
    largest_echo: float
    least_echo: float
    # How much of an echo comes true before any is seen, the weight of that, and the most.
    usual_echo: float
    echo_weight: float
    largest_echo_slope: float
    # A weekday with this share of the days is a trading day, and so a gap on it is a holiday.
    trading_weekday: float
    year_end_days: float


class Events(NamedTuple):
    """Constants for the sizes of known events."""

    # The variance expected on an event's day and the next before any is seen, and how many events
    # that is worth.
    earnings_priors: tuple[float, ...]
    other_priors: tuple[float, ...]
    prior_events: float
    # In events, and in usual variances.
    half_life: float
    largest_square: float
    # The scatter of one event's variance over its expected one.
    scatter: float
    # If most of this many first days have an event, such days are the ordinary ones.
    first_days: float


class Mixing(NamedTuple):
    """Constants that lead from the members' variances to the forecast, its errors and paths."""

    # Each day ahead keeps this share of the distance to the year's variance.
    persistence: float
    # The fitted members' variance counts as this many times the pooled one at most, or that much
    # less.
    corridor: float
    # What a date adds is in proportion to the day's variance, up to this many times the year's.
    largest_base: float
    # A forecast stays this far within the limits that the series' own moves bear out.
    margin: float
    aftershock_half_life: float
    # Standard errors of what no window estimates: the pooled member's share, which is uniform
    # between 0 and 1; the log of the pace at which a shock fades; and the logs of the long-run
    # variance and of an aftershock.
    share_error: float
    pace_error: float
    long_run_error: float
    aftershock_error: float
    # No member has the true process's form. This is how far that puts the log variance from the
    # true one in simulations, beyond the other errors.
    form_error: float
    # The error of a mean variance's log, times the root of its days; and that mean's half-life.
    level_scatter: float
    year: float
    # Of simulated paths: the limit on a day's change in the log variance, and the lag and limits of
    # the autocorrelation that sets how it fades.
    largest_surprise: float
    memory_lag: float
    least_memory: float
    most_memory: float


class Members(NamedTuple):
    """Constants of the members that are fitted to the series."""

    # In the order of `families/auto.py`, with the pooled member's last.
    weights_with_proxy: tuple[float, ...]
    weights_on_closes: tuple[float, ...]
    level_half_life: float
    # Their share grows with the window, and is whole from this many days.
    enough_days: float
    # A short history's level is uncertain, which raises the expected variance: by about 9% at 60
    # days.
    unseen: float
    long_enough: float
    # A member is left out if the error of its log volatility, tomorrow or at this step, is larger.
    largest_error: float
    checked_steps: float
    # In their level, a day counts as five standard deviations at most. One crash is not a drift.
    largest_square: float
    # A forecast is held above a share of the mean move of some days, and under a multiple of the
    # largest move of some days.
    plausible: tuple[float, ...]


@dataclass(frozen=True, slots=True)
class Constants:
    """One set, for series with a proxy or for those without."""

    features: tuple[str, ...]
    # The regression's: of the features, and then of the calendar's terms.
    values: Floats
    # Times its transpose, the covariance of one series' own values around these.
    scatter: Floats
    sizes: Sizes
    inputs: Inputs
    splicing: Splicing
    calendar: Calendar
    events: Events
    mixing: Mixing
    members: Members

    @property
    def of_features(self) -> Floats:
        return self.values[: len(self.features)]

    @property
    def of_calendar(self) -> Floats:
        return self.values[-len(CALENDAR_TERMS) :]


@cache
def published(number: int, *, has_proxy: bool) -> Constants:
    stored = json.loads(files(__package__).joinpath(f"constants_{number}.json").read_text())
    regression = stored["with_proxy" if has_proxy else "on_closes"]
    features = WITH_PROXY if has_proxy else ON_CLOSES
    values = np.array([regression["values"][name] for name in features + CALENDAR_TERMS])

    def group(kind: Any) -> Any:
        fields = stored[kind.__name__.lower()].items()
        return kind(**{name: tuple(v) if isinstance(v, list) else float(v) for name, v in fields})

    groups = map(group, (Sizes, Inputs, Splicing, Calendar, Events, Mixing, Members))
    return Constants(features, values, np.array(regression["scatter"]), *groups)
