import csv
import io
from datetime import date, timedelta

import pandas as pd
import pytest

from tests.support import samples
from tests.support.api import codes, ok, problem
from volcast.files.parsing import EXACT_FLOATS

DAY = {"date": "2020-01-06", "return": -0.004, "proxies": {"rk": 0.006}}


def counts(answer):
    return tuple(answer[name] for name in ("data_version", "inserted", "updated", "unchanged"))


def test_uploads_merge_by_date_and_field_and_keep_every_version(api):
    assert counts(ok(api.upload("X", [DAY]))) == (1, 1, 0, 0)
    assert counts(ok(api.upload("X", [DAY]))) == (1, 0, 0, 1)
    added = {"date": DAY["date"], "proxies": {"bv": 0.005}}
    assert counts(ok(api.upload("X", [added, {**DAY, "date": "2020-01-07"}]))) == (2, 1, 1, 0)
    ok(api.upload("X", [{"date": DAY["date"], "return": None, "proxies": {"rk": 0.007}}]))
    assert api.days("X")[0] == {**DAY, "return": None, "proxies": {"rk": 0.007, "bv": 0.005}}
    assert ok(api.delete("/v1/series/X/observations/2020-01-06"))["data_version"] == 4
    assert [day["date"] for day in api.days("X")] == ["2020-01-07"]
    assert api.days("X", data_version=1) == [DAY]
    assert api.days("X", data_version=2)[0]["proxies"] == {"rk": 0.006, "bv": 0.005}
    assert api.days("X", data_version=0) == []
    problem(api.get("/v1/series/X/observations?data_version=5"), 404, "unknown_data_version")
    problem(api.delete("/v1/series/X/observations/2020-01-06"), 404, "unknown_day")


def test_an_empty_cell_leaves_the_stored_value(api):
    ok(api.upload("X", [DAY]))
    assert counts(ok(api.upload("X", "date,return,rk\n2020-01-06,,0.006\n"))) == (1, 0, 0, 1)


def test_csv_comes_back_as_it_went_in(api):
    frame = api.seed(days=120)
    text = api.get("/v1/series/X/observations", headers={"accept": "text/csv"}).text
    pd.testing.assert_frame_equal(
        pd.read_csv(io.StringIO(text), **EXACT_FLOATS), frame, check_exact=True
    )
    assert counts(ok(api.upload("X", text))) == (1, 0, 0, 120)


def test_a_form_carries_a_file(api):
    file = {"file": ("x.csv", "date,return\n2020-01-06,0.01\n")}
    assert ok(api.post("/v1/series/X/observations", files=file))["inserted"] == 1
    problem(api.post("/v1/series/X/observations", files=file, data={"units": "percent"}), 422)


def test_pages_add_up_to_the_whole(api):
    frame, dates, cursor = api.seed(days=120), [], {}
    while cursor is not None:
        page = api.json("/v1/series/X/observations", start=frame.date[10], limit=25, **cursor)
        dates += [day["date"] for day in page["items"]]
        cursor = page["next_cursor"] and {"cursor": page["next_cursor"]}
    assert dates == list(frame.date[10:])
    problem(api.get("/v1/series?cursor=!!"), 422)


def test_a_book_is_all_or_nothing(api):
    book = pd.concat(
        samples.daily(30, seed).assign(symbol=s) for seed, s in enumerate(["NA", "B", "c"])
    )
    spoiled = book.reset_index(drop=True)
    spoiled.loc[75, "rv"] = -1.0
    (place,) = problem(api.upload(None, spoiled), 422, "negative_proxy").errors
    assert (place.symbol, place.row, place.field) == ("c", 77, "rv")
    assert api.json("/v1/series")["items"] == []
    assert ok(api.upload(None, book))["inserted"] == 90
    assert [series["symbol"] for series in api.json("/v1/series")["items"]] == ["B", "NA", "c"]
    rows = [{**DAY, "symbol": symbol} for symbol in ("B", "new")]
    answer = ok(api.post("/v1/observations", json={"observations": rows}))
    assert [item["data_version"] for item in answer["items"]] == [2, 1]


@pytest.mark.parametrize(
    ("symbols", "encoding", "expected"),
    [
        (["AAA", "AAB", "Bé"], "utf-8", set()),
        (["AAA", "aaa"], "utf-8", {"similar_symbols"}),
        (["AAA", "AAA."], "cp1252", {"similar_symbols"}),
        (["AAA", "ＡＡＡ"], "utf-8", {"similar_symbols"}),
        (["B\u00e9", "Be\u0301"], "utf-8", {"similar_symbols"}),
        (["东京"], "gbk", {"encoding_assumed"}),
    ],
)
def test_doubtful_symbols_are_reported(lite, symbols, encoding, expected):
    text = "symbol,date,return\n" + "".join(f"{symbol},2024-01-02,0.01\n" for symbol in symbols)
    assert codes(ok(lite.post("/v1/observations", content=text.encode(encoding)))) == expected


def test_prices_come_back_in_one_order(lite):
    text = "date,close,low,high,open\n2024-01-02,101,99,102,100\n"
    ok(lite.post("/v1/series/X/observations", content=text))
    table = lite.get("/v1/series/X/observations", headers={"accept": "text/csv"}).text
    assert table.startswith("date,return,open,high,low,close,")


@pytest.mark.parametrize(
    "symbol", ["^GSPC", "BRK.B", "EURUSD=X", "SPX Index", "日経", "a,b", "'; --"]
)
def test_symbols_are_kept_as_they_are(api, symbol):
    api.seed(symbol, days=120)
    assert api.json(f"/v1/series/{symbol}")["symbol"] == symbol
    assert api.json("/v1/forecasts", symbols=symbol)["items"][0]["symbol"] == symbol


