"""Real files, as their owners saved them."""

import re

import numpy as np
import pytest

from tests.support.api import codes, ok, problem
from tests.support.needs import shared


def layout(name):
    return shared(f"data/layouts/{name}.csv").read_bytes()


@pytest.mark.parametrize(
    ("name", "days", "date", "earlier", "later"),
    [
        ("investing_com_daily_dmy", 299, "2022-11-10", (2, 1), (1, 1)),
        ("nasdaq_com", 299, "2020-02-28", (2, 1), (1, 1)),
        ("stooq_polish", 299, "2000-01-04", (1, 4), (2, 4)),
        ("yahoo_classic", 299, "2008-01-02", (1, 5), (2, 5)),
        ("yfinance_flat", 299, "1995-10-17", (1, 1), (2, 1)),
        ("yfinance_multiheader", 297, "2000-01-04", (3, 1), (4, 1)),
    ],
)
def test_daily_downloads_give_a_forecast(lite, name, days, date, earlier, later):
    """`earlier` and `later` are the line and cell of the two closes that make that day's return."""
    content = layout(name)
    lines = re.sub(r'(?<=\d),(?=\d{3}\.\d\d")|["$]', "", content.decode()).splitlines()
    closes = [float(lines[line].split(",")[cell]) for line, cell in (earlier, later)]
    assert ok(lite.upload("X", content))["inserted"] == days
    (day,) = lite.days("X", start=date, end=date)
    assert day["return"] == pytest.approx(np.log(closes[1] / closes[0]))
    assert day["proxies"].keys() == {"hl", "garman_klass", "rogers_satchell", "true_range"}
    assert day["low"] <= min(day["open"], day["close"]) <= day["high"]
    for model in lite.json("/v1/series/X/models")["items"]:
        step = lite.json(f"/v1/series/X/models/{model['name']}/forecast")["steps"][0]
        assert 0.05 < step["annualized"] < 1


@pytest.mark.parametrize(
    ("name", "period"), [("stooq", "monthly"), ("investing_com_weekly_ymd", "weekly")]
)
def test_rows_that_are_not_days_are_refused(lite, name, period):
    assert period in problem(lite.upload("X", layout(name)), 422, "not_daily").detail


@pytest.mark.parametrize(
    ("path", "warning"),
    [
        ("layouts/oxford_man_rebuilt", "missing_days"),
        ("dirty/sp500_summer_dates_one_day_early", "dates_shifted"),
    ],
)
def test_variances_are_refused_with_the_option_that_cures_it(lite, path, warning):
    content = shared(f"data/{path}.csv").read_bytes()
    refusal = problem(lite.upload("X", content), 422, "variance_as_volatility")
    answer = ok(
        lite.upload("X", content, variances=re.search(r"variances=([\w,]+\w)", refusal.detail)[1])
    )
    assert warning in codes(answer)
    assert len(lite.json("/v1/series/X")["variances"]) == 12
    assert 0.05 < lite.json("/v1/series/X/forecast")["steps"][0]["annualized"] < 0.6


def test_several_symbols_are_refused_with_the_cure(lite):
    content, settings = (
        shared("data/daily/indices_2000_2021.csv.gz").read_bytes(),
        {"units": "percent"},
    )
    assert (
        "select=" in problem(lite.upload("X", content, **settings), 422, "several_symbols").detail
    )
    assert (
        ok(lite.upload("X", content, select="psi", variances="rv5", **settings))["inserted"] == 2123
    )
    wide = "Price,Close,Close\nTicker,A,B\nDate,,\n2020-01-06,1.5,2.5\n"
    problem(lite.upload("X", wide), 422, "several_symbols")


@pytest.mark.parametrize(
    ("name", "options", "first", "proxy"),
    [
        ("binance_futures_header", {"calendar": "24/7"}, "2025-03-01", "rv240"),
        ("binance_spot", {"calendar": "24/7"}, "2021-01-01", "rv60"),
        ("dukascopy_candles", {"calendar": "fx"}, "2024-01-01", "rv60"),
        (
            "excel_quoted_tabs",
            {"calendar": "fx", "timezone": "America/New_York"},
            "2021-06-24",
            "rv5",
        ),
        ("metatrader4", {"calendar": "fx", "timezone": "Europe/Athens"}, "2000-01-17", "rv60"),
        ("metatrader5", {"calendar": "fx", "timezone": "Europe/Athens"}, "2025-07-01", "combined"),
        ("firstrate", {"calendar": "XNYS"}, "2023-03-16", None),
        ("histdata_ascii", {"calendar": "fx"}, "2018-01-01", None),
        ("dukascopy_ticks", {"calendar": "fx", "date_format": "dmy"}, "2023-09-04", None),
    ],
)
def test_intraday_downloads(lite, name, options, first, proxy):
    content = layout(name)
    assert "/intraday" in problem(lite.upload("X", content), 422, "intraday_file").detail
    bare = lite.upload("BARE", content, "intraday")
    if not bare.is_success:
        assert re.search("calendar=|date_format=", problem(bare, 422).detail)
    answer = ok(lite.upload("X", content, "intraday", **options))
    assert answer["first_date"] == first
    assert proxy in answer["proxies"] if proxy else answer["skipped"][0]["code"] == "short_day"
