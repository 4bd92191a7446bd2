"""Covariances and portfolios through the service, against the single routes and known truths."""

import io
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import volcast
from tests.support import books
from tests.support.api import codes, ok, problem
from volcast.schemas.portfolios import MAX_POSITIONS
from volcast.services.portfolios import markets
from volcast.store import keys

approx = pytest.approx
BOOK = books.simulated(4, 620)
RETURNS = BOOK.returns[:600]
POSITIONS = {"S0": 1e6, "S1": -5e5, "S2": 3e5, "S3": 2e5}
FUND = "/v1/portfolios/fund"


def load(api, returns=RETURNS, **params):
    ok(api.upload(None, books.long(returns), **params))
    api.run_jobs()


def put(api, positions=POSITIONS, name="fund"):
    return ok(api.put(f"/v1/portfolios/{name}", json={"positions": positions}))


def ask(api, positions=POSITIONS, route="risk", **params):
    return ok(api.post(f"/v1/positions/{route}", json={"positions": positions}, params=params))


def matrix(api, symbols="S0,S1,S2,S3", **params):
    return np.array(api.json("/v1/covariance", symbols=symbols, **params)["covariance"])


def warning(answer, code):
    (found,) = (own for own in answer["warnings"] if own["code"] == code)
    return found


@pytest.fixture
def held(lite):
    load(lite)
    put(lite)
    return lite


@pytest.mark.parametrize("horizon", [1, 10, 250])
def test_the_diagonal_is_each_series_own_forecast_and_a_portfolios_variance_is_of_the_matrix(
    held, horizon
):
    covariance, weights = matrix(held, horizon=horizon), np.array(list(POSITIONS.values()))
    own = [held.json(f"/v1/series/{s}/forecast", horizon=horizon)["steps"][-1] for s in POSITIONS]
    assert covariance.diagonal() == approx([step["cumulative"]["variance"] for step in own], 1e-12)
    whole = held.json(f"{FUND}/forecast", horizon=horizon)["steps"][-1]["cumulative"]
    assert whole["variance"] == approx(weights @ covariance @ weights, 1e-9)
    (item,) = held.json(f"{FUND}/risk", horizon=horizon)["items"]
    assert item["volatility"]["variance"] == approx(whole["variance"], 1e-9)


@pytest.mark.parametrize(("side", "sign"), [("long", 1), ("short", -1)])
@pytest.mark.parametrize("horizon", [1, 10])
def test_one_position_gives_that_series_own_risk(held, side, sign, horizon):
    (own,) = held.json("/v1/series/S1/risk", horizon=horizon, side=side)["items"]
    (item,) = ask(held, {"S1": sign * 1e6}, horizon=horizon)["items"]

    def in_money(log_loss):
        return -sign * 1e6 * np.expm1(-sign * log_loss)

    assert item["var"] == approx(in_money(own["var"]), 1e-9)
    assert item["confidence"] == approx(
        {k: in_money(v) for k, v in own["confidence"].items()}, 1e-6
    )
    assert item["expected_shortfall"] == approx(in_money(own["expected_shortfall"]), 5e-3)
    assert item["diversification_benefit"] == approx({"var": 0, "expected_shortfall": 0}, abs=1e-3)
    step = held.json("/v1/series/S1/forecast", horizon=horizon)["steps"][-1]
    ours = ask(held, {"S1": sign}, "forecast", horizon=horizon)["steps"][-1]
    assert (ours["date"], ours["confidence"]) == (step["date"], approx(step["confidence"], 1e-9))


def test_contributions_add_up_and_marginal_risk_is_the_slope(held):
    for item in ask(held, horizon=10, level=[0.975, 0.99])["items"]:
        parts = pd.DataFrame(item["contributions"])
        assert parts.share.sum() == approx(1)
        for name in ("var", "expected_shortfall"):
            assert parts[name].sum() == approx(item[name], 1e-12)
            assert item["undiversified"][name] - item["diversification_benefit"][name] == approx(
                item[name]
            )
    here = ask(held, POSITIONS | {"S2": 0}, "forecast", horizon=10)
    there = ask(held, POSITIONS | {"S2": 1}, "forecast", horizon=10)
    ends = [own["steps"][-1]["cumulative"]["volatility"] for own in (here, there)]
    assert here["contributions"][2]["marginal_volatility"] == approx(ends[1] - ends[0], 1e-4)
    assert sum(own["volatility"] for own in here["contributions"]) == approx(ends[0])
    steps = [ask(held, POSITIONS | {"S0": own})["items"][0] for own in (0.95e6, 1e6, 1.05e6)]
    slope = (steps[2]["var"] - steps[0]["var"]) / 1e5
    assert steps[1]["contributions"][0]["marginal_var"] == approx(slope, 0.15)