def test_a_symbol_stays_text_in_a_spreadsheet(lite):
    lite.seed("=1+1", days=120)
    text = lite.get("/v1/forecasts", headers={"accept": "text/csv"}).text
    assert next(csv.DictReader(io.StringIO(text)))["symbol"] == "'=1+1"


TOMORROW = str(date.today() + timedelta(days=2))


@pytest.mark.parametrize(
    ("body", "code", "row", "field"),
    [
        ("date,return\n2020-01-06,0.01\n2020-01-07,abc\n", "invalid_value", 3, "return"),
        ("date,return\n2020-01-06,inf\n", "invalid_value", 2, "return"),
        ("date,return,rk\n2020-01-06,0.01,oops\n", "invalid_value", 2, "rk"),
        ("date,return\nsoon,0.01\n2020-01-07,0.01\n", "invalid_date", 2, "date"),
        ("date,return\n\n2020-02-30,0.01\n", "invalid_date", 3, "date"),
        ("date,return\n2020-01-06,0.01\n,0.02\n", "invalid_date", 3, "date"),
        (f"date,return\n{TOMORROW},0.01\n", "future_date", 2, "date"),
        ("date,return\n2020-01-06,0.01\n2020-01-06,0.02\n", "duplicate_date", 3, "return"),
        ("date,return,rk\n2020-01-06,0.01,-0.1\n", "negative_proxy", 2, "rk"),
        ("date,return\n2020-01-06,0,01\n", "ragged_row", 2, None),
        ("date,return,rk\n2020-01-06,0.01,0.01\n2020-01-07,0.01\n", "ragged_row", 3, None),
        ("date,high,low\n2020-01-06,9,10\n", "invalid_price", 2, "high"),
        ("date,close\n2020-01-06,0\n", "invalid_price", 2, "close"),
        ('{"observations": [{"date": "2020-01-06", "return": NaN}]}', "invalid_value", 1, "return"),
        (
            '{"observations": [{"date": "2020-01-06", "return": true}]}',
            "invalid_value",
            1,
            "return",
        ),
        ('{"observations": [{"date": "2020-01-06", "retrun": 0.1}]}', "invalid_value", 1, "retrun"),
        ('{"observations": [{"date": 20200106, "return": 0.1}]}', "invalid_value", 1, "date"),
        (
            '{"observations": [{"date": "2020-01-06", "proxies": {"close": 1}}]}',
            "invalid_value",
            1,
            "close",
        ),
    ],
)
def test_bad_rows_are_named_and_nothing_is_stored(lite, body, code, row, field):
    place = problem(lite.upload("X", body), 422, code).errors[0]
    assert (place.row, place.field) == (row, field)
    problem(lite.get("/v1/series/X"), 404, "unknown_series")


@pytest.mark.parametrize(
    "body",
    ["", "date,return\n", "{", '{"observations": []}', '{"observations": [1], "x": 1}', "[]"],
)
def test_bodies_with_no_days_are_refused(lite, body):
    problem(lite.upload("X", body), 422)


def test_unknown_or_repeated_parameters_are_refused(lite):
    assert (
        "units" in problem(lite.upload("X", [DAY], unit="percent"), 422, "unknown_parameter").detail
    )
    problem(lite.get("/v1/series?limit=1&limit=2"), 422)
    problem(lite.put("/v1/series/X", json={"unit": "percent"}), 422, "invalid_request")
    problem(lite.upload("X", [DAY], calendar="MARS"), 422, "unknown_calendar")
    problem(lite.get("/v1/series/" + "x" * 65), 422)
    problem(lite.get("/v1/nothing"), 404)
    problem(lite.patch("/v1/series/X"), 405)


def test_settings_that_contradict_the_series_are_a_conflict(api):
    assert api.put("/v1/series/X", json={"units": "percent", "calendar": "xnys"}).status_code == 201
    problem(api.upload("X", [DAY], units="decimal"), 409, "settings_conflict")
    problem(api.upload("X", [DAY], variances="rk"), 409, "settings_conflict")
    ok(api.upload("X", "date,return\n2020-01-06,-0.4", units="percent", calendar="XNYS"))
    changed = ok(api.put("/v1/series/X", content='{"description": "sent by curl -d"}'))
    assert (changed["units"], changed["data_version"]) == ("percent", 1)


def test_odd_days_are_stored_with_warnings(lite):
    frame = samples.daily(60, start="2015-02-02").drop([30, 31])
    frame.loc[5, "rv"], frame.loc[40, "return"] = 0.0, -0.6931
    answer = ok(lite.upload("X", frame, calendar="XNYS"))
    assert codes(answer) == {"zero_proxy", "off_calendar", "missing_days", "possible_split"}
    assert (
        "2015-02-16"
        in next(w for w in answer["warnings"] if w["code"] == "off_calendar")["message"]
    )
    assert codes(ok(lite.upload("Y", samples.daily(300)))) == set()


def test_deleting_a_series_leaves_nothing_behind(api):
    api.seed()
    old = api.json("/v1/series/X/forecast")
    assert api.delete("/v1/series/X").status_code == 204
    problem(api.get("/v1/series/X/forecast"), 404)
    api.seed(seed=2)
    new = api.json("/v1/series/X/forecast")
    assert new["fit"]["id"] > old["fit"]["id"]
    assert new["steps"] != old["steps"]
