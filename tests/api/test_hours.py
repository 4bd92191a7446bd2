"""A series' own trading hours, parts of days, and exchanges with unusual weeks."""

import numpy as np
import pandas as pd
import pytest

from studies.long_holidays import closures
from tests.support import samples
from tests.support.advice import options_in
from tests.support.api import codes, ok, problem
from volcast.market.findings.holes import long_holidays

DATES = pd.bdate_range("2024-03-04", "2024-03-15")
DAYS = DATES.strftime("%Y-%m-%d")


def round_the_clock():
    dates = pd.date_range("2024-03-03", "2024-03-15").strftime("%Y-%m-%d")
    bars = samples.minute_bars(dates, "00:00", "23:55", 5, volatility=0.004)
    return bars, bars.time.dt.strftime("%H:%M"), bars.time.dt.day_of_week


def corn():
    """From seven the evening before, with a break in the morning."""
    bars, clock, weekday = round_the_clock()
    by_day = (weekday < 5) & ((clock < "07:45") | clock.between("08:30", "13:15"))
    return bars[by_day | ((clock >= "19:00") & weekday.isin([6, 0, 1, 2, 3]))]


def test_corn_gets_proxies_in_its_own_hours_as_advised(api):
    bars = corn()
    answer = ok(api.upload("X", bars, "intraday", calendar="CMES"))
    assert answer["proxies"] == []
    advice = next(w["message"] for w in answer["warnings"] if w["code"] == "other_hours")
    answer = ok(api.upload("X", bars, "intraday", **options_in(advice)))
    assert (answer["skipped"], api.json("/v1/series/X")["hours"]) == ([], "19:00-07:45,08:30-13:20")
    days = api.days("X")
    assert [day["date"] for day in days] == list(DAYS)
    monday = bars[bars.time.between("2024-03-10 19:00", "2024-03-11 13:20")]
    moves = np.diff(np.log([monday.open.iloc[0], *monday.close]))
    assert days[5]["proxies"]["rv5"] == pytest.approx(np.linalg.norm(moves))
    problem(api.upload("X", bars, "intraday", hours="08:30-13:20"), 409, "settings_conflict")
    assert ok(api.put("/v1/series/X", json={"hours": None}))["hours"] is None


def test_hours_in_a_zone_of_their_own(lite):
    ok(lite.put("/v1/series/X", json={"hours": "3:30-13:00 america/new_york"}))
    answer = ok(lite.upload("X", samples.minute_bars(DAYS, "03:30", "12:55", 5), "intraday"))
    assert (answer["timezone"], answer["skipped"], answer["inserted"]) == (
        "America/New_York",
        [],
        10,
    )


def test_an_exchanges_early_close_ends_own_hours_too(lite):
    bars = samples.minute_bars(["2024-11-29"], "10:00", "12:55", 5)
    assert (
        ok(lite.upload("X", bars, "intraday", calendar="XNYS", hours="10:00-15:00"))["skipped"]
        == []
    )


@pytest.mark.parametrize(
    "hours", ["9-5", "09:00-25:00", "08:00-07:00,06:00-09:00", "09:00-16:00 Mars"]
)
def test_wrong_hours_are_refused(lite, hours):
    problem(lite.put("/v1/series/X", json={"hours": hours}), 422)


def test_sunday_evening_belongs_to_monday(lite):
    bars, clock, weekday = round_the_clock()
    is_open = ((weekday < 5) & (clock < "16:00")) | (
        (clock >= "17:00") & weekday.isin([6, 0, 1, 2, 3])
    )
    answer = ok(lite.upload("X", bars[is_open], "intraday", calendar="CMES"))
    assert (answer["skipped"], answer["inserted"]) == ([], 10)


@pytest.mark.parametrize(
    ("start", "week"),
    [("2018-01-07", "Sun Mon Tue Wed Thu"), ("2011-01-01", "Sat Sun Mon Tue Wed")],
)
def test_riyadh_keeps_its_own_week_before_its_calendar_begins(lite, start, week):
    dates = pd.bdate_range(start, periods=151, freq="C", weekmask=week).strftime("%Y-%m-%d")
    assert (
        codes(
            ok(lite.upload("X", samples.daily_bars(150).assign(Date=dates[:-1]), calendar="XSAU"))
        )
        == set()
    )
    assert lite.json("/v1/series/X/forecast")["steps"][0]["date"] == dates[-1]


@pytest.mark.parametrize(
    "part", [("09:30", "12:00"), ("09:30", "15:30"), ("10:00", "16:00"), ("13:00", "16:00")]
)
def test_part_of_a_day_never_replaces_the_whole(lite, part):
    bars = samples.minute_bars(DAYS[:3])
    ok(lite.upload("X", bars, "intraday", calendar="XNYS"))
    before = lite.days("X")
    again = bars[bars.time.between(*(f"{DAYS[2]} {clock}" for clock in part))]
    assert "part_of_day" in codes(ok(lite.upload("X", again.assign(close=again.open), "intraday")))
    assert lite.days("X") == before


def test_prices_that_stop_early_are_no_day_until_more_come(lite):
    bars = samples.minute_bars(DAYS[:4], minutes=5)
    ok(lite.upload("X", bars[bars.time < f"{DAYS[2]} 11:00"], "intraday", calendar="XNYS"))
    assert lite.json("/v1/series/X")["last_date"] == DAYS[1]
    ok(lite.upload("X", bars[bars.time > DAYS[2]], "intraday"))
    ok(lite.upload("WHOLE", bars, "intraday", calendar="XNYS"))
    assert lite.days("X") == lite.days("WHOLE")


def test_a_session_that_is_still_open_is_not_stored(lite):
    now = pd.Timestamp.now("UTC").tz_localize(None)
    dates = pd.date_range(end=now.date(), periods=3).strftime("%Y-%m-%d")
    bars = samples.minute_bars(dates, "00:00", "23:55", 5)
    answer = ok(lite.upload("X", bars[bars.time <= now], "intraday", calendar="24/7"))
    assert (answer["last_date"], answer["skipped"][-1]["code"]) == (dates[1], "unfinished_day")


def test_false_highs_that_pass_the_filter_contradict_the_returns(lite):
    bars = samples.minute_bars(
        pd.bdate_range("2024-03-04", periods=15).strftime("%Y-%m-%d"), minutes=5, volatility=0.002
    )
    bars.loc[bars.time.dt.day == 20, "high"] *= 1.0025
    assert "proxies_disagree" in codes(ok(lite.upload("X", bars, "intraday", calendar="XNYS")))
    (finding,) = lite.json("/v1/series/X/findings")["items"]
    assert (finding["date"], finding["set_aside"]) == ("2024-03-20", True)


def test_the_long_holidays_are_those_of_the_calendars():
    ours = {closure for name in ("XNYS", "XSHG") for closure in closures(name) if closure < "2026"}
    assert "2001-09-11 2001-09-14" in ours
    assert ours <= long_holidays()
