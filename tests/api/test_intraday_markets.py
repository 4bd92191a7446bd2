"""Real intraday prices, with the quirks that their vendors left in."""

import re

import numpy as np
import pandas as pd
import pytest

from tests.support.api import codes, ok
from tests.support.needs import shared

STAMPED_EARLY = [
    f"{day:%F}"
    for weeks in (("2019-03-11", "2019-03-29"), ("2019-10-28", "2019-11-01"))
    for day in pd.bdate_range(*weeks)
]


def send(api, name, **params):
    content = shared(f"data/intraday/{name}.csv.gz").read_bytes()
    answer = ok(api.upload(name[:12], content, "intraday", **params))
    days = api.days(name[:12])
    frame = pd.DataFrame([{"return": day["return"], **day["proxies"]} for day in days])
    return answer, frame.set_axis([day["date"] for day in days])


def dates_in(answer, code):
    message = next(w["message"] for w in answer["warnings"] if w["code"] == code)
    return re.findall(r"\d{4}-\d\d-\d\d", message)


def test_the_sp500_gives_the_reference_proxies_and_the_papers_findings(lite):
    answer, ours = send(lite, "sp500_1min_2018_2019", calendar="XNYS")
    reference = pd.read_csv(shared("reference/proxies.csv"), index_col=0)
    np.testing.assert_allclose(ours.loc[reference.index, reference.columns], reference, rtol=1e-8)

    theirs = pd.read_csv(shared("data/daily/spy_measures_2014_2019.csv"), index_col=0)
    assert np.log(ours.rv5).corr(np.log(theirs.RV5)) > 0.995
    assert np.log(ours.rk).corr(np.log(theirs.RK1)) > 0.98

    assert dates_in(answer, "timezone_suspect") == STAMPED_EARLY

    series = "/v1/series/sp500_1min_2"
    ranks = {
        item["name"]: item["prescaled_variance"] for item in lite.json(series + "/proxies")["items"]
    }
    assert (ranks["combined"], ranks["rv5"]) == pytest.approx((0.077, 0.110), abs=0.003)
    assert ranks["rav10_high"] < ranks["rav10_low"]
    best = ok(lite.put(series + "/proxies/best", json={"of": ["rav10_high", "rav10_low", "rav10"]}))
    assert best["weights"] == pytest.approx([1.53, 0.62, -1.16], abs=0.05)
    fit = lite.json(series + "/models/log_garch/fits/latest")
    alphas = {name: p["estimate"] for name, p in fit["parameters"].items() if "alpha" in name}
    assert list(alphas) == [
        "alpha.combined.avg5",
        "alpha.combined.avg22",
        "alpha.hl",
        "alpha.rav5_down",
    ]
    assert max(alphas.values()) == alphas["alpha.rav5_down"] == pytest.approx(0.27, abs=0.02)


def test_usdjpy_keeps_its_flash_crash_and_reports_its_clock(lite):
    answer, days = send(lite, "usdjpy_1min_2018_2019", calendar="fx")
    assert days.hl["2019-01-03"] > 0.03
    assert answer["n_bad_prints"] < 20
    assert dates_in(answer, "timezone_suspect") == STAMPED_EARLY


def test_spy_loses_its_bad_low_and_keeps_its_rally(lite):
    answer, days = send(lite, "spy_5min_2021_2025", calendar="XNYS")
    assert ("2025-04-09T14:15:00-04:00", "low") in {
        (p["time"], p["field"]) for p in answer["bad_prints"]
    }
    assert days["return"]["2025-04-09"] > 0.08
    assert "timezone_suspect" not in codes(answer)
    assert {"date": "2021-06-01", "code": "no_prices"}.items() <= next(
        day for day in answer["skipped"] if day["date"] == "2021-06-01"
    ).items()
    assert np.isnan(days["return"]["2021-09-01"])
    bars = pd.read_csv(shared("data/intraday/spy_5min_2021_2025.csv.gz"), index_col=0)
    half_day = bars["2023-11-24 09:30":"2023-11-24 12:56"]
    assert days.hl["2023-11-24"] == pytest.approx(np.log(half_day.high.max() / half_day.low.min()))


def test_apples_split_and_clock_are_reported(lite):
    wrong, _ = send(lite, "aapl_15min_2017_2023", calendar="XNAS")
    assert "timezone_suspect" in codes(wrong)
    answer, days = send(lite, "aapl_15min_2017_2023", timezone="UTC")
    assert "timezone_suspect" not in codes(answer)
    assert dates_in(answer, "possible_split") == ["2020-08-31"]
    assert days.rv15.notna().mean() > 0.95
    assert "rv5" not in days


def test_bitcoins_missing_weekends_are_listed(lite):
    answer, days = send(lite, "btcusd_30min_2017_2023", calendar="24/7")
    skipped = {day["date"]: day["code"] for day in answer["skipped"]}
    assert (skipped["2018-03-03"], skipped["2018-03-04"]) == ("no_prices", "short_day")
    assert days["return"]["2020-03-12"] < -0.25


def test_raw_trades_give_about_what_cleaned_ones_do(lite):
    clean, raw = (send(lite, f"trades_{kind}", calendar="XNYS")[1] for kind in ("clean", "raw"))
    np.testing.assert_allclose(raw[["rv5", "rk", "hl"]], clean[["rv5", "rk", "hl"]], rtol=0.12)
