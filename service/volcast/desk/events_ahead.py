"""The known events within a forecast's horizon, and what its model makes of them."""

import numpy as np

from volcast.desk.fitting.selected import Selection
from volcast.errors import Notice
from volcast.quant.pooled.event_sizes import DAYS_AFTER
from volcast.quant.schedule import AHEAD, Schedule

FEW_EVENTS = 4

KindsAhead = list[list[list[str]]]


def events_ahead(selection: Selection, horizon: int) -> KindsAhead:
    """By step, the kinds that fall on it; and then those that fell on the trading day before."""
    found: KindsAhead = [[[] for _ in range(horizon)] for _ in DAYS_AFTER]
    if selection.basis.events:
        dates = selection.history.dates
        trading = selection.calendar.between(dates[-1], dates[-1] + AHEAD)
        steps = Schedule(dates, dates, trading).ahead(np.array([len(dates) - 1]), horizon)
        for kind, events in selection.basis.event_dates.items():
            for after in DAYS_AFTER:
                for step in np.flatnonzero(steps.have(events, after)):
                    found[after][step].append(kind)
    return found


def event_notices(selection: Selection, ahead: KindsAhead) -> list[Notice]:
    kinds = {kind for days in ahead for step in days for kind in step}
    if kinds and not selection.dated.fit.spec.is_pooled:
        message = (
            f"A known event ({', '.join(sorted(kinds))}) falls within the horizon, and this model "
            "takes no account of it. The model auto does."
        )
        return [Notice("event_not_modelled", message)]
    span, notices = (str(selection.dated.start), str(selection.origin)), []
    for kind in sorted(kinds):
        seen = sum(span[0] <= day <= span[1] for day in selection.basis.events[kind])
        if seen < FEW_EVENTS:
            message = (
                f"The window holds {seen} past events of the kind {kind}, so their size is mostly "
                "assumed. Send the dates of earlier ones."
            )
            notices.append(Notice("few_past_events", message))
    return notices
