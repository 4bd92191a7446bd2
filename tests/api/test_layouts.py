"""Columns in any language and order, wide tables, vendors' JSON, workbooks and whole books."""

import io
import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

from tests.support import samples
from tests.support.advice import options_in, upload_as_advised
from tests.support.api import codes, ok, problem

BAR = ["Open", "High", "Low", "Close"]
BARS, OTHER = samples.daily_bars(120), samples.daily_bars(120, seed=2)
BOTH = {"A": BARS.set_index("Date"), "LOW": OTHER.set_index("Date")}
DAYS = samples.daily(120)
SECONDS = (pd.to_datetime(BARS.Date) - pd.Timestamp(0)) // pd.Timedelta("1s")


def assert_bars(api, symbol="X", bars=BARS, fields=BAR):
    days = api.days(symbol)
    assert [day["date"] for day in days] == list(bars.Date)
    assert [[day[name.lower()] for name in fields] for day in days] == bars[
        fields
    ].to_numpy().tolist()
    assert set(days[-1]["proxies"]) <= {"hl", "garman_klass", "rogers_satchell", "true_range"}


@pytest.mark.parametrize(
    ("header", "order", "encoding"),
    [
        ("日付,始値,高値,安値,終値,出来高", "OHLC", "shift_jis"),
        ("Дата,Цена,Откр.,Макс.,Мин.,Объём", "COHL", "cp1251"),
        ("일자,종가,저가,고가,시가,거래량", "CLHO", "utf-8"),
        ("Tarih,Açılış,Kapanış,En Yüksek,En Düşük,Hacim", "OCHL", "utf-8"),
        ("Index,GSPC.Open,GSPC.High,GSPC.Low,GSPC.Close,GSPC.Volume", "OHLC", "utf-8"),
        ("when,first,Close,top,bottom,lots", "OCHL", "utf-8"),
        (None, "LHOC", "utf-8"),
        (None, "CHLO", "utf-8"),
    ],
)
@pytest.mark.parametrize("step", [1, -1], ids=["oldest first", "newest first"])
def test_a_bar_is_known_by_its_numbers(lite, header, order, encoding, step):
    columns = ["Date", *(BAR["OHLC".index(letter)] for letter in order)]
    text = (
        BARS[columns]
        .assign(n=12345)[::step]
        .to_csv(index=False, header=header and header.split(","))
    )
    ok(lite.upload("X", text.encode(encoding)))
    assert_bars(lite)


def test_where_the_open_and_close_cannot_be_told_apart_it_asks(lite):
    text = BARS[:3].to_csv(index=False, header=["Datum", "a", "b", "c", "d"])
    assert upload_as_advised(lite, "X", text)[1] == ["unclear_columns"]
    assert_bars(lite, bars=BARS[:3])


def test_no_extra_column_spoils_bars(lite):
    rng = np.random.default_rng(1)
    extras = {
        "RSI": rng.uniform(20, 80, 120),
        "MACD": rng.normal(size=120),
        "SMA 20": BARS.Close.rolling(20).mean(),
        "Yield %": rng.uniform(1, 1.2, 120),
        "Free float": rng.uniform(0.005, 0.02, 120),
        "Flag": ["1.5"] * 119 + ["x"],
        "Settle": BARS.Close + 0.01,
        "备注": 0.5,
    }
    answer = ok(lite.upload("X", BARS.assign(**extras)))
    assert {column["name"] for column in answer["reading"]["ignored"]} == set(extras)
    assert_bars(lite)


def test_a_proxy_beside_bars_is_kept_and_a_default_model_takes_only_what_behaves_like_one(lite):
    bars, rng = samples.daily_bars(400), np.random.default_rng(2)
    ok(lite.upload("X", bars.assign(Ours=samples.daily(400).rv)))
    assert "ours" in lite.json("/v1/series/X")["proxies"]
    junk = samples.daily(400).drop(columns="rv").assign(share=rng.uniform(0.005, 0.02, 400))
    assert "not_a_proxy" in codes(ok(lite.upload("JUNK", junk)))
    assert [model["name"] for model in lite.json("/v1/series/JUNK/models")["items"]] == [
        "auto",
        "garch",
    ]
    assert ok(lite.define("JUNK", "asked", {"family": "log_garch", "target": "share"}))[
        "latest_fit"
    ]


def side_by_side(titles):
    first, second = (BARS[["Date", "Close"]], OTHER[["Date", "Close"]][10:].reset_index(drop=True))
    table = pd.concat([first, pd.Series([None] * 120), second], axis=1)
    return titles + table.to_csv(index=False, header=False)


