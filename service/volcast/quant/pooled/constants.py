"""The pooled model's constants, which `make pooled` estimates.

Replays depend on them, so a published set never changes: a new one gets the next number.
"""

import json
from dataclasses import dataclass
from functools import cache
from importlib.resources import files

import numpy as np

from volcast.quant.arrays import Floats
from volcast.quant.pooled import calendar_effects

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


@dataclass(frozen=True, slots=True)
class Constants:
    features: tuple[str, ...]
    # Of the features, and then of the calendar's terms.
    values: Floats
    # Times its transpose, the covariance of one series' own constants around these.
    scatter: Floats

    @property
    def of_features(self) -> Floats:
        return self.values[: len(self.features)]

    @property
    def of_calendar(self) -> Floats:
        return self.values[-len(calendar_effects.TERMS) :]


@cache
def published(number: int, *, has_proxy: bool) -> Constants:
    sets = json.loads(files(__package__).joinpath(f"constants_{number}.json").read_text())
    own = sets["with_proxy" if has_proxy else "on_closes"]
    features = WITH_PROXY if has_proxy else ON_CLOSES
    values = [own["values"][name] for name in features + calendar_effects.TERMS]
    return Constants(features, np.array(values), np.array(own["scatter"]))
