"""The known events within a forecast's horizon, and what its model makes of them."""

import math

import numpy as np

from volcast.core.fitted import Fitted
from volcast.errors import Notice
from volcast.market.calendars import ONE_DAY
from volcast.quant.auto.event_sizes import DAYS_AFTER
from volcast.quant.schedule import AHEAD, Schedule

FEW_EVENTS = 4
# A kind of event is regular if most gaps between its last events are this near their median.
RECENT_EVENTS, GAP_SLACK = 9, 0.3
EARLIEST = 0.85  # the share of the median gap after which the next event may come

KindsAhead = list[list[list[str]]]


def events_ahead(fitted: Fitted, horizon: int) -> KindsAhead:
    """Two lists by step: the kinds of event on its day, and those on the trading day before."""
    kinds: KindsAhead = [[[] for _ in range(horizon)] for _ in DAYS_AFTER]
    if fitted.settings.events:
        dates = fitted.history.dates
        trading = fitted.calendar.between(dates[-1], dates[-1] + AHEAD)
        steps = Schedule(dates, dates, trading).ahead(np.array([len(dates) - 1]), horizon)
        for kind, events in fitted.settings.event_dates.items():
            for after in DAYS_AFTER:
                for step in np.flatnonzero(steps.have(events, after)):
                    kinds[after][step].append(kind)
    return kinds


def _unlisted_warnings(fitted: Fitted, end: np.datetime64) -> list[Notice]:
    """Past events are taken out of the ordinary days, so a missing next one is a large error."""
    warnings = []
    for kind, dates in sorted(fitted.settings.event_dates.items()):
        days = dates[-RECENT_EVENTS:]
        if len(days) < FEW_EVENTS or days[-1] < np.datetime64(fitted.dated.start):
            continue
        usual = float(np.median(gaps := np.diff(days).astype(np.int64)))
        is_regular = np.mean(np.abs(gaps / usual - 1) <= GAP_SLACK) >= 2 / 3
        if is_regular and days[-1] + math.ceil(EARLIEST * usual) * ONE_DAY <= end:
            message = (
                f"Events of the kind {kind} come about every {usual:.0f} days, and the list ends "
                f"on {days[-1]}. If one falls within the horizon, this answer is far too low. Send "
                "the coming dates, or delete that kind's events."
            )
            warnings.append(Notice("event_list_ends", message))
    return warnings


def event_warnings(fitted: Fitted, ahead: KindsAhead) -> list[Notice]:
    kinds = {kind for days in ahead for step in days for kind in step}
    if kinds and not fitted.dated.fit.spec.is_pooled:
        message = (
            f"A known event ({', '.join(sorted(kinds))}) falls within the horizon, and this model "
            "takes no account of it. The model auto does."
        )
        return [Notice("event_not_modelled", message)]
    span, warnings = (str(fitted.dated.start), str(fitted.origin)), []
    if fitted.settings.events and fitted.dated.fit.spec.is_pooled:
        last = fitted.calendar.after(fitted.origin, len(ahead[0]))[0][-1]
        warnings += _unlisted_warnings(fitted, np.datetime64(last))
    for kind in sorted(kinds):
        seen = sum(span[0] <= day <= span[1] for day in fitted.settings.events[kind])
        if seen < FEW_EVENTS:
            message = (
                f"The window holds {seen} past events of the kind {kind}, so their size is mostly "
                "assumed. Send the dates of earlier ones."
            )
            warnings.append(Notice("few_past_events", message))
    return warnings
