"""How many times the usual variance a known event brings, learned from its kind's past."""

from dataclasses import dataclass

import numpy as np

from volcast.quant.arrays import Flags, Floats, Ints
from volcast.quant.auto.constants import Events
from volcast.quant.auto.means import moving_sum
from volcast.quant.schedule import Schedule, Targets

# The hour of an event is not known, so it may fall on its day or on the next.
DAYS_AFTER = (0, 1)
EARNINGS = "earnings"


@dataclass(frozen=True, slots=True)
class _Learned:
    """After no event, one, two and so on: the factor, and the standard error of its log."""

    counts: Ints  # of events, before each day and after the last
    factors: Floats
    errors: Floats


class EventSizes:
    """`squares` are the days' variances over their usual ones."""

    def __init__(self, schedule: Schedule, squares: Floats, c: Events) -> None:
        self._events, past = schedule.events, schedule.past
        self._learned: dict[tuple[str, int], _Learned] = {}
        for kind, events in schedule.events.items():
            priors = c.earnings_priors if kind == EARNINGS else c.other_priors
            for after, prior in zip(DAYS_AFTER, priors, strict=True):
                flags = past.have(events, after)
                # A huge move counts in full only once an earlier event has brought one as large.
                limits = np.maximum.accumulate(np.append(c.largest_square, squares[flags]))
                seen = np.minimum(squares[flags], limits[:-1])
                weights = np.append(0, moving_sum(np.ones(len(seen)), c.half_life))
                totals = np.append(0, moving_sum(seen, c.half_life))
                weights += c.prior_events
                factors = np.maximum((totals + c.prior_events * prior) / weights, 1.0)
                errors = (1 - 1 / factors) * c.scatter / np.sqrt(weights + c.prior_events)
                self._learned[kind, after] = _Learned(np.append(0, flags.cumsum()), factors, errors)

    def factors(self, targets: Targets, only: str | None = None) -> tuple[Floats, Floats]:
        """Each target's variance factor and its log's error. Of several kinds, the largest wins."""
        factors, errors = np.ones(len(targets.dates)), np.zeros(len(targets.dates))
        for (kind, after), learned in self._learned.items():
            if only not in (None, kind):
                continue
            seen = learned.counts[targets.known + 1]
            wins = targets.have(self._events[kind], after) & (learned.factors[seen] > factors)
            factors[wins] = learned.factors[seen[wins]]
            errors[wins] = learned.errors[seen[wins]]
        return factors, errors


def event_days(schedule: Schedule) -> Flags:
    past, flags = schedule.past, np.zeros(len(schedule.dates), dtype=bool)
    for events in schedule.events.values():
        for after in DAYS_AFTER:
            flags |= past.have(events, after)
    return flags