def test_order_units_and_scale_change_nothing(held):
    load(held, (100 * RETURNS).rename(columns=lambda s: s.replace("S", "T")), units="percent")
    expected, order = matrix(held, horizon=10), [2, 0, 3, 1]
    assert (matrix(held, "S2,S0,S3,S1", horizon=10) == expected[np.ix_(order, order)]).all()
    assert matrix(held, "T0,S1,T2,S3", horizon=10) == approx(expected, 1e-5)
    risk = ask(held, horizon=10)
    assert ask(held, dict(reversed(POSITIONS.items())), horizon=10) == risk
    weights = ask(held, {"T0": 1, "S1": -0.5, "T2": 0.3, "S3": 0.2}, horizon=10)["items"][0]
    assert 1e6 * weights["var"] == approx(risk["items"][0]["var"], 1e-4)


def test_later_days_change_nothing_and_an_answer_replays(api):
    load(api)
    put(api)
    routes = {f"{FUND}/risk": {}, f"{FUND}/forecast": {}, "/v1/covariance": {"symbols": "S1,S0"}}
    then = {path: api.json(path, horizon=10, **own) for path, own in routes.items()}
    early = api.json(f"{FUND}/risk", as_of="2016-06-01")
    load(api, 3 * BOOK.returns[600:], force=True)
    past = api.json(f"{FUND}/risk", horizon=10, as_of=then[f"{FUND}/risk"]["origin"])
    assert past["items"] == then[f"{FUND}/risk"]["items"]
    load(api, 2 * RETURNS[300:301])
    assert api.json(f"{FUND}/risk", horizon=10)["items"] != past["items"]
    put(api, {"S0": 1})
    assert api.delete(FUND).status_code == 204
    for path, own in routes.items():
        assert api.json(path, horizon=10, replay=then[path]["replay"], **own) == then[path]
    assert api.json(f"{FUND}/risk", replay=early["replay"])["items"] == early["items"]
    for token in (early["replay"], early["replay"][:-9], "é"):
        refusal = api.get("/v1/covariance", params={"symbols": "S0", "replay": token})
        problem(refusal, 422, "invalid_replay")


def test_positions_are_versioned(api):
    first = api.put(FUND, json={"positions": POSITIONS})
    assert (first.status_code, codes(first.json())) == (201, {"unknown_members"})
    assert ok(api.put(FUND, json=first.json()))["version"] == 1
    assert put(api, {"S0": 1})["version"] == 2
    assert api.json(FUND, version=1)["positions"] == POSITIONS
    assert [(own["name"], own["gross"]) for own in api.json("/v1/portfolios")["items"]] == [
        ("fund", 1)
    ]
    api.delete(FUND)
    problem(api.get(FUND), 404, "unknown_portfolio")
    assert api.json("/v1/portfolios")["items"] == []
    put(api)
    page = api.json(f"{FUND}/versions", limit=2)
    rest = api.json(f"{FUND}/versions", cursor=page["next_cursor"])
    assert [own["version"] for own in page["items"] + rest["items"]] == [4, 2, 1]


def test_a_long_position_cannot_lose_more_than_it_is_worth(lite):
    load(lite, 8 * RETURNS[["S0", "S1"]], force=True)
    assert lite.json("/v1/series/S0/risk", horizon=250)["items"][0]["var"] > 1
    answer = ask(lite, {"S0": 60, "S1": 40}, horizon=250, level=0.9999)
    assert 90 < answer["items"][0]["var"] <= answer["items"][0]["expected_shortfall"] <= 100
    assert "large_moves" in codes(answer)


def test_stressed_shortfall_is_that_of_the_positions_on_those_days(held):
    losses = -(np.expm1(RETURNS.rolling(5).sum()) @ pd.Series(POSITIONS)).shift(-4)
    worst_of = losses.rolling(246).apply(lambda own: np.sort(own)[-123:].mean(), raw=True)
    found = ask(held, horizon=5, level=0.5)["items"][0]["stressed"]
    assert found["expected_shortfall"] == approx(worst_of.max())
    start, end = RETURNS.index[[100, 303]].strftime("%Y-%m-%d")
    found = ask(held, horizon=5, level=0.975, stress=f"{start}/{end}")["items"][0]["stressed"]
    expected = losses[100:300].nlargest(5).mean()
    assert found == {
        "start": start,
        "end": end,
        "n_outcomes": 200,
        "expected_shortfall": approx(expected),
    }
    problem(held.get(f"{FUND}/risk?stress=covid"), 409, "too_few_days")
    problem(held.get(f"{FUND}/risk?stress=2020"), 422, "invalid_request")


