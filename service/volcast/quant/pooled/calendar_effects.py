"""How a day's date tells on its variance: the weekday, the quarter's echo, holidays, year's end."""

import numpy as np

from volcast.quant.arrays import Floats, Ints
from volcast.quant.kernel import kernel
from volcast.quant.pooled.means import LONG_MEMORY, YEAR, moving_mean
from volcast.quant.schedule import Schedule, Targets

TERMS = ("weekday", "quarterly_echo", "after_holiday", "year_end")
WEEKDAY_PRIOR_DAYS, LARGEST_ON_WEEKDAY = 20.0, 3.0
# Thirteen weeks, since firms report on the same weekday. This finds earnings with no dates given.
QUARTER, QUARTERS, LARGEST_ECHO, LEAST_ECHO = 91, 12, 5.0, 0.3
USUAL_ECHO, ECHO_WEIGHT = 0.3, 8.0


class CalendarEffects:
    """`surprises` are the days' sizes over their usual ones."""

    def __init__(self, schedule: Schedule, surprises: Floats) -> None:
        self._days = schedule.dates.view(np.int64)
        self._weekdays = _by_weekday(self._days, surprises)
        self._echoes = _by_date(self._days, surprises)
        raw = self._raw_terms(schedule.past)
        self._echo_slopes = _echo_slopes(raw[1], self._echoes, self._days)
        self.past = self._finished(raw, schedule.past)

    def terms(self, targets: Targets) -> Floats:
        """By term and target, as logs of factors or as indicators."""
        return self._finished(self._raw_terms(targets), targets)

    def _finished(self, terms: Floats, targets: Targets) -> Floats:
        _weigh_echoes(terms[1], self._echo_slopes, targets.known)
        np.log(terms[:2], out=terms[:2])
        return terms

    def _raw_terms(self, targets: Targets) -> Floats:
        dates, previous = targets.dates.view(np.int64), targets.previous.view(np.int64)
        return _terms(self._days, self._weekdays, self._echoes, targets.known, dates, previous)


@kernel
def _by_weekday(days: Ints, surprises: Floats) -> Floats:
    """Before each day and after the last: each weekday's moving sum and its weight, and all's."""
    states, memory = np.zeros((len(days) + 1, 2, 8)), 0.5 ** (1.0 / LONG_MEMORY)
    for t in range(len(days)):
        own, size = (days[t] + 3) % 7, min(surprises[t], LARGEST_ON_WEEKDAY)
        for k in range(8):
            is_own = k == own or k == 7
            states[t + 1, 0, k] = memory * states[t, 0, k] + is_own * size
            states[t + 1, 1, k] = memory * states[t, 1, k] + is_own
    return states


@kernel
def _by_date(days: Ints, surprises: Floats) -> Floats:
    """For each date from the first on, its square over the year's, less 1; or 0 if it has none."""
    squares, echoes = np.empty(len(days)), np.zeros(days[-1] - days[0] + 1)
    for t in range(len(days)):
        squares[t] = min(surprises[t], LARGEST_ECHO) ** 2
    usual = moving_mean(squares, YEAR)
    for t in range(len(days)):
        echoes[days[t] - days[0]] = squares[t] / usual[t] - 1
    return echoes


@kernel
def _echo_slopes(expected: Floats, echoes: Floats, days: Ints) -> Floats:
    """How much of an echo comes true in this series: a moving slope, shrunk to its usual one."""
    slopes, memory = np.full(len(days) + 1, USUAL_ECHO), 0.5 ** (1.0 / LONG_MEMORY)
    products = squares = 0.0
    for t in range(len(days)):
        products = memory * products + expected[t] * echoes[days[t] - days[0]]
        squares = memory * squares + expected[t] ** 2
        slope = (products + ECHO_WEIGHT * USUAL_ECHO) / (squares + ECHO_WEIGHT)
        slopes[t + 1] = min(max(slope, 0.0), 1.2)
    return slopes


@kernel
def _weigh_echoes(echoes: Floats, slopes: Floats, known: Ints) -> None:
    for i in range(len(echoes)):
        echoes[i] = max(1 + slopes[known[i] + 1] * echoes[i], LEAST_ECHO)


@kernel
def _terms(
    days: Ints, weekdays: Floats, echoes: Floats, known: Ints, dates: Ints, previous: Ints
) -> Floats:
    """The weekday's is a factor so far, and the echo's a mean of `echoes`."""
    terms, prior = np.zeros((len(TERMS), len(dates))), WEEKDAY_PRIOR_DAYS
    for i in range(len(dates)):
        if known[i] < 0:
            terms[0, i] = 1.0
            continue
        t, date, echo = known[i] + 1, dates[i], 0.0
        k, total, weight = (date + 3) % 7, weekdays[t, 0, 7], weekdays[t, 1, 7]
        terms[0, i] = (weekdays[t, 0, k] * weight / total + prior) / (weekdays[t, 1, k] + prior)
        since = date - days[0]
        for back in range(1, min(QUARTERS, since // QUARTER) + 1):
            if date - back * QUARTER <= days[t - 1]:
                echo += echoes[np.uint64(since - back * QUARTER)]
        terms[1, i] = echo / QUARTERS
        for skipped in range(max(previous[i] + 1, date - 7), date):
            if weekdays[t, 1, (skipped + 3) % 7] > 0.05 * weight:
                terms[2, i] = 1.0
        terms[3, i] = _days_left_in_year(date) < 10
    return terms


@kernel
def _days_left_in_year(date: int) -> int:
    """Of days since 1970, up to 2099. A leap day falls in the third year of each four."""
    place = date % 1461
    return (364 if place < 365 else 729 if place < 730 else 1095 if place < 1096 else 1460) - place
