"""Files from the field that were once misread. Their right readings are in the folder's README."""

import io

import numpy as np
import pandas as pd
import pytest

from tests.support.advice import options_in, upload_as_advised
from tests.support.api import codes, ok, problem
from tests.support.needs import shared


def field(name):
    return shared(f"data/field/{name}").read_bytes()


def frame(name):
    return pd.read_csv(io.BytesIO(field(name)))


def day(api, symbol, date):
    (found,) = api.days(symbol, start=date, end=date)
    return found


def tomorrow(api, symbol):
    return api.json(f"/v1/series/{symbol}/forecast")["steps"][0]["volatility"]


def findings(api, symbol="NEW"):
    return [(f["code"], f["date"]) for f in api.json(f"/v1/series/{symbol}/findings")["items"]]


def message(answer, code):
    return next(warning["message"] for warning in answer["warnings"] if warning["code"] == code)


def warned_of(api, date, symbol="NEW"):
    answers = (api.json(f"/v1/series/{symbol}/{route}") for route in ("forecast", "risk"))
    return all(date in str(answer["warnings"]) for answer in answers)


@pytest.fixture
def clean(lite):
    ok(lite.upload("CLEAN", field("clean.csv"), calendar="XNYS"))
    return tomorrow(lite, "CLEAN")


def assert_clean(api, symbol, clean):
    days, ordinary = api.days(symbol), day(api, symbol, "2018-09-26")
    assert (len(days), days[0]["date"], days[-1]["date"]) == (337, "2017-05-31", "2018-09-28")
    assert ordinary["return"] == pytest.approx(-0.003295, abs=2e-6)
    assert ordinary["proxies"]["true_range"] == pytest.approx(0.009554, abs=2e-6)
    assert tomorrow(api, symbol) == pytest.approx(clean, rel=1e-3)
    assert findings(api, symbol) == []


@pytest.mark.parametrize(
    "name",
    [
        "split_6for5_declared.csv",
        "interactive_brokers.csv",
        "alpaca.json",
        "kraken.json",
        "pandas.json",
    ],
)
def test_files_that_are_clean(lite, clean, name):
    ok(lite.upload("NEW", field(name)))
    assert_clean(lite, "NEW", clean)


def test_a_declared_split_is_not_applied_to_adjusted_prices(lite, clean):
    adjusted = frame("clean.csv").assign(
        **{"Stock Splits": frame("split_6for5_declared.csv")["Stock Splits"]}
    )
    ok(lite.upload("NEW", adjusted))
    assert_clean(lite, "NEW", clean)


@pytest.mark.parametrize("cure", [{"split": 2}, {"return": -0.003295}])
def test_a_split_is_clean_once_it_or_the_return_is_sent(lite, clean, cure):
    answer = ok(lite.upload("NEW", field("split_2for1.csv")))
    assert "`split` 2 " in message(answer, "possible_split")
    assert warned_of(lite, "2018-09-26")
    ok(lite.upload("NEW", [{"date": "2018-09-26", **cure}]))
    assert_clean(lite, "NEW", clean)