def test_no_member_is_dropped_or_doubted_in_silence(held):
    refusal = held.post("/v1/positions/risk", json=POSITIONS | {"s0": 1, "NO": 0})
    assert [own.symbol for own in problem(refusal, 409, "missing_members").errors] == ["NO", "s0"]
    assert codes(held.json(f"{FUND}/risk")) == set()
    load(held, BOOK.returns[600:601].drop(columns="S1").assign(S2=-0.693), force=True)
    answer = held.json(f"{FUND}/risk")
    shares = np.abs([own["share"] for own in answer["items"][0]["contributions"]])
    behind = warning(answer, "member_behind")
    assert (behind["symbols"], behind["risk_share"]) == (["S1"], approx(shares[1] / shares.sum()))
    own = codes(held.json("/v1/series/S2/risk"))
    assert own
    assert all("S2" in warning(answer, code)["symbols"] for code in own)
    table = pd.read_csv(io.StringIO(held.get(f"{FUND}/risk", headers={"accept": "text/csv"}).text))
    assert "member_behind" in table.set_index("symbol").warnings["S1"]
    csv = held.get("/v1/covariance?symbols=S2,S1", headers={"accept": "text/csv"})
    assert "member_behind" in csv.headers["warnings"]
    assert pd.read_csv(io.StringIO(csv.text), index_col=0).to_numpy() == approx(
        matrix(held, "S2,S1")
    )


def test_a_read_key_may_send_positions_within_bounds(held):
    expected = held.json(f"{FUND}/risk")["items"]
    held.headers["authorization"] = f"Bearer {keys.create(held.db, 'risk', 'read')}"
    assert ask(held)["items"] == expected
    problem(held.put(FUND, json=POSITIONS), 403)
    many = {f"S{n}": 1 for n in range(MAX_POSITIONS + 1)}
    problem(held.post("/v1/positions/risk", json=many), 413, "too_large")
    del many["S0"]
    problem(held.post("/v1/positions/risk?horizon=250", json=many), 413, "too_large")
    problem(held.get("/v1/covariance?symbols=S0,S1,S0"), 422)


def test_a_run_has_its_portfolios_as_they_stood(api):
    load(api)
    put(api)
    put(api, {"NO": 1}, "broken")
    asked = {"symbols": ["S0"], "portfolios": ["fund", "absent"], "risk_horizons": [10]}
    whole, some = (ok(api.post("/v1/runs", json=body))["id"] for body in ({}, asked))
    expected = {kind: api.json(f"{FUND}/{kind}", horizon=10) for kind in ("forecast", "risk")}
    put(api, {"S0": 1})
    load(api, BOOK.returns[600:])
    api.delete("/v1/series/S1")
    run = api.json(f"/v1/runs/{whole}")
    assert (run["status"], run["done"], run["failed"]) == ("succeeded", 6, 1)
    (failure,) = run["summary"]["portfolio_failures"]
    assert (failure["portfolio"], failure["error"]["code"]) == ("broken", "missing_members")
    absent, fund = api.json(f"/v1/runs/{some}/portfolios")["items"]
    assert absent["error"]["code"] == "unknown_portfolio"
    assert fund == {"portfolio": "fund", "version": 1, "last_day": None, **expected}
    text = api.get(f"/v1/runs/{whole}/portfolios", headers={"accept": "text/csv"}).text
    assert len(pd.read_csv(io.StringIO(text))) == 1 + 2 * 5


def test_a_runs_portfolios_share_the_members_that_they_have_in_common(held, monkeypatch):
    put(held, {"S3": 1.0, "S1": -2.0}, "a_pair")
    derived, member_of = [], markets.member_of

    def counted(symbol, *rest):
        derived.append(symbol)
        return member_of(symbol, *rest)

    monkeypatch.setattr(markets, "member_of", counted)
    run = ok(held.post("/v1/runs", json={"risk_horizons": [10]}))["id"]
    held.run_jobs()
    assert derived == ["S1", "S3", "S0", "S2"]
    pair, fund = held.json(f"/v1/runs/{run}/portfolios")["items"]
    for kind in ("forecast", "risk"):
        assert pair[kind] == held.json(f"/v1/portfolios/a_pair/{kind}", horizon=10)
        assert fund[kind] == held.json(f"{FUND}/{kind}", horizon=10)


