"""Years whose holidays exchange_calendars does not know."""

import exchange_calendars
import numpy as np
import pandas as pd
import pytest

from tests.support import panel, samples
from tests.support.api import codes, ok
from volcast.market import calendars


@pytest.mark.parametrize("name", ["XIDX", "XKAR"])
def test_steps_beyond_the_listed_holidays_say_so(lite, name):
    ok(lite.upload("X", samples.daily(200, start="2026-01-05"), calendar=name))
    steps = lite.json("/v1/series/X/forecast", horizon=100)["steps"]
    n_known = sum(step["date"] < "2027" for step in steps)
    assert "calendar_ends" not in codes(lite.json("/v1/series/X/forecast", horizon=n_known))
    assert "calendar_ends" in codes(lite.json("/v1/series/X/forecast", horizon=n_known + 1))


@pytest.mark.parametrize("name", ["XIDX", "XKAR", "XSHG"])
def test_a_closure_there_is_no_hole_unless_it_is_longer_than_any_known(name):
    days = samples.daily_bars(300, seed=3).rename(columns=str.lower)[["date", "close"]]
    days["date"] = calendars.calendar(name).between(*np.array(["2027-01-04", "2029"], "M8[D]"))[
        :300
    ]

    def holes(n_missing):
        history = panel.history(days.drop(index=range(42, 42 + n_missing)), calendar=name)
        return [finding for finding in history.findings if finding.code == "missing_days"]

    assert holes(1) == holes(4) == []
    assert len(holes(15)) == 1


@pytest.mark.parametrize("name", calendars.LISTED_YEARS)
def test_the_librarys_lists_end_no_sooner_than_we_say(name):
    last = calendars.LISTED_YEARS[name][1]
    built = exchange_calendars.get_calendar(name, start="2025-06-01", end="2025-06-30")
    years = pd.Series([pd.Timestamp(day).year for day in built.adhoc_holidays])
    assert (years == last).sum() >= (years == 2040).sum() + 2
