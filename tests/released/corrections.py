"""Each way in which an answer may differ from the one that a release gave, and why.

Everything that is not listed here is held to 1e-5. A place is the request's path, and then the
keys down to the value. An item that names its model has `[model]` after its number.
"""

import re
from typing import NamedTuple


class Correction(NamedTuple):
    place: str
    reason: str
    # The largest relative change of a number. Without it, anything there may differ.
    within: float | None = None

    def covers(self, place, then, now):
        if not re.search(self.place, place):
            return False
        are_numbers = isinstance(then, float) and isinstance(now, float)
        return self.within is None or (are_numbers and abs(now - then) <= self.within * abs(then))


_OF_RISK = r"(/risk|/overview).*/"

# By the release whose answers differ.
CORRECTIONS = {
    "74b74e7": [
        Correction(r"/(warnings|attention)/new ", "Later releases warn of more."),
        Correction(
            _OF_RISK + r"(var|expected_shortfall)$",
            "The residuals are centred, and a thin tail is extended.",
            within=0.4,
        ),
        Correction(_OF_RISK + "simulation_error", "The paths are drawn by importance sampling."),
        Correction(
            r"^(?!.*(fit=|backtests)).*\[auto\]/(?!name$|model$)",
            "The default `auto` has gained a pooled member. Its replays are as they were.",
        ),
        Correction(r"symbols=DAILY,INTRA,SHORT.*/items/2/error", "`auto` serves from 20 days."),
    ],
    "93ebf9d": [
        Correction(
            r"FAULTY/models/garch/.*fit=null&data_version=4.*/(std_error|lower|upper)$",
            "GARCH has other restarts, and one ends on this same peak by another last step.",
            within=3e-4,
        ),
    ],
}
