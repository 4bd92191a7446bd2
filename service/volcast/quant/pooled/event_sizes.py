"""How many times the usual variance a known event brings, learned from its kind's past."""

from dataclasses import dataclass

import numpy as np

from volcast.quant.arrays import Flags, Floats, Ints
from volcast.quant.pooled.means import moving_sum
from volcast.quant.schedule import Schedule, Targets

# The hour of an event is not known, so it may fall on its day or on the next.
DAYS_AFTER = (0, 1)
EARNINGS = "earnings"
# What is expected on those two days before any event has been seen, and how many events that is
# worth.
PRIORS, OTHER_PRIOR, PRIOR_EVENTS = {EARNINGS: (4.0, 4.0)}, (1.5, 1.0), 3.0
HALF_LIFE, LARGEST_SQUARE = 14.0, 100.0  # in events; in usual variances
# Of one event's variance over its expected one.
SCATTER = 1.2


@dataclass(frozen=True, slots=True)
class _Learned:
    """After no event, one, two and so on: the factor, and the standard error of its log."""

    counts: Ints  # of events, before each day and after the last
    factors: Floats
    errors: Floats


class EventSizes:
    """`squares` are the days' variances over their usual ones."""

    def __init__(self, schedule: Schedule, squares: Floats) -> None:
        self._events, past = schedule.events, schedule.past
        self._learned: dict[tuple[str, int], _Learned] = {}
        for kind, events in schedule.events.items():
            for after, prior in zip(DAYS_AFTER, PRIORS.get(kind, OTHER_PRIOR), strict=True):
                flags = past.have(events, after)
                # A huge move counts in full only once an earlier event has brought one as large.
                limits = np.maximum.accumulate(np.append(LARGEST_SQUARE, squares[flags]))
                seen = np.minimum(squares[flags], limits[:-1])
                weights = np.append(0, moving_sum(np.ones(len(seen)), HALF_LIFE))
                totals = np.append(0, moving_sum(seen, HALF_LIFE))
                weights += PRIOR_EVENTS
                factors = np.maximum((totals + PRIOR_EVENTS * prior) / weights, 1.0)
                errors = (1 - 1 / factors) * SCATTER / np.sqrt(weights + PRIOR_EVENTS)
                self._learned[kind, after] = _Learned(np.append(0, flags.cumsum()), factors, errors)

    def factors(self, targets: Targets, only: str | None = None) -> tuple[Floats, Floats]:
        """And their logs' errors. Each kind's size holds all of its day, so the largest counts."""
        factors, errors = np.ones(len(targets.dates)), np.zeros(len(targets.dates))
        for (kind, after), learned in self._learned.items():
            if only not in (None, kind):
                continue
            seen = learned.counts[targets.known + 1]
            counts = targets.have(self._events[kind], after) & (learned.factors[seen] > factors)
            factors[counts] = learned.factors[seen[counts]]
            errors[counts] = learned.errors[seen[counts]]
        return factors, errors


def event_days(schedule: Schedule) -> Flags:
    past, flags = schedule.past, np.zeros(len(schedule.dates), dtype=bool)
    for events in schedule.events.values():
        for after in DAYS_AFTER:
            flags |= past.have(events, after)
    return flags
