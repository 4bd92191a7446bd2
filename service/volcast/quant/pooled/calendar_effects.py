"""How a day's date tells on its variance: the weekday, the quarter's echo, holidays, year's end."""

import math

import numpy as np

from volcast.quant.arrays import Floats, Ints
from volcast.quant.kernel import kernel
from volcast.quant.pooled.means import LONG_MEMORY, YEAR, moving_mean, moving_sum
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
        self._weekdays = _by_weekday(self._days, np.minimum(surprises, LARGEST_ON_WEEKDAY))
        squares = np.minimum(surprises, LARGEST_ECHO) ** 2
        self._echoes = np.ones(self._days[-1] - self._days[0] + 1)
        relative = squares / moving_mean(squares, YEAR)
        self._echoes[self._days - self._days[0]] = relative
        # How much of an echo comes true in this series: a moving slope, shrunk towards its usual
        # one.
        echoes = self._raw_terms(schedule.past)[1]
        products = moving_sum(echoes * (relative - 1), LONG_MEMORY) + ECHO_WEIGHT * USUAL_ECHO
        slopes = products / (moving_sum(echoes**2, LONG_MEMORY) + ECHO_WEIGHT)
        self._echo_slopes = np.append(USUAL_ECHO, slopes.clip(0, 1.2))

    def terms(self, targets: Targets) -> Floats:
        """By term and target, as logs of factors or as indicators."""
        terms = self._raw_terms(targets)
        terms[1] = np.log(
            np.maximum(1 + self._echo_slopes[targets.known + 1] * terms[1], LEAST_ECHO)
        )
        return terms

    def _raw_terms(self, targets: Targets) -> Floats:
        dates, previous = targets.dates.view(np.int64), targets.previous.view(np.int64)
        return _terms(self._days, self._weekdays, self._echoes, targets.known, dates, previous)


@kernel
def _by_weekday(days: Ints, surprises: Floats) -> Floats:
    """Before each day and after the last: each weekday's moving sum, and its weight."""
    states, memory = np.zeros((len(days) + 1, 2, 7)), 0.5 ** (1.0 / LONG_MEMORY)
    for t in range(len(days)):
        for k in range(7):
            is_own = (days[t] + 3) % 7 == k
            states[t + 1, 0, k] = memory * states[t, 0, k] + is_own * surprises[t]
            states[t + 1, 1, k] = memory * states[t, 1, k] + is_own
    return states


@kernel
def _terms(
    days: Ints, weekdays: Floats, echoes: Floats, known: Ints, dates: Ints, previous: Ints
) -> Floats:
    terms, prior = np.zeros((len(TERMS), len(dates))), WEEKDAY_PRIOR_DAYS
    for i in range(len(dates)):
        if known[i] < 0:
            continue
        total = weight = echo = 0.0
        state, date = weekdays[known[i] + 1], dates[i]
        for k in range(7):
            total, weight = total + state[0, k], weight + state[1, k]
        k = (date + 3) % 7
        terms[0, i] = math.log((state[0, k] * weight / total + prior) / (state[1, k] + prior))
        for back in range(1, QUARTERS + 1):
            then = date - back * QUARTER
            echo += echoes[then - days[0]] if days[0] <= then <= days[known[i]] else 1.0
        terms[1, i] = echo / QUARTERS - 1
        for skipped in range(max(previous[i] + 1, date - 7), date):
            terms[2, i] = max(terms[2, i], state[1, (skipped + 3) % 7] > 0.05 * weight)
        terms[3, i] = _days_left_in_year(date) < 10
    return terms


@kernel
def _days_left_in_year(date: int) -> int:
    """Of days since 1970, up to 2099. A leap day falls in the third year of each four."""
    place = date % 1461
    return (364 if place < 365 else 729 if place < 730 else 1095 if place < 1096 else 1460) - place
