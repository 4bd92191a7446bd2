"""A small part of `make sweep`, and the windows on which it has found a fault."""

import pytest

from tests.sweep import fits, paths, verdict
from tests.sweep.cases import CASES

# By what went wrong: cases, and the numbers of their windows.
FOUND = {
    "a t cancelled to rounding noise": [("garch skew_t", 74), ("garch t mean", 17)],
    "an outlier hid a higher peak": [("garch", 60), ("gjr", 42), ("gjr", 91)],
    "a t was held at 1 from a bad start": [("garch skew_t", 40)],
    "beta rose to 1": [("realized_garch", 19), ("log_garch default", 8), ("log_garch", 474)],
    "phi grew without end": [("realized_garch", 624), ("realized_egarch", 23)],
    "the search depended on units": [("realized_garch 2 2", 106), ("realized_garch 2 2", 107)],
    "the search circled a kink": [("realized_garch abs mean", 34), ("realized_garch abs mean", 67)],
    "only falls were tried first": [("egarch", 214), ("realized_egarch t mean", 14)],
    "beta had no effect": [("mf2_garch", 75)],
    "a peak was stepped over": [("ewma estimated", 302)],
}


@pytest.mark.parametrize("cause", FOUND)
def test_windows_that_once_went_wrong(cause):
    outcomes = [fits.tried(*window) for window in FOUND[cause]]
    assert [outcome.failure for outcome in outcomes] == [None] * len(outcomes)
    assert list(verdict.faults(outcomes)) == []


def test_a_few_windows_of_every_case():
    outcomes = [fits.tried(name, number) for name in CASES for number in range(2)]
    assert len(verdict.counts(outcomes)) == len(fits.CHECKS)
    assert list(verdict.complaints(outcomes)) == [], list(verdict.faults(outcomes))


def test_every_way_to_an_answer_gives_the_same(lite):
    outcomes = [paths.tried(lite, name, 0) for name in [*CASES][::-6]]
    assert sum(outcome.failure is None for outcome in outcomes) >= 7
    assert list(verdict.faults(outcomes)) == []
