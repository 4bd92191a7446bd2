"""Vendors' lists of earnings, whose first column of dates is often not the report's."""

import re

import pandas as pd
import pytest

import volcast
from tests.support import samples
from tests.support.api import codes, ok, problem
from tests.support.needs import shared

DAYS = ["2023-11-08", "2024-02-07", "2024-05-07"]
ENDS, SATURDAYS = (
    ["2023-09-30", "2023-12-31", "2024-03-31"],
    ["2023-09-30", "2023-12-30", "2024-03-30"],
)
FRIDAYS = ["2023-09-29", "2023-12-29", "2024-03-29"]
LATER = ["2023-11-21", "2024-02-09", "2024-05-10"]
EARNINGS = [(day, "earnings") for day in DAYS]


def desk(name):
    return shared(f"data/desk/{name}").read_bytes()


def listed(api):
    return [(one["date"], one["kind"]) for one in api.json("/v1/series/X/events")["items"]]


def sent(api, table, **params):
    ok(api.put("/v1/series/X", json={}))
    return api.upload(
        "X", pd.DataFrame(table) if isinstance(table, dict) else table, "events", **params
    )


@pytest.mark.parametrize(
    ("name", "params"),
    [
        ("ev_fiscal_date_first.csv", {}),
        ("ev_alphavantage.json", {}),
        ("ev_type_is_quarter.csv", {"kind": "earnings"}),
        ("ev_type_is_quarter.csv", {}),
    ],
)
def test_a_real_list_gives_the_forecast_of_the_reports(lite, name, params):
    ok(lite.upload("X", desk("ev_dis_closes.csv"), calendar="XNYS"))
    assert ok(lite.upload("X", desk(name), "events", **params))["inserted"] == 17
    assert listed(lite)[-3:] == EARNINGS
    (step,) = lite.json("/v1/series/X/forecast")["steps"]
    assert step["volatility"] == pytest.approx(0.0468, abs=5e-5)


def test_yahoos_page(lite):
    ok(sent(lite, desk("ev_yahoo_page.csv")))
    assert listed(lite) == EARNINGS[:2]


@pytest.mark.parametrize(
    "table",
    [
        {"datadate": ENDS, "rdq": [day.replace("-", "") for day in DAYS]},
        {"end_date": SATURDAYS, "ann_date": DAYS},
        {"Period Ending": SATURDAYS, "Announced": DAYS, "Last updated": LATER},
        {"date": ENDS, "reportDate": DAYS},
        {"fiscalDateEnding": [45199, 45291, 45382], "reportedDate": [45238, 45329, 45419]},
        {"EPS": 1.5, "Earnings Date": [f"{d:%b\xa0%d,\xa0%Y}" for d in pd.to_datetime(DAYS)]},
        {"first": ENDS, "second": DAYS},
        {"filingDate": DAYS, "reportDate": SATURDAYS, "form": "10-Q"},
        {"date": SATURDAYS, "fillingDate": DAYS, "acceptedDate": DAYS},
        {"Quarterly Earnings Date": DAYS, "Ex-Dividend Date": LATER},
        {"filed": LATER, "earningsDate": DAYS},
        {"revenue": [2124100000, 2354900000, 2208300000], "when": DAYS},
        {"date": DAYS, "reportedDate": DAYS},
        {"date": DAYS, "exDividend": LATER},
        {"date": DAYS, "type": ["FY2023", "1Q24", "Q2 2024"]},
        {"date": DAYS, "type": ["AMC", "BMO", "After Market Close"]},
        {
            "date": DAYS,
            "event": ["Q4 FY23 Earnings", "Q1 2024 earnings", "Second Quarter Earnings"],
        },
        {"Earnings Date": [f"{day:%B %d, %Y} at 4 PM EST" for day in pd.to_datetime(DAYS)]},
        "".join(f"{end},{day}\n" for end, day in zip(ENDS, DAYS, strict=True)),
    ],
    ids=lambda table: ",".join(table)[:40],
)
def test_the_days_of_the_reports_are_told_by_their_meaning(lite, table):
    ok(sent(lite, table))
    assert listed(lite) == EARNINGS


@pytest.mark.parametrize(
    "table",
    [
        {"date": FRIDAYS, "reportedDate": DAYS},
        {"date": FRIDAYS, "filed": DAYS},
        {"reportDate": FRIDAYS, "filingDate": DAYS},
        {"Start Date": LATER, "End Date": DAYS},
        {"minutes_release": LATER, "statement_date": DAYS},
        {"ann_date": LATER, "actual_date": DAYS, "end_date": ENDS},
        {"x": 1, "fiscal": DAYS},
    ],
    ids=",".join,
)
def test_where_they_cannot_be_told_it_asks_and_its_advice_works(lite, table):
    detail = problem(sent(lite, table), 422, "unclear_columns").detail
    assert listed(lite) == []
    ok(sent(lite, table, columns=re.search(r"columns=(\S+),", detail)[1].replace("NUMBER", "2")))
    assert listed(lite) == EARNINGS
    with pytest.raises(volcast.VolcastError, match="Give `events` the right dates"):
        volcast.fit(samples.daily(), events=pd.DataFrame(table))


def test_columns_names_the_kinds_and_the_symbols_too(lite):
    table = pd.DataFrame({"Was": "Call", "Wann": DAYS, "Wer": ["X", "X", "Y"]})
    assert "rows_passed_over" in codes(ok(sent(lite, table, columns="Wann:date,1:kind,Wer:symbol")))
    assert listed(lite) == [(day, "call") for day in DAYS[:2]]
    for wrong in ("Wann:close", "Wo:date", "Wann:date,Was:date"):
        assert "NUMBER:date" in problem(sent(lite, table, columns=wrong), 422).detail


def test_a_kind_that_no_row_takes_says_so_and_its_advice_works(lite):
    table = {"date": DAYS, "type": "Call"}
    (warning,) = ok(sent(lite, table, kind="earnings"))["warnings"]
    assert warning["code"] == "kind_not_used"
    ok(lite.delete("/v1/series/X/events"))
    ok(
        sent(
            lite,
            table,
            kind="earnings",
            columns=re.search(r"columns=(\S+)\.", warning["message"])[1],
        )
    )
    assert listed(lite) == EARNINGS


def test_earnings_on_the_ends_of_quarters_are_doubted(lite):
    assert "period_ends" in codes(ok(sent(lite, {"date": ENDS})))
    assert "period_ends" not in codes(ok(sent(lite, {"date": ENDS}, kind="rebalancing")))
