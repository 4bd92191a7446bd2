"""Calendar effects on a day's variance: weekday, quarterly echo, holidays and the year's end."""

import numpy as np

from volcast.quant.arrays import Floats, Ints
from volcast.quant.auto.constants import CALENDAR_TERMS, Calendar
from volcast.quant.auto.means import moving_mean
from volcast.quant.kernel import kernel
from volcast.quant.schedule import Schedule, Targets

# Thirteen weeks, since firms report on the same weekday. This finds earnings with no dates given.
QUARTER = 91
N_TERMS = len(CALENDAR_TERMS)


class CalendarEffects:
    """`surprises` are the days' sizes over their usual ones."""

    def __init__(self, schedule: Schedule, surprises: Floats, c: Calendar) -> None:
        self._constants, self._days = c, schedule.dates.view(np.int64)
        self._weekdays = _by_weekday(self._days, surprises, c)
        self._echoes = _by_date(self._days, surprises, c)
        raw = self._raw_terms(schedule.past)
        self._echo_slopes = _echo_slopes(raw[1], self._echoes, self._days, c)
        self.past = self._finished(raw, schedule.past)

    def terms(self, targets: Targets) -> Floats:
        """By term and target, as logs of factors or as indicators."""
        return self._finished(self._raw_terms(targets), targets)

    def _finished(self, terms: Floats, targets: Targets) -> Floats:
        _weigh_echoes(terms[1], self._echo_slopes, targets.known, self._constants.least_echo)
        np.log(terms[:2], out=terms[:2])
        return terms

    def _raw_terms(self, targets: Targets) -> Floats:
        dates, previous = targets.dates.view(np.int64), targets.previous.view(np.int64)
        c = self._constants
        return _terms(self._days, self._weekdays, self._echoes, targets.known, dates, previous, c)


@kernel
def _by_weekday(days: Ints, surprises: Floats, c: Calendar) -> Floats:
    """Moving sums and their weights before each day, by weekday. Index 7 is all weekdays."""
    states, memory = np.zeros((len(days) + 1, 2, 8)), 0.5 ** (1.0 / c.long_memory)
    for t in range(len(days)):
        weekday, size = (days[t] + 3) % 7, min(surprises[t], c.largest_on_weekday)
        for k in range(8):
            counts = k == weekday or k == 7
            states[t + 1, 0, k] = memory * states[t, 0, k] + counts * size
            states[t + 1, 1, k] = memory * states[t, 1, k] + counts
    return states


@kernel
def _by_date(days: Ints, surprises: Floats, c: Calendar) -> Floats:
    """By calendar date: the squared surprise over its yearly mean, less 1; or 0 with no day."""
    squares, echoes = np.empty(len(days)), np.zeros(days[-1] - days[0] + 1)
    for t in range(len(days)):
        squares[t] = min(surprises[t], c.largest_echo) ** 2
    usual = moving_mean(squares, c.year)
    for t in range(len(days)):
        echoes[days[t] - days[0]] = squares[t] / usual[t] - 1
    return echoes


@kernel
def _echo_slopes(expected: Floats, echoes: Floats, days: Ints, c: Calendar) -> Floats:
    """How much of an echo comes true in this series: a moving slope, shrunk to its usual one."""
    slopes, memory = np.full(len(days) + 1, c.usual_echo), 0.5 ** (1.0 / c.long_memory)
    products = squares = 0.0
    for t in range(len(days)):
        products = memory * products + expected[t] * echoes[days[t] - days[0]]
        squares = memory * squares + expected[t] ** 2
        slope = (products + c.echo_weight * c.usual_echo) / (squares + c.echo_weight)
        slopes[t + 1] = min(max(slope, 0.0), c.largest_echo_slope)
    return slopes


@kernel
def _weigh_echoes(echoes: Floats, slopes: Floats, known: Ints, least: float) -> None:
    for i in range(len(echoes)):
        echoes[i] = max(1 + slopes[known[i] + 1] * echoes[i], least)


@kernel
def _terms(
    days: Ints,
    weekdays: Floats,
    echoes: Floats,
    known: Ints,
    dates: Ints,
    previous: Ints,
    c: Calendar,
) -> Floats:
    """The terms before `_finished`: the weekday's is a factor, the echo's a mean of `echoes`."""
    terms, prior = np.zeros((N_TERMS, len(dates))), c.weekday_prior_days
    for i in range(len(dates)):
        if known[i] < 0:
            terms[0, i] = 1.0
            continue
        t, date, echo = known[i] + 1, dates[i], 0.0
        k, total, weight = (date + 3) % 7, weekdays[t, 0, 7], weekdays[t, 1, 7]
        terms[0, i] = (weekdays[t, 0, k] * weight / total + prior) / (weekdays[t, 1, k] + prior)
        since = date - days[0]
        for back in range(1, min(int(c.quarters), since // QUARTER) + 1):
            if date - back * QUARTER <= days[t - 1]:
                echo += echoes[np.uint64(since - back * QUARTER)]
        terms[1, i] = echo / c.quarters
        for skipped in range(max(previous[i] + 1, date - 7), date):
            if weekdays[t, 1, (skipped + 3) % 7] > c.trading_weekday * weight:
                terms[2, i] = 1.0
        terms[3, i] = _days_left_in_year(date) < c.year_end_days
    return terms


@kernel
def _days_left_in_year(date: int) -> int:
    """Of days since 1970, up to 2099. A leap day falls in the third year of each four."""
    place = date % 1461
    return (364 if place < 365 else 729 if place < 730 else 1095 if place < 1096 else 1460) - place
