import http.client
import io
import json

import httpx
import pandas as pd
import pytest

import volcast
from tests.support import samples
from volcast.client import transport


def test_a_whole_visit(tmp_path, start, capsys):
    server, frame = start(f"sqlite:///{tmp_path}/t.db").ready(), samples.daily(1030)
    by_date = frame.set_index(pd.to_datetime(frame.pop("date")))
    with volcast.Client(server.url) as client:
        assert client.upload("..", by_date, calendar="weekdays").inserted == 1030
        pd.testing.assert_frame_equal(
            client.observations("..")[["return", "rv"]], by_date, check_index_type=False
        )
        assert (
            client.upload_book(by_date.assign(symbol="A?b#"), variances=[]).items[0].symbol
            == "A?b#"
        )
        bars = samples.minute_bars(["2024-03-07"]).to_csv(index=False)
        assert "rv5" in client.upload_intraday("BARS", io.StringIO(bars), calendar="XNYS").proxies

        model = client.put_model("A?b#", "har", {"family": "har"}, window=500)
        assert client.fit("A?b#", "har") == model.latest_fit
        assert client.diagnostics("A?b#", "har").persistence == model.latest_fit.persistence
        first = client.forecast("..", 5, include=["proxy"], as_of=by_date.index[900])
        replay = {"as_of": first.origin, "fit": first.fit.id, "data_version": first.data_version}
        assert client.forecast("..", 5, include=["proxy"], **replay) == first
        assert first.to_frame().proxy_upper[5] == first.steps[4].proxy.upper
        assert list(client.risk("..", 10, [0.95, 0.99]).to_frame().index) == [0.95, 0.99]
        assert len(client.volatility("..", "garch")) == 970
        assert [hasattr(item, "error") for item in client.forecast_book()] == [False, False, True]
        too_long = http.client.HTTPConnection(server.url.removeprefix("http://"))
        too_long.request("GET", "/v1/forecasts?symbols=" + "A," * 33_000)
        assert json.load(too_long.getresponse())["code"] == "malformed_request"

        backtest = client.backtest("..", ["auto", "garch"], end=by_date.index[1019])
        assert list(backtest.to_frame().n) == [20, 20]
        assert len(client.backtest_forecasts(backtest)) == 40
        assert client.wait(client.start_refits([".."]), progress=True).done == 4
        assert "100%" in capsys.readouterr().err

        with pytest.raises(volcast.VolcastError, match="units=percent") as caught:
            client.upload("BAD", 100 * by_date)
        assert (caught.value.status, caught.value.code, caught.value.errors[0]["row"]) == (
            422,
            "wrong_units",
            2,
        )
        client.delete_series("BARS")
        assert [series.symbol for series in client.list_series()] == ["..", "A?b#"]


@pytest.mark.parametrize(
    ("trouble", "repeatable", "attempts"),
    [
        (503, True, 3),
        (503, False, 1),
        (429, False, 3),
        (422, True, 1),
        (httpx.ReadTimeout("slow"), True, 3),
        (httpx.ReadTimeout("slow"), False, 1),
        (httpx.ConnectError("refused"), False, 3),
    ],
)
def test_only_what_is_safe_is_retried(trouble, repeatable, attempts, monkeypatch):
    bodies = []

    def answer(request):
        bodies.append(request.read())
        if isinstance(trouble, Exception):
            raise trouble
        return httpx.Response(trouble, text="from a proxy")

    monkeypatch.setattr(transport, "FIRST_PAUSE", 0)
    http = httpx.Client(transport=httpx.MockTransport(answer), base_url="http://localhost")
    with pytest.raises(volcast.VolcastError):
        transport.Transport(http, 2).send(
            "POST", "/", body=lambda: iter([b"rows"]), repeatable=repeatable
        )
    assert bodies == [b"rows"] * attempts


@pytest.mark.parametrize(
    "call",
    [
        lambda client, names: client.start_refits(names),
        lambda client, names: client.await_refits(names),
        lambda client, names: client.forecast_book(names),
        lambda client, names: client.risk_book(names),
        lambda client, names: client.covariance(names),
        lambda client, names: client.start_run(symbols=names, portfolios=names),
        lambda client, names: client.put_run_schedule("s", "0 1 * * *", symbols=names),
        lambda client, names: client.run_forecasts(1, names),
        lambda client, names: client.run_risk(1, names),
        lambda client, names: client.run_portfolios(1, names),
        lambda client, names: client.start_backtest("X", names),
        lambda client, names: client.start_portfolio_backtest("p", models=names),
        lambda client, names: client.put_proxy("X", "best", names),
    ],
)
def test_a_lone_string_is_a_list_of_one(call, monkeypatch):
    sent = []

    def refuse(_, request, **options):
        sent.append(request)
        return httpx.Response(404)

    monkeypatch.setattr(httpx.Client, "send", refuse)
    for names in ("SPY", ["SPY"]):
        with volcast.Client() as client, pytest.raises(volcast.VolcastError):
            call(client, names)
    lone, in_a_list = (str(request.url) + request.read().decode() for request in sent)
    assert lone == in_a_list
    assert "SPY" in lone