WIDE = {
    "symbols over fields": pd.concat(BOTH, axis=1).to_csv(),
    "fields over symbols": pd.concat(BOTH, axis=1).swaplevel(axis=1).sort_index(axis=1).to_csv(),
    "merged cells": pd.concat(BOTH, axis=1)
    .to_csv()
    .replace("A,A,A,A,LOW,LOW,LOW,LOW", "A,,,,LOW,,,"),
    "prefixes": pd.concat([b.add_prefix(f"{s}.") for s, b in BOTH.items()], axis=1).to_csv(),
    "suffixes": pd.concat([b.add_suffix(f"_{s}") for s, b in BOTH.items()], axis=1).to_csv(),
    "closes": pd.DataFrame({s: b.Close for s, b in BOTH.items()}).to_csv(sep=";", decimal=","),
    "records by symbol": json.dumps(
        {"bars": {s: b.reset_index().to_dict("records") for s, b in BOTH.items()}}
    ),
    "another language's symbol": pd.concat([b.assign(代码=s) for s, b in BOTH.items()]).to_csv(),
}


@pytest.mark.parametrize("layout", WIDE)
def test_wide_tables(lite, layout):
    assert [item["symbol"] for item in ok(lite.upload(None, WIDE[layout]))["items"]] == ["A", "LOW"]
    fields = ["Close"] if layout == "closes" else BAR
    assert_bars(lite, "A", BARS, fields)
    assert_bars(lite, "LOW", OTHER, fields)
    assert ok(lite.post("/v1/file-kind", content=WIDE[layout]))["kind"] == "book"


@pytest.mark.parametrize("titles", ["A,,,B,\nDate,PX_LAST,,Date,PX_LAST\n", "Date,A,,Date,B\n"])
def test_blocks_side_by_side_keep_their_own_dates(lite, titles):
    ok(lite.upload(None, side_by_side(titles)))
    ok(lite.upload("X", side_by_side(titles), columns="5:close"))
    for symbol, bars in {"A": BARS, "B": OTHER[10:], "X": OTHER[10:]}.items():
        assert_bars(lite, symbol, bars, ["Close"])


def test_a_wide_table_of_returns_or_of_one_proxy_and_of_many_columns(lite):
    wide = pd.DataFrame({f"S{i}": DAYS["return"] for i in range(300)}).set_index(DAYS.date)
    assert len(ok(lite.upload(None, wide[:10].to_csv()))["items"]) == 300
    proxies = pd.DataFrame({"date": DAYS.date, "S1": DAYS.rv, "S2": DAYS.rv})[:10]
    ok(lite.upload(None, proxies, values="rv"))
    assert lite.days("S2")[3] == {
        "date": DAYS.date[3],
        "return": pytest.approx(DAYS["return"][3]),
        "proxies": {"rv": pytest.approx(DAYS.rv[3])},
    }
    error = problem(lite.upload(None, "date,A,B\n2020-01-06,10,20\n2020-01-07,11,x\n"), 422).errors[
        0
    ]
    assert (error.symbol, error.row) == ("B", 3)


LISTS = {name.lower(): BARS[name].tolist() for name in BAR}
JSONS = {
    **{
        way: BARS.set_index(pd.to_datetime(BARS.Date))[BAR].to_json(orient=way, date_format="iso")
        for way in ("index", "columns", "split", "table")
    },
    "numbered rows": BARS.to_json(),
    "yahoo": json.dumps(
        {
            "chart": {
                "result": [
                    {
                        "meta": {"validRanges": ["1d"]},
                        "timestamp": (SECONDS + 52200).tolist(),
                        "indicators": {"quote": [LISTS]},
                    }
                ],
                "error": None,
            }
        }
    ),
    "alpha vantage": json.dumps(
        {
            "Meta Data": {"2. Symbol": "IBM"},
            "Time Series (Daily)": {
                d: {f"{i}. {n}": str(v[r]) for i, (n, v) in enumerate(LISTS.items(), 1)}
                for r, d in enumerate(BARS.Date)
            },
        }
    ),
    "finnhub": json.dumps(
        {**{name[0]: values for name, values in LISTS.items()}, "s": "ok", "t": SECONDS.tolist()}
    ),
    "coinbase": json.dumps(
        BARS.assign(Date=SECONDS, v=1.5)[["Date", "Low", "High", "Open", "Close", "v"]][::-1]
        .astype(object)
        .to_numpy()
        .tolist()
    ),
    "oanda": json.dumps(
        {
            "candles": [
                {"time": d, "mid": {n[0]: str(v[r]) for n, v in LISTS.items()}}
                for r, d in enumerate(BARS.Date)
            ]
        }
    ),
}


