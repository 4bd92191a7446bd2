"""What the morning after a run asks: the book in any order, and yesterday's breaches."""

import io
import math

import numpy as np
import pandas as pd
import pytest

from tests.support import books, samples
from tests.support.api import ok, problem
from tests.support.marks import slow_on_postgres
from volcast.services import books as book_answers
from volcast.services.overview import rows

RETURNS = books.simulated(5, 300).returns


def send(api, returns):
    ok(api.post("/v1/observations", content=books.long(returns).to_csv(index=False)))


def run(api, **asked):
    started = api.post("/v1/runs", json=asked)
    api.run_jobs()
    return api.json(started.headers["location"])


def every_row(api, **asked):
    page = api.json("/v1/overview", limit=2, **asked)
    items = page["items"]
    while page["next_cursor"]:
        page = api.json("/v1/overview", limit=2, cursor=page["next_cursor"], **asked)
        items += page["items"]
    assert (page["total"], page["pending"]) == (len(items), 0)
    return items


@pytest.fixture
def mixed(api, monkeypatch):
    """With a series in percent, one that is too short, and one with a split."""
    monkeypatch.setattr(book_answers, "SERIES_AT_ONCE", 2)
    send(api, RETURNS)
    api.seed("PERCENT")
    api.seed("SHORT", days=19)
    bars = samples.daily_bars(300)
    bars.iloc[-9:, 1:5] /= 2
    ok(api.post("/v1/series/SPLIT/observations", content=bars.to_csv(index=False)))
    return api


@pytest.mark.parametrize("sort", ["annualized", "change", "var", "expected_shortfall"])
@slow_on_postgres("db")
def test_the_book_sorts_alike_with_and_without_a_run(mixed, make_api, db, sort):
    asked = {"sort": sort, "descending": True, "horizon": 10, "level": 0.975}
    before = every_row(mixed, **asked)
    *answered, failed = before
    sizes = [row["forecast"][sort] / (100 if row["units"] == "percent" else 1) for row in answered]
    assert (sizes, failed["symbol"], len(sizes)) == (sorted(sizes, reverse=True), "SHORT", 7)
    run(mixed, levels=[0.99, 0.975])
    after = every_row(make_api(db), **asked)
    assert [row["symbol"] for row in after] == [row["symbol"] for row in before]


def test_a_run_spares_the_work_but_not_for_what_has_changed_since(mixed, monkeypatch):
    run(mixed)
    ok(mixed.post("/v1/series/S3/observations", content="date,return\n2016-02-29,-0.5\n"))
    asked, answer = [], rows.OverviewQuestion.__call__
    monkeypatch.setattr(
        rows.OverviewQuestion,
        "__call__",
        lambda q, s: asked.append(s.source.series.symbol) or answer(q, s),
    )
    text = mixed.get("/v1/overview?sort=var&descending=true", headers={"accept": "text/csv"}).text
    table = pd.read_csv(io.StringIO(text), index_col="symbol")
    assert (asked, table.index[0]) == (["S3"], "S3")
    for row in every_row(mixed):
        if own := row["forecast"]:
            names, scale = ["annualized", "change", "var"], 100 if row["units"] == "percent" else 1
            assert list(scale * table.loc[row["symbol"], names]) == pytest.approx(
                [own[n] for n in names]
            )
    assert table.warnings["SHORT"] == "too_few_days"
    assert "old_forecast" in table.warnings["S0"]


def test_the_book_filters(mixed):
    def symbols(only, **more):
        return [row["symbol"] for row in every_row(mixed, only=only, **more)]

    assert (symbols("failed"), symbols("findings")) == (["SHORT"], ["SPLIT"])
    assert (len(symbols("old")), symbols("attention", search="sp")) == (7, ["SPLIT"])
    assert mixed.json("/v1/series/SPLIT/findings")["items"][0]["split"] == 2