def test_an_extra_column_is_left_out(lite):
    answer = ok(lite.upload("NEW", field("nse_deliverable.csv")))
    assert "%Deliverble" in [column["name"] for column in answer["reading"]["ignored"]]
    ok(lite.upload("BARS", frame("nse_deliverable.csv")[["Date", "Open", "High", "Low", "Close"]]))
    assert (answer["inserted"], tomorrow(lite, "NEW")) == (400, tomorrow(lite, "BARS"))
    assert lite.days("NEW")[-1]["return"] == pytest.approx(-0.081749, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "options", "n_days", "date", "expected"),
    [
        ("tushare_pre_close.csv", {"calendar": "XSHG"}, 300, "2014-06-25", -0.017355),
        ("crsp_aapl.csv", {}, 253, "2020-03-16", -0.137708),
        ("crsp_aapl.csv", {}, 253, "2020-08-31", np.log(1.033912)),
        ("crsp_codes.csv", {}, 150, "2019-03-15", np.log(186.12 / 183.73)),
        ("crsp_negative_prc.csv", {}, 150, "2019-01-09", 0.016839),
        ("return_column_is_simple.csv", {}, 278, "2018-02-05", -0.041843),
        ("return_column_is_next_days.csv", {}, 278, "2018-02-05", -0.041843),
        ("bloomberg_side_by_side.csv", {"columns": "5:close"}, 273, "2018-06-29", 0.000758),
        ("bloomberg_side_by_side.csv", {"select": "SPX Index"}, 273, "2018-06-29", 0.000758),
        ("fx_rate_small.csv", {}, 200, "2026-04-13", -0.004147),
        ("fred_wti_2020.csv", {}, 252, "2020-12-31", 0.002278),
        ("netease_gbk.csv", {}, 200, "2000-09-04", 0.007547),
        ("akshare.csv", {}, 140, "2026-04-17", -0.038749),
        ("fxcm.csv", {"calendar": "fx"}, 140, "2013-01-03", -0.010422),
        ("polygon.json", {}, 2, "2005-04-04", 0.004850),
        ("tradingview_pre1970.csv", {}, 140, "1950-01-04", np.log(16.85 / 16.66)),
        ("wide_closes.csv", {"select": "SPY"}, 140, "2017-12-28", 0.002055),
    ],
)
def test_days_and_a_return(lite, name, options, n_days, date, expected):
    assert ok(lite.upload("NEW", field(name), **options))["inserted"] == n_days
    assert day(lite, "NEW", date)["return"] == pytest.approx(expected, abs=2e-6)
    assert n_days < 100 or 0.002 < tomorrow(lite, "NEW") < 0.06
    named = {"return_column_is_next_days.csv": "return_clash", "fred_wti_2020.csv": "invalid_price"}
    if name in named:
        assert named[name] in dict(findings(lite))
    elif "netease" not in name:
        assert findings(lite) == []


def test_prices_that_are_not_positive_are_named_and_the_rest_is_read(lite, clean):
    ok(lite.upload("WTI", field("fred_wti_2020.csv")))
    assert sum(one["close"] > 0 for one in lite.days("WTI")) == 251
    assert warned_of(lite, "2020-04-20", "WTI")
    assert ok(lite.upload("GBK", field("netease_gbk.csv")))["reading"]["encoding"] == "gbk"
    assert sum("close" in one for one in lite.days("GBK")) == 199
    ok(lite.upload("NEW", field("zero_ohl.csv")))
    assert findings(lite) == [("invalid_price", "2018-08-31")]
    assert [d["return"] for d in lite.days("NEW")] == [d["return"] for d in lite.days("CLEAN")]


def test_a_low_in_pounds_is_set_aside(lite, clean):
    ok(lite.upload("NEW", field("low_in_pounds_last_day.csv")))
    assert findings(lite) == [("impossible_bar", "2018-09-28")]
    assert day(lite, "NEW", "2018-09-28")["low"] == 29.075
    assert tomorrow(lite, "NEW") == pytest.approx(clean, rel=0.05)
    assert warned_of(lite, "2018-09-28")


def test_changes_of_unit(lite, clean):
    ok(lite.upload("NEW", field("pence_last3.csv")))
    assert findings(lite) == [("change_of_unit", "2018-09-26")]
    assert tomorrow(lite, "NEW") == pytest.approx(clean, rel=1e-3)
    assert warned_of(lite, "2018-09-26")
    ok(lite.upload("AET", field("yf_aet_100x.csv")))
    for date in ("2022-05-09", "2022-05-20"):
        assert ("change_of_unit", date) in findings(lite, "AET")
        assert day(lite, "AET", date)["return"] == pytest.approx(0, abs=1e-6)
    assert "hardly_moves" in codes(lite.json("/v1/series/AET/risk"))


