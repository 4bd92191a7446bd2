"""A table saved another way reads the same. Anything else reads, or is clearly refused."""

import contextlib
import csv
import gzip
import io
import json
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import samples
from tests.support.marks import slow
from volcast.errors import VolcastError
from volcast.files.limits import Limits
from volcast.files.numbers import parse_number
from volcast.files.reader import Options, open_upload
from volcast.files.stamps import NO_OFFSET

BARS = samples.daily_bars(40)
TABLE = pd.DataFrame(
    {
        "date": pd.to_datetime(BARS.Date),
        "close": (30 * BARS.Close).round(2),
        "return": samples.daily(40)["return"].round(6),
        "rv": samples.daily(40).rv.round(7).mask(np.arange(40) % 7 == 3),
    }
)
DATE_FORMATS = [
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%m/%d/%y"),
    *("%-d/%-m/%Y", "%d-%b-%Y", "%d-%b-%y", "%d%b%Y", "%b %d, %Y", "%-d %B %Y", "%A, %B %-d, %Y"),
    *("%Y-%m-%d 00:00:00", "%Y-%m-%dT00:00:00Z", "%Y-%m-%d 00:00:00-05:00", "%m/%d/%Y 12:00 AM"),
    *("seconds", "milliseconds", "serial"),
]


def read(content, kind="daily", units="decimal", **options):
    content = content.encode() if isinstance(content, str) else content
    with open_upload(io.BytesIO(content), Limits()) as source:
        return source.read(kind, Options(**options), units)


def assert_is_table(content, **options):
    sheet, _ = read(content, **options)
    dates = sheet.stamps.local.astype("M8[us]")
    frame = pd.DataFrame({"date": dates, **sheet.columns}).sort_values("date", ignore_index=True)
    pd.testing.assert_frame_equal(
        frame, TABLE, check_like=True, check_exact=True, check_dtype=False
    )


def written_date(day, form):
    seconds = int(day.timestamp())
    plain = {"seconds": seconds, "milliseconds": 1000 * seconds, "serial": seconds // 86400 + 25569}
    return str(plain[form]) if form in plain else day.strftime(form)


def zipped(content):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("data/prices.csv", content)
        archive.writestr("readme.txt", "About these prices")
        archive.writestr("__MACOSX/._prices.csv", "x")
    return out.getvalue()


@st.composite
def saved(draw):
    def pick(*choices):
        return draw(st.sampled_from(choices))

    point, grouping = pick((".", ""), (".", ","), (",", ""), (",", "."), (",", "\xa0"), (".", "'"))
    currency, percent = pick("{}", "${}", "{} €"), draw(st.booleans())
    missing, dates, pad = (
        pick("", "NA", "#N/A", "null", "-", "NaN"),
        pick(*DATE_FORMATS),
        pick("", " "),
    )

    def number(value, form):
        return (
            missing if value != value else form.format(value).translate({44: grouping, 46: point})
        )

    rows = [
        [
            written_date(day, dates),
            currency.format(number(close, "{:,.2f}")),
            number(r, "{:.4%}" if percent else "{:.6f}"),
            number(rv, "{:.7f}"),
            str(1000 + i),
        ]
        for i, (day, close, r, rv) in enumerate(TABLE.itertuples(index=False))
    ][:: pick(1, -1)]
    header = [pick(str.upper, str.title, str.lower)(name) for name in [*TABLE, "volume"]]
    order = draw(st.permutations(range(5)))
    lines = [[pad + row[i] for i in order] for row in [header, *rows]]
    lines.insert(draw(st.integers(1, 40)), pick([], [""] * 5))
    lines = pick([], [["Cours de clôture"], []], [["Exported", "2024-01-31", "", "", ""]]) + lines
    out = io.StringIO()
    style = {"delimiter": pick(",", ";", "\t", "|"), "lineterminator": pick("\n", "\r\n", "\r")}
    writer = csv.writer(out, quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL), **style)
    writer.writerows(lines + pick([], [[], ["Source: a vendor"]]))
    content = out.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"))
    return pick(bytes, gzip.compress, zipped)(content)


@pytest.mark.parametrize("examples", [100, slow(1000)])
def test_any_dialect_reads_the_same(examples):
    settings(max_examples=examples)(given(content=saved())(assert_is_table))()


def document(write):
    out = io.BytesIO()
    write(out)
    return out.getvalue()


AS_TEXT = TABLE.assign(date=BARS.Date)
DOCUMENTS = {
    "xlsx": lambda: document(lambda out: TABLE.to_excel(out, index=False, startrow=2, startcol=1)),
    "parquet": lambda: document(TABLE.set_index("date").to_parquet),
    "records": lambda: AS_TEXT.to_json(orient="records"),
    "lines": lambda: AS_TEXT.to_json(orient="records", lines=True),
    "split": lambda: AS_TEXT.set_index("date").to_json(orient="split"),
    "columns": lambda: json.dumps(AS_TEXT.to_dict("list")),
    "index": TABLE.to_csv,
    "spaces": lambda: TABLE.to_csv(index=False, sep=" ", na_rep="NA"),
    "pasted_twice": lambda: TABLE[:9].to_csv(index=False) + TABLE[9:].to_csv(index=False),
}


@pytest.mark.parametrize("name", DOCUMENTS)
def test_other_formats_read_the_same(name):
    assert_is_table(DOCUMENTS[name]())