def test_a_book_that_takes_long_is_sorted_over_several_requests(mixed, monkeypatch):
    run(mixed, risk_horizons=[])
    monkeypatch.setattr(book_answers, "PAGE_SECONDS", 1e-9)
    assert problem(mixed.get("/v1/overview", headers={"accept": "text/csv"}), 409)
    assert [mixed.json("/v1/overview", sort="var")["pending"] for _ in range(3)] == [4, 2, 0]


def test_breaches_are_of_the_var_on_record(api):
    returns, held = RETURNS.copy(), {"S0": 1e6, "S1": -2e5, "S2": 1e5}
    returns.iloc[-1] = [-0.09, 0.2, -0.001, -0.3, np.nan]
    send(api, returns[:-1])
    ok(api.put("/v1/portfolios/held", json={"positions": held}))
    ok(api.put("/v1/portfolios/late", json={"positions": {"S0": 1, "S4": 1}}))
    first = run(api, levels=[0.95, 0.99])
    assert (first["summary"]["n_tested"], first["summary"]["n_portfolios_tested"]) == (0, 0)
    var = {r["symbol"]: r["items"][0]["var"] for r in api.json("/v1/risk")["items"]}
    (whole,) = api.json("/v1/portfolios/held/risk")["items"]
    send(api, returns[-1:])
    ok(api.put("/v1/portfolios/held", json={"positions": {"S2": 1}}))
    day = {"date": str(returns.index[-1].date()), "level": 0.99, "run": first["id"]}
    for summary in (run(api)["summary"], run(api)["summary"]):
        assert (summary["n_tested"], summary["n_breaches"]) == (4, 2)
        assert summary["breaches"] == [
            pytest.approx({"symbol": s, "loss": loss, "var": var[s], "has_findings": found, **day})
            for s, loss, found in (("S3", 0.3, True), ("S0", 0.09, True))
        ]
        loss = -sum(amount * math.expm1(returns[s].iloc[-1]) for s, amount in held.items())
        (breach,) = summary["portfolio_breaches"]
        assert (breach["loss"], breach["var"]) == pytest.approx((loss, whole["var"]))
        assert (breach["portfolio"], summary["n_portfolios_tested"]) == ("held", 1)
    assert run(api, side="short")["summary"]["n_tested"] == 0


def test_a_portfolio_with_a_coin_is_tested_over_the_weekend(api):
    monday = RETURNS.index[RETURNS.index.day_of_week == 0][-1]
    days = pd.date_range(end=monday, periods=300, name="date")
    coin = pd.DataFrame({"COIN": RETURNS.S1.to_numpy()}, days)
    held = {"positions": {"S0": 1e6, "COIN": 1e6}}
    for until in (monday - pd.Timedelta(days=3), monday):
        send(api, RETURNS[:until])
        ok(api.upload(None, books.long(coin[:until]), calendar="24/7"))
        ok(api.put("/v1/portfolios/held", json=held))
        (item,) = api.json(f"/v1/runs/{run(api)['id']}/portfolios")["items"]
    moves = np.array([RETURNS.S0[monday], coin.COIN[-3:].sum()])
    assert item["last_day"]["loss"] == pytest.approx(-1e6 * np.expm1(moves).sum())


@pytest.mark.parametrize("side", ["long", "short"])
@slow_on_postgres("db")
def test_the_zone_over_time(api, side):
    api.seed(days=1500)
    asked = {"models": ["garch"], "refit_every": 100, "horizons": [1, 10], "levels": [0.95]}
    address = api.post("/v1/series/X/backtests", json=asked | {"side": side}).headers["location"]
    api.run_jobs()
    table = pd.DataFrame(api.json(address + "/forecasts", include="outcomes")["items"])
    for score in api.json(address)["risk"]:
        own = table[(table.horizon == score["horizon"]) & table.breach.notna()]
        light = score["traffic_light"]
        assert (len(own), own.breach.sum()) == (score["n"], score["breaches"])
        assert list(own.iloc[-1][["zone", "recent_breaches"]]) == [light["zone"], light["breaches"]]
        counts = own.breach.astype(float).rolling(light["n"]).sum()
        np.testing.assert_array_equal(own.recent_breaches, counts)
