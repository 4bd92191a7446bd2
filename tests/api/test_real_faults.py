"""The screens on real series: few false alarms, no crash hidden, and few faults missed."""

import io

import numpy as np
import pandas as pd
import pytest

from studies.findings import false_alarms
from tests.support import faults
from tests.support.api import codes, ok
from tests.support.marks import slow
from tests.support.needs import shared


@pytest.mark.soak
def test_untouched_series_have_few_findings_and_keep_their_crashes(lite):
    table = false_alarms(lite)
    assert len(table.found.sum()) < table.days.sum() / 1000
    for (_, symbol), bars in faults.panel().items():
        text = lite.get(f"/v1/series/{symbol}/observations", headers={"accept": "text/csv"}).text
        stored, moves = pd.read_csv(io.StringIO(text))["return"], np.log(bars.close).diff()
        ours = [finding for finding in table.found.sum() if finding["symbol"] == symbol]
        for row in moves.index[moves.abs() > 5 * moves.std()]:
            about = [f for f in ours if f["set_aside"] and bars.date[row] in f["cause"]]
            is_kept = not about and stored[row] == pytest.approx(moves[row])
            assert is_kept or "for one day of it" in about[0]["cause"], (symbol, bars.date[row])


@pytest.mark.parametrize("count", [60, slow(400)])
def test_injected_faults_are_mended_or_named(lite, count):
    moving = [case for case in faults.cases(lite, count, seed=1) if case.would_move]
    assert len(moving) > 0.3 * count
    assert sum(case.is_missed for case in moving) <= 0.01 * len(moving)


def test_yahoos_currencies_lag_their_ranges(lite):
    stored = ok(lite.upload(None, shared("data/panel/fx_yahoo.csv.gz").read_bytes()))
    assert all("lagging_close" in codes(item) for item in stored["items"])
    assert "lagging_close" in codes(lite.json("/v1/series/JPY/risk"))


def test_stale_intraday_highs_are_filtered(lite):
    bars = pd.read_csv(shared("data/intraday/spy_5min_2021_2025.csv.gz"))
    bars = bars[bars.iloc[:, 0].between("2024-01-01", "2025-04-24")]
    answer = ok(lite.upload("SPY", bars, "intraday", calendar="XNYS"))
    assert 30 <= sum(p["time"].startswith("2025-04-23") for p in answer["bad_prints"]) <= 45
    band = lite.json("/v1/series/SPY/forecast")["steps"][0]["confidence"]
    assert 0.01 < band["lower"] < band["upper"] < 0.04