def test_columns_are_renamed_and_selected():
    text = (
        TABLE.rename(columns={"return": "Log Ret", "rv": "Vol 5"}).assign(x=-1).to_csv(index=False)
    )
    assert_is_table(text, columns="log ret:return,Vol 5:rv,close")
    headless = TABLE.to_csv(index=False, header=False)
    assert_is_table(headless, columns="2:close,3:return,4:rv")
    with pytest.raises(VolcastError, match="columns=1:date"):
        read(headless)


def test_what_is_plainly_no_proxy_is_listed():
    extra = {"Vol.": "1.2M", "nobs": 390, "Change %": "0.5%", "open_time": 93000, "Note": "ok"}
    _, reading = read(TABLE.assign(**extra).to_csv(index=False))
    assert [column["name"] for column in reading["ignored"]] == list(extra)


def test_day_and_month_order_comes_from_the_whole_column():
    text = "date,return\n" + "01/02/2020,0.01\n" * 300_000
    with pytest.raises(VolcastError, match="date_format"):
        read(text)
    for content, options, first in [
        (text + "13/02/2020,0.01\n", {}, "2020-02-01"),
        (text + "02/13/2020,0.01\n", {}, "2020-01-02"),
        (text[:100], {"date_format": "%d/%m/%Y"}, "2020-02-01"),
    ]:
        sheet, _ = read(content.rpartition("\n")[0], **options)
        assert sheet.stamps.local[0].astype("M8[us]") == np.datetime64(first)
    with pytest.raises(VolcastError, match="row 3"):
        read("date,return\n13/02/2020,0.01\n02/14/2020,0.01\n14/02/2020,0.01")


def test_an_ambiguous_comma_is_refused():
    text = "date;close\n2020-01-06;1,234\n2020-01-07;1,240\n"
    with pytest.raises(VolcastError, match="decimal=comma"):
        read(text)
    assert read(text, decimal="comma")[0].columns["close"][0] == 1.234
    assert read(text, decimal="point")[0].columns["close"][0] == 1234


def test_a_percent_sign_is_put_in_the_series_units():
    for text in ("date,return\n2020-01-06,1.5%\n", "date,Return (%)\n2020-01-06,1.5\n"):
        assert read(text)[0].columns["return"][0] == 0.015
        assert read(text, units="percent")[0].columns["return"][0] == 1.5


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("(1,234.50)", -1234.5),
        ("−0.5", -0.5),
        ("-$2", -2),
        ("1,23,456.5", 123456.5),
        ("1E-3", 0.001),
    ],
)
def test_numbers(cell, value):
    assert parse_number(cell, ".") == value


@pytest.mark.parametrize("cell", ["1,5", "1.2.3", "1 2", "--1", "1_000", "0x10", "1.2M", "(1", "٣"])
def test_what_is_no_number(cell):
    assert parse_number(cell, ".") is None


@pytest.mark.parametrize(
    ("stamp", "local", "offset"),
    [
        ("20240131 093000", "2024-01-31T09:30", NO_OFFSET),
        ("202401310930", "2024-01-31T09:30", NO_OFFSET),
        ("1/31/2024 1:05 PM", "2024-01-31T13:05", NO_OFFSET),
        ("2024-01-31T09:30:00.123456789-05:00", "2024-01-31T09:30:00.123457", -300),
        ("31.01.2024 09:30:00.500 GMT+0530", "2024-01-31T09:30:00.5", 330),
        ("2024-01-31 09:30 EST", "2024-01-31T09:30", -300),
        ("1706693400.25", "2024-01-31T09:30:00.25", 0),
        ("1706693400000000000", "2024-01-31T09:30", 0),
        ("45322.395833333", "2024-01-31T09:30", NO_OFFSET),
    ],
)
def test_stamps(stamp, local, offset):
    stamps = read(f"time,price\n{stamp},10.5\n", "intraday")[0].stamps
    assert (stamps.local[0].astype("M8[us]"), stamps.offset[0]) == (np.datetime64(local), offset)


SEEDS = [TABLE[:6].to_csv(index=False), samples.minute_bars(["2020-01-06"])[:6].to_csv(index=False)]
SEEDS = [text.encode() for text in [*SEEDS, AS_TEXT[:3].to_json(orient="records")]]
SEEDS += [b'{"observations": [{"date": "2020-01-06", "return": 0.1, "proxies": {"a": 1}}]}']
SEEDS += [gzip.compress(SEEDS[0]), zipped(SEEDS[0]), DOCUMENTS["xlsx"](), DOCUMENTS["parquet"]()]
PIECES = [bytes([c]) for c in b'\n\r,;\t" -.:%09e[{'] + [b"\xff\xfe", b"date", b"1e999", b"True"]


@st.composite
def damaged(draw):
    content = draw(st.sampled_from(SEEDS))
    for _ in range(draw(st.integers(1, 4))):
        at, cut = draw(st.integers(0, len(content))), draw(st.integers(0, 12))
        patch = draw(st.sampled_from(PIECES) | st.binary(max_size=4))
        content = content[:at] + patch + content[at + cut :]
    return content


@settings(max_examples=1500)
@given(damaged() | st.binary() | st.lists(st.sampled_from(PIECES)).map(b"".join), st.booleans())
def test_any_bytes_give_a_result_or_a_refusal(content, intraday):
    with contextlib.suppress(VolcastError):
        sheet, _ = read(content, "intraday" if intraday else "daily")
        assert all(len(column) == len(sheet.rows) for column in sheet.columns.values())