def test_a_backtests_forecast_is_the_live_one_and_so_is_the_librarys(api):
    load(api, BOOK.returns)
    put(api)
    start = f"{BOOK.returns.index[600]:%Y-%m-%d}"
    asked = {"start": start, "refit_every": 10, "horizons": [1, 5]}
    path = api.post(f"{FUND}/backtests", json=asked).headers["location"]
    api.run_jobs()
    backtest = api.json(path)
    assert (backtest["is_portfolio"], backtest["models"]) == (True, ["auto", "riskmetrics"])
    assert api.json(f"{FUND}/backtests")["items"] == [backtest]
    with warnings.catch_warnings(action="error"):
        fit = pickle.loads(pickle.dumps(volcast.portfolio(RETURNS, POSITIONS)))
    for row in api.json(f"{path}/forecasts", include="outcomes")["items"][:2]:
        (live,) = api.json(f"{FUND}/risk", as_of=row["origin"], horizon=row["horizon"])["items"]
        (ours,) = fit.risk(row["horizon"]).items
        assert 2e6 * row["var"] == approx(live["var"], 1e-6) == ours.var
        assert 4e12 * row["cumulative_variance"] == approx(live["volatility"]["variance"], 1e-6)
        moves = np.expm1(BOOK.returns[600:][: row["horizon"]].sum())
        assert 2e6 * row["return"] == approx(moves @ pd.Series(POSITIONS))
    scores = volcast.portfolio(BOOK.returns, POSITIONS).backtest(**asked).scores
    assert [own.qlike for own in scores] == approx([own["qlike"] for own in backtest["scores"]])
    backwards = volcast.covariance(BOOK.returns.iloc[:, ::-1], 5).to_frame()
    assert backwards.to_numpy() == approx(matrix(api, "S3,S2,S1,S0", horizon=5), 1e-6)
    api.delete(FUND)
    problem(api.get(path), 404)


def test_a_speck_of_a_coin_leaves_a_stock_books_risk_alone(lite):
    load(lite)
    days = pd.date_range(RETURNS.index[0], RETURNS.index[-1], name="date")
    coin = pd.Series(0.02 * np.random.default_rng(0).standard_normal(len(days)), days)
    load(lite, coin.add(2 * RETURNS.S0, fill_value=0).to_frame("COIN"), calendar="24/7")
    for horizon in (1, 10):
        alone, beside = (
            ask(lite, POSITIONS | more, horizon=horizon)["items"][0] for more in ({}, {"COIN": 1})
        )
        assert beside["var"] == approx(alone["var"], 0.05)
        stressed = alone["stressed"]["expected_shortfall"]
        assert beside["stressed"]["expected_shortfall"] == approx(stressed, 1e-4)
    assert lite.json("/v1/covariance", symbols="S0,COIN")["correlation"][0][1] > 0.4


def test_a_second_position_does_not_turn_past_earnings_into_a_heavy_tail(lite):
    returns = RETURNS.copy()
    returns.iloc[20::63, 0] = 0.12 * np.resize([-1, -1, 1], 10)
    load(lite, returns)
    events = [{"date": str(day.date()), "kind": "earnings"} for day in returns.index[20::63]]
    ok(lite.post("/v1/series/S0/events", json={"events": events}))
    alone, beside = (ask(lite, {"S0": 1e6} | more)["items"][0] for more in ({}, {"S1": 1}))
    assert beside["expected_shortfall"] == approx(alone["expected_shortfall"], 0.15)


def test_what_the_worst_days_rest_on_is_said(lite):
    returns = books.simulated(3, 2000).returns
    returns.iloc[300, 0] = -np.log(2)
    returns.iloc[:1300, 2] = np.nan
    returns.iloc[-9, 1] = -0.2
    load(lite, returns.assign(TWIN=returns.S1))
    assert (
        str(returns.index[300].date()) in warning(ask(lite, {"S0": 1}), "stress_suspect")["message"]
    )
    assert "stress_suspect" not in codes(ask(lite, {"S0": -1}))
    assert "searched" in warning(ask(lite, {"S1": 9, "S2": -1}), "stress_filled")["message"]
    assert "own_past_disagrees" in codes(ask(lite, {"S1": 1, "TWIN": -1}))