def test_a_market_value_is_no_adjusted_close(lite):
    assert (
        "adj_close"
        not in ok(lite.upload("GBK", field("netease_gbk.csv")))["reading"]["columns"].values()
    )
    bars = pd.read_csv(io.BytesIO(field("clean.csv"))).rename(columns=str.lower)
    shares = np.where(np.arange(len(bars)) < 100, 1.0, 2.0)
    for n, (name, count) in enumerate({"Mkt Cap ($m)": 90, "worth": 9e7}.items()):
        split = bars[["date"]].assign(close=bars.close / shares, **{name: bars.close * count})
        assert (
            "adj_close"
            not in ok(lite.upload(f"S{n}", split.to_csv(index=False)))["reading"][
                "columns"
            ].values()
        )


def test_decimal_returns_relabelled_as_percent_warn_on_every_answer(lite):
    returns = np.log(pd.read_csv(io.BytesIO(field("clean.csv")), index_col=0).iloc[:, 3]).diff()
    ok(lite.upload("NEW", returns.rename("return").to_csv()))
    assert "returns_look_decimal" not in codes(lite.json("/v1/series/NEW/risk"))
    ok(lite.put("/v1/series/NEW", json={"units": "percent"}))
    assert "returns_look_decimal" in codes(lite.json("/v1/series/NEW/risk"))


def test_a_row_stamped_in_its_session_is_not_yet_a_day(lite):
    for symbol, options in {"NEW": {}, "XNYS": {"calendar": "XNYS"}}.items():
        assert "unfinished_day" in codes(
            ok(lite.upload(symbol, field("live_last_row_stamped.csv"), **options))
        )
        forecast = lite.json(f"/v1/series/{symbol}/forecast")
        assert (forecast["origin"], "unfinished_day" in codes(forecast)) == ("2018-09-27", True)


def test_hourly_stamps_in_utc_are_noticed(lite):
    content = field("dow_hourly_utc.csv")
    advice = message(
        ok(lite.upload("NEW", content, "intraday", calendar="XNYS")), "timezone_suspect"
    )
    assert "timezone_suspect" not in codes(
        ok(lite.upload("NEW", content, "intraday", **options_in(advice)))
    )
    assert day(lite, "NEW", "2023-05-03")["return"] == pytest.approx(-0.008190, abs=1e-6)


def test_a_closing_auction_is_noticed(lite):
    content, options = field("finam_closing_auction.csv"), {"calendar": "XMOS", "stamp": "end"}
    advice = message(ok(lite.upload("NEW", content, "intraday", **options)), "prices_after_close")
    ok(lite.upload("NEW", content, "intraday", **options, **options_in(advice)))
    assert day(lite, "NEW", "2018-01-04")["close"] == 238.80


def test_a_proxy_of_four_markets(lite):
    advice = message(ok(lite.upload("NEW", field("wide_rv.csv"))), "no_returns")
    stored = ok(lite.upload(None, field("wide_rv.csv"), **options_in(advice)))
    assert [item["symbol"] for item in stored["items"]] == ["DJI", "EURUSD", "FCHI", "FTSE"]
    assert day(lite, "FTSE", "2008-02-21")["proxies"] == {"rv5": 0.009585}
    assert upload_as_advised(lite, None, field("wide_rv.csv"))[1] == ["unclear_values"]


def test_a_yield_is_called_a_level(lite):
    assert "level" in message(
        ok(lite.upload("NEW", field("fred_dgs10.csv"))), "level_read_as_close"
    )
    assert lite.json("/v1/series/NEW")["proxies"] == []


def test_flat_bars_forecast_as_their_closes(lite):
    assert ok(lite.upload("NEW", field("mutual_fund.csv")))["inserted"] == 300
    ok(lite.upload("CLOSES", frame("mutual_fund.csv")[["Date", "Adj Close"]]))
    assert tomorrow(lite, "NEW") == pytest.approx(tomorrow(lite, "CLOSES"))
    assert {model["name"] for model in lite.json("/v1/series/NEW/models")["items"]} == {
        "auto",
        "garch",
    }


