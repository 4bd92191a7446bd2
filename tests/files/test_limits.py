"""What is too large is refused before it is held in memory."""

import gzip
import io
import tracemalloc

import openpyxl
import pandas as pd
import pytest

from tests.support import samples
from tests.support.api import problem
from volcast.errors import TooLarge, VolcastError
from volcast.files.limits import MIB, Limits
from volcast.files.reader import Options, open_upload

ROW = b"2020-01-06,0.01\n"


def far_cell():
    book, out = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["IV1048576"] = "date", 1
    book.save(out)
    return out.getvalue()


@pytest.mark.parametrize(
    ("make", "status", "words"),
    [
        (lambda: gzip.compress(ROW * MIB) * 100, 413, "when unpacked"),
        (lambda: b"date,return\n" + b"1\n" * 12_000_001, 413, "rows"),
        (lambda: b"date" + b",a" * 300 + b"\n2020-01-06" + b",1" * 300, 413, "columns"),
        (lambda: b"date,return\n" + b"1" * 20 * MIB, 413, "one line"),
        (lambda: b"[" * 100_000, 422, "nested"),
        (lambda: b'{"observations": [' + b" " * 65 * MIB, 413, "JSON"),
        (far_cell, 413, "cells"),
    ],
)
def test_limits(make, status, words):
    file = io.BytesIO(make())
    tracemalloc.start()
    with pytest.raises(VolcastError, match=words) as caught, open_upload(file, Limits()) as source:
        source.read("daily", Options(), "decimal")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert caught.value.status == status
    assert peak < 32 * MIB


def test_too_many_numbers():
    file = io.BytesIO(b"date,return\n" + ROW * 1001)
    with pytest.raises(TooLarge, match="numbers"), open_upload(file, Limits(cells=1000)) as source:
        source.read("daily", Options(), "decimal")


def test_the_body_is_limited_however_it_is_sent(lite, make_api):
    api, body = make_api(lite.db, max_upload_mb=1), ROW * 70_000
    problem(api.upload("X", body), 413, "too_large")
    problem(api.upload("X", iter([body])), 413, "too_large")
    problem(api.post("/v1/series/X/intraday", files={"file": body}), 413, "too_large")
    problem(api.put("/v1/series/X", json={"description": "x" * 3 * MIB}), 413)
    problem(api.put("/v1/series/X", content="[" * 5000), 422, "invalid_json")


def as_workbook(frame):
    frame.to_excel(out := io.BytesIO(), index=False)
    return out.getvalue()


@pytest.mark.parametrize(
    "written",
    [
        lambda book: gzip.compress(book.to_json(orient="records").encode()),
        lambda book: gzip.compress(book.to_json(orient="records", indent=2).encode()),
        lambda book: gzip.compress(book.to_json(orient="columns").encode()),
        lambda book: gzip.compress(book.to_json(orient="split", index=False).encode()),
        lambda book: gzip.compress(book.to_csv(index=False).encode()),
        lambda book: book.to_parquet(compression="zstd"),
        as_workbook,
    ],
    ids=["records", "indented", "columns", "split", "csv", "parquet", "xlsx"],
)
def test_real_prices_have_room_by_their_size_alone(written, monkeypatch):
    """As a large file must: a small one has the least memory too."""
    monkeypatch.setattr("volcast.files.limits.LEAST_MEMORY", 0)
    bars = [samples.daily_bars(1000, seed).round(2).assign(Symbol=f"S{seed}") for seed in range(8)]
    with open_upload(io.BytesIO(written(pd.concat(bars, ignore_index=True))), Limits()) as source:
        sheet, _ = source.read("book", Options(), "decimal")
    assert len(sheet.rows) == 8000


def test_gzipped_json_of_minute_bars_has_room_too(monkeypatch):
    monkeypatch.setattr("volcast.files.limits.LEAST_MEMORY", 0)
    bars = samples.minute_bars(pd.bdate_range("2020-01-06", periods=20), volatility=0.004).round(2)
    file = io.BytesIO(gzip.compress(bars.to_json(orient="records").encode()))
    with open_upload(file, Limits()) as source:
        assert len(source.read("intraday", Options(), "decimal")[0].rows) == len(bars)