@pytest.mark.parametrize("vendor", JSONS)
def test_vendors_json(lite, vendor):
    ok(lite.upload("X", JSONS[vendor]))
    assert_bars(lite)


def test_epoch_stamps_on_both_sides_of_1970(lite):
    dates = pd.bdate_range("1969-10-01", periods=120)
    ok(lite.upload("X", BARS.assign(Date=(dates - pd.Timestamp(0)) // pd.Timedelta("1s") + 52200)))
    assert_bars(lite, bars=BARS.assign(Date=dates.strftime("%Y-%m-%d")))


def test_a_given_encoding_names_the_symbols(lite):
    content = BARS.assign(symbol="Газпром").to_csv(index=False).encode("cp1251")
    assert "encoding_assumed" in codes(ok(lite.upload(None, content, dry_run=True)))
    answer = ok(lite.upload(None, content, encoding="cp1251"))
    assert (answer["items"][0]["symbol"], answer["warnings"]) == ("Газпром", [])
    problem(lite.upload(None, content, encoding="hex"), 422, "invalid_request")


def xlsx(days):
    book = openpyxl.Workbook()
    for name, rows in {"Days": days, "Later": days[50:], "Hidden": pd.concat([days, days])}.items():
        sheet = book.create_sheet(name)
        for row in [["date", "return"], *rows[["date", "return"]].to_numpy().tolist()]:
            sheet.append(row)
            sheet.cell(sheet.max_row, 2).number_format = "0.00%"
    book["Hidden"].sheet_state = "hidden"
    book["Days"]["XFD1048576"].number_format = "0.00"
    book.save(content := io.BytesIO())
    return content.getvalue()


def xls(days):
    book, percent = xlwt.Workbook(), xlwt.easyxf(num_format_str="0.00%")
    for name, rows in {"Days": days, "Later": days[50:], "Hidden": pd.concat([days, days])}.items():
        sheet = book.add_sheet(name)
        sheet.visibility = name == "Hidden"
        for i, (date, value) in enumerate(
            [("date", "return"), *zip(rows.date, rows["return"], strict=True)]
        ):
            sheet.write(i, 0, date)
            sheet.write(i, 1, value, percent)
    book.save(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize("workbook", [xlsx, xls])
def test_workbooks_with_percent_formats_hidden_sheets_and_far_empty_cells(lite, workbook):
    content = workbook(DAYS)
    for units, scale in {"decimal": 1, "percent": 100}.items():
        assert "one_sheet_read" in codes(ok(lite.upload(units, content, units=units)))
        assert [day["return"] for day in lite.days(units)] == pytest.approx(scale * DAYS["return"])
    assert ok(lite.upload("X", content, sheet="later"))["inserted"] == 70
    assert "'Later'" in problem(lite.upload("X", content, sheet="9"), 422, "unknown_sheet").detail


def faulty_book():
    good = DAYS[:30].astype({"return": object})
    return pd.concat(
        [
            good.assign(symbol="GOOD"),
            good.assign(symbol="PERCENT", **{"return": 100 * good["return"]}),
            good.assign(symbol="TEXT").replace(good["return"][5], "oops"),
            good.assign(symbol="DATE").replace(good.date[5], "2015-02-30"),
            good.assign(symbol="UNDATED").replace(good.date[5], "soon"),
            good.assign(symbol="A/B"),
            *(good[:1].assign(symbol=f"N{i}", rv=-1) for i in range(60)),
        ]
    )


BAD = {"PERCENT", "TEXT", "DATE", "UNDATED", "A/B", *(f"N{i}" for i in range(60))}


def test_a_book_names_every_bad_symbol_and_can_skip_them(api):
    refusal = problem(api.upload(None, faulty_book()), 422)
    assert ({error.symbol for error in refusal.errors}, api.json("/v1/series")["items"]) == (
        BAD,
        [],
    )
    answer = ok(api.upload(None, faulty_book(), **options_in(refusal.detail)))
    assert ({item["symbol"] for item in answer["failed"]}, codes(answer)) == (
        BAD,
        {"symbols_skipped"},
    )
    assert [(s["symbol"], s["n_days"]) for s in api.json("/v1/series")["items"]] == [("GOOD", 30)]


def test_a_json_book_skips_its_bad_symbols_too(lite):
    rows = [
        {"symbol": s, "date": "2020-01-06", "return": r} for s, r in {"A": 0.01, "B": "x"}.items()
    ]
    answer = ok(lite.post("/v1/observations?on_error=skip", json={"observations": rows}))
    assert (answer["inserted"], answer["failed"][0]["code"]) == (1, "invalid_value")
    problem(lite.post("/v1/observations?on_error=skip", json={"observations": rows[1:]}), 422)


ADVISED = {
    "wrong_units": (DAYS.assign(**{"return": 100 * DAYS["return"], "rv": 100 * DAYS.rv}), 100, 1),
    "variance_as_volatility": (DAYS.assign(rv=DAYS.rv**2), 1, 2),
    "negative_proxy": (DAYS.rename(columns={"return": "SPX r/d"}), 1, 1),
    "several_symbols": (pd.concat([DAYS.assign(symbol="X"), DAYS[:9].assign(symbol="Y")]), 1, 1),
}


@pytest.mark.parametrize("code", ADVISED)
def test_advice_followed_to_the_letter_gives_the_right_days(lite, code):
    frame, scale, power = ADVISED[code]
    assert upload_as_advised(lite, "X", frame)[1] == [code]
    days = lite.days("X")
    assert [day["return"] for day in days] == pytest.approx(scale * DAYS["return"])
    assert [day["proxies"]["rv"] for day in days] == pytest.approx((scale * DAYS.rv) ** power)


def test_advice_to_a_series_that_exists(lite):
    ok(lite.upload("X", DAYS.drop(columns="rv")))
    assert upload_as_advised(lite, "X", DAYS.assign(rv=DAYS.rv**2))[1] == ["variance_as_volatility"]
    assert upload_as_advised(lite, "X", DAYS[:1].assign(rv=None), calendar="XNYS")[1] == [
        "settings_conflict"
    ]
    assert (lite.json("/v1/series/X")["variances"], lite.json("/v1/series/X")["calendar"]) == (
        ["rv"],
        "XNYS",
    )


@pytest.mark.parametrize(
    ("text", "code", "expected"),
    [
        ("date,close\n03/02/2020,10.5\n04/02/2020,10.6\n", "ambiguous_date", ("2020-02-04", 10.6)),
        (
            "date;close\n2020-02-03;1.234\n2020-02-04;1.240\n",
            "ambiguous_number",
            ("2020-02-04", 1.24),
        ),
        (
            samples.minute_bars(["2024-03-05"])
            .assign(close=100.0, high=200, low=50)
            .to_csv(index=False),
            "intraday_file",
            ("2024-03-05", 100),
        ),
    ],
)
def test_advice_that_offers_a_choice_works_with_its_first(lite, text, code, expected):
    assert upload_as_advised(lite, "X", text)[1] == [code]
    assert tuple(lite.days("X")[-1][name] for name in ("date", "close")) == expected


RECORDS = {"A": BARS.to_dict("records"), "B": OTHER.to_dict("records")}


@pytest.mark.parametrize(
    "document",
    [
        {s: {"meta": {"symbol": s}, "values": rows} for s, rows in RECORDS.items()},
        {"list": [{"symbol": s, "historical": rows} for s, rows in RECORDS.items()]},
    ],
)
def test_symbols_nested_in_json_stay_apart(lite, document):
    problem(lite.upload("B", json.dumps(document)), 422, "several_symbols")
    ok(lite.upload(None, json.dumps(document)))
    assert_bars(lite, "A")
    assert_bars(lite, "B", OTHER)


def test_a_wide_table_may_have_the_ticker_r_and_a_column_of_text(lite):
    closes = {"R": BARS.Close, "DIS": OTHER.Close, "WMT": 2 * OTHER.Close, "BA": 3 * OTHER.Close}
    answer = ok(lite.upload(None, pd.DataFrame({"date": BARS.Date, **closes, "Remarks": "seen"})))
    assert [column["name"] for column in answer["reading"]["ignored"]] == ["Remarks"]
    assert_bars(lite, "R", fields=["Close"])


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("frequency", ["D", "B"])
@pytest.mark.parametrize("in_index", [True, False])
def test_periods_in_parquet_are_their_dates(lite, frequency, in_index):
    frame = samples.daily(50)
    days = frame.assign(date=pd.PeriodIndex(frame.date, freq=frequency))
    (days.set_index("date") if in_index else days).to_parquet(file := io.BytesIO())
    ok(lite.upload("X", file.getvalue()))
    stored = lite.days("X")
    assert [day["date"] for day in stored] == frame.date.tolist()
    np.testing.assert_allclose([day["return"] for day in stored], frame["return"])