def test_a_halt_is_forecast_from_the_days_before(lite):
    ok(lite.upload("NEW", field("halted_closes.csv")))
    ok(lite.upload("BEFORE", frame("halted_closes.csv").query("Date < '2018-08-03'")))
    assert findings(lite) == [("stale_prices", "2018-08-03")]
    assert tomorrow(lite, "NEW") == pytest.approx(tomorrow(lite, "BEFORE"), rel=0.12)  # its weekday
    assert warned_of(lite, "2018-08-03")


@pytest.mark.parametrize(
    ("name", "n_series", "symbol", "n_days", "row", "expected"),
    [
        ("wide_closes.csv", 5, "SPY", 140, -1, 0.002055),
        ("yfinance_multi.csv", 2, "SPX", 337, -3, -0.003295),
        ("oxford_man_wide.csv", 4, "CAC.40", 163, -1, -0.028284),
        ("tushare_two_codes.csv", 2, "000001.SZ", 140, -1, np.log(1165 / 1158.5)),
        ("bloomberg_side_by_side.csv", 2, "SPX Index", 273, -1, 0.000758),
        ("french_two_tables.csv", 4, "Cnsmr", 251, 0, 100 * np.log(1.0085)),
    ],
)
def test_files_of_several_symbols_arrive_by_their_refusals(
    lite, clean, name, n_series, symbol, n_days, row, expected
):
    answer, refusals = upload_as_advised(lite, "NEW", field(name))
    assert (refusals[0], len(answer["items"])) == ("several_symbols", n_series)
    days = lite.days(symbol)
    assert (len(days), days[row]["return"]) == (n_days, pytest.approx(expected, abs=2e-6))
    if name == "yfinance_multi.csv":
        assert_clean(lite, symbol, clean)
    if name == "french_two_tables.csv":
        advice = message(answer, "one_table_read")
        assert "Equal Weighted" in advice
        upload_as_advised(lite, None, field(name), **options_in(advice))
        assert lite.days(symbol)[0]["return"] == pytest.approx(100 * np.log(1.0011))


def test_crsp_numbers_are_symbols(lite):
    assert [item["symbol"] for item in ok(lite.upload(None, field("crsp_codes.csv")))["items"]] == [
        "14593"
    ]


def test_a_variance_on_another_scale(lite):
    answer, refusals = upload_as_advised(lite, "NEW", field("spyreal_raw.csv"))
    assert refusals == ["negative_proxy"]
    assert "another scale" in message(answer, "proxy_looks_like_variance")
    declared = {"columns": "SPY_OC:return,SPY_RK:rk", "variances": "rk"}
    refusal = problem(lite.upload("RK", field("spyreal_raw.csv"), **declared), 422)
    assert "divide it by 100 " in refusal.detail
    divided = frame("spyreal_raw.csv").assign(SPY_RK=lambda days: days.SPY_RK / 100)
    ok(lite.upload("RK", divided.rename(columns={"Unnamed: 0": "date"}), **declared))
    assert findings(lite, "RK") == []


def test_sunday_trading_suggests_its_calendar(lite):
    advice = message(ok(lite.upload("NEW", field("tase_sunday.csv"))), "sunday_trading")
    assert ("XTAE" in advice, "Correct them" in advice) == (True, False)
    ok(lite.put("/v1/series/NEW", json={"calendar": "XTAE"}))
    assert lite.json("/v1/series/NEW/forecast")["steps"][0]["date"] == "2022-07-24"


def test_intraday_json_in_its_own_time_zone(lite):
    answer = ok(lite.upload("NEW", field("alphavantage_intraday.json"), "intraday"))
    assert (answer["reading"]["rows"], answer["kind"], answer["timezone"]) == (
        100,
        "bars",
        "US/Eastern",
    )
