"""The client and the commands against the OpenAPI document."""

import inspect
import io
import json
import re
from contextlib import suppress
from functools import cache
from pathlib import Path

import httpx
import pandas as pd
import pytest
import typer.testing
from typer.testing import CliRunner

import volcast
from tests.support import samples
from tests.support.needs import ROOT
from volcast.cli.route_commands import app
from volcast.cli.routes import ROUTES
from volcast.schemas.series import UploadOptions

DOCUMENT = json.loads(Path(__file__).with_name("openapi.json").read_text())
# Paging, waiting and formats are the client's own business.
OWN = {"limit", "cursor", "wait", "format"}
OPERATIONS = {
    f"{method.upper()} {path}": operation
    for path, methods in DOCUMENT["paths"].items()
    for method, operation in methods.items()
}


def query_of(request):
    listed = OPERATIONS[request].get("parameters", ())
    return {one["name"] for one in listed if one["in"] == "query"} - OWN


def operation_of(request):
    """A path's own word, such as `latest`, comes before a parameter."""
    sent = f"{request.method} {request.url.path}"
    found = (name for name in OPERATIONS if re.fullmatch(re.sub(r"{\w+}", "[^/]+", name), sent))
    return min(found, key=lambda name: name.count("{"))


def calls_of(method):
    """With every parameter and keyword; and again with no model and no fit, which choose routes."""
    parameters = inspect.signature(method).parameters.values()
    named = {p.name: "1" for p in parameters if p.kind is not p.VAR_KEYWORD}
    for own in (p.annotation for p in parameters if p.kind is p.VAR_KEYWORD):
        for keywords in getattr(own, "__args__", ()):
            named |= dict.fromkeys(keywords.__annotations__, "1")
    named |= {
        name: value
        for name, value in {"data": b"", "spec": {}, "timeout": 1}.items()
        if name in named
    }
    optional = {p.name for p in parameters if p.default is None}
    named |= {"kind": "risk"} if method.__name__ == "run_table" else {}
    return [named, *(named | {name: None} for name in {"model", "fit"} & optional)]


def test_the_client_reaches_every_route_with_every_parameter():
    reached = {}

    def note(request):
        reached.setdefault(operation_of(request), set()).update(request.url.params)
        return httpx.Response(404)

    client = volcast.Client(retries=0)
    client._transport.http = httpx.Client(base_url="http://x", transport=httpx.MockTransport(note))
    for name, method in inspect.getmembers(client, inspect.ismethod):
        for arguments in (
            calls_of(method) if name[0] != "_" and name not in ("close", "wait") else ()
        ):
            with suppress(volcast.VolcastError):
                method(**arguments)
    reached["GET /v1/covariance"].add("matrix")  # it picks one for CSV, and the client has both
    missing = {name: query_of(name) - reached.get(name, set()) for name in OPERATIONS}
    assert reached.keys() == OPERATIONS.keys()
    assert {name: own for name, own in missing.items() if own} == {}
    assert set(UploadOptions.__annotations__) <= set().union(*map(query_of, OPERATIONS))


def test_the_commands_reach_every_route_with_its_parameters():
    # `import`, `forecast`, `backtest` and `run`, which tests/processes/ runs.
    of_their_own = {
        *(f"POST /v1/series/{{symbol}}/{end}" for end in ("observations", "intraday", "backtests")),
        *("POST /v1/observations", "GET /v1/series/{symbol}/forecast", "POST /v1/runs"),
    }
    assert {route.request for route in ROUTES} == OPERATIONS.keys() - of_their_own
    for route in ROUTES:
        of_a_file = {"columns", "date_format", "sheet", "encoding"} if not route.file else set()
        assert set(re.findall(r"\w+", route.query)) - OWN == query_of(route.request) - of_a_file
        body = OPERATIONS[route.request].get("requestBody", {}) if route.body else {}
        for name in re.findall(r"schemas/(\w+)", json.dumps(body)):
            fields = DOCUMENT["components"]["schemas"][name]["properties"]
            assert set(re.findall(r"\w+", route.body)) == fields.keys()


@pytest.fixture
def served(lite, monkeypatch):
    """Every client in this process talks to `lite`."""

    def through_lite(request):
        answer = lite.request(
            request.method, str(request.url.raw_path, "ascii"), content=request.read()
        )
        return httpx.Response(answer.status_code, headers=answer.headers, content=answer.content)

    monkeypatch.setattr(httpx.HTTPTransport, "handle_request", lambda _, one: through_lite(one))
    monkeypatch.setenv("NO_PROXY", "*")
    lite.seed()
    return lite


def test_the_clients_newer_methods_read_their_answers(served):
    with volcast.Client() as client:
        assert (client.is_alive(), client.is_ready(), "volcast_" in client.metrics()) == (True,) * 3
        assert client.file_kind(samples.daily(9)) == "daily"
        client.put_model("X", "m", {"family": "garch", "asymmetric": True, "mean": "constant"})
        fit, smaller = client.get_fit("X", "m"), client.get_fit("X", "garch")
        assert client.list_fits("X", "m") == [client.get_fit("X", "m", fit.id)]
        assert client.likelihood_ratio("X", "m", fit.id, smaller.id).restrictions == ["mu"]
        assert client.get_model("X", "m").latest_fit == fit
        client.delete_model("X", "m")
        one, unknown = client.risk_book(["X", "NO"], 10)
        assert (one, unknown.error.code) == (client.risk("X", 10), "unknown_series")
        assert client.overview()[0].symbol == client.attention("stale_data")[0].symbol == "X"
        client.put_proxy("X", "same", ["rv"], [1])
        assert {proxy.name for proxy in client.proxies("X")} == {"rv", "same"}
        client.delete_proxy("X", "same")
        last = client.get_series("X").last_date
        assert client.delete_observation("X", last).date == last > client.get_series("X").last_date
        stored = client.put_portfolio("p", pd.Series({"X": 2.0}))
        assert client.get_portfolio("p", 1) == stored
        assert client.list_portfolios() == client.portfolio_versions("p") != []
        risk = client.portfolio_risk("p", 10)
        assert client.positions_risk({"X": 2}, 10).items == risk.items
        assert risk.to_frame("contributions").loc["X", "var"] == risk.to_frame()["var"].item()
        (step,) = client.portfolio_forecast("p").steps
        assert client.positions_forecast(b"X,2").steps == [step]
        assert 4 * client.covariance(["X"]).to_frame().loc["X", "X"] == pytest.approx(step.variance)
        assert [
            client.start_portfolio_backtest("p", start="2016-06-01")
        ] == client.list_portfolio_backtests("p")
        client.delete_portfolio("p")
        job, run = client.start_backtest("X", ["garch"], start="2016-01-04"), client.start_run()
        assert client.list_backtests("X") == [client.get_backtest(job.id)]
        assert client.cancel_backtest(job).status == client.cancel_run(run).status == "cancelled"
        assert client.list_jobs()[0] == client.get_job(run)
        assert client.put_run_schedule("s", "0 1 * * *") == client.get_run_schedule("s")


def test_every_command_works(served, tmp_path, monkeypatch):
    # The runner would build all the commands again for each line.
    monkeypatch.setattr(typer.testing, "_get_command", cache(typer.main.get_command))
    (events := tmp_path / "e.csv").write_text("symbol,date\nX,2015-03-02\n")
    served.upload("X", samples.daily()[200:201].assign(**{"return": -0.69}), force=True)
    ran = set()

    def run(line, *more):
        done = CliRunner().invoke(app, [*line.split(), *map(str, more)], catch_exceptions=False)
        assert (done.exit_code, "Using the service at http://127.0.0.1:8000" in done.stderr) == (
            0,
            True,
        )
        ran.add(
            next(route.command for route in ROUTES if f"{line} ".startswith(f"{route.command} "))
        )
        return done.stdout

    def answer(line, *more):
        return json.loads(run(line, *more, "--format", "json"))

    day = answer("findings list X")["items"][0]["date"]
    assert answer(f"findings confirm X {day}")["items"][0]["confirmed"]
    run(f"findings reopen X {day}")
    run(f"series withdraw X {day}")
    assert answer("series set X --default-models true --description =1")["description"] == "=1"
    spec = '{"family": "garch", "asymmetric": true, "q": 2}'
    assert answer("models set X m --window 1000 --spec", spec)["spec"]["q"] == 2
    fit, other = answer("fits make X m")["id"], answer("fits latest X garch")["id"]
    assert answer(f"fits compare X m {fit} --against {other}")["degrees_of_freedom"] == 2
    assert answer("risk X --level 0.99,0.9 --horizon 5") == served.json(
        "/v1/series/X/risk", level=[0.99, 0.9], horizon=5
    )
    assert answer("events add X --kind call", events)["inserted"] == 1
    run("events add-book", events)
    assert answer("series file-kind", ROOT / "examples/simulated.csv")["kind"] == "daily"
    run("proxies combine X same --of rv --weights 1")
    run("schedules set s --risk-horizons 1,5 --cron", "0 1 * * *")
    (positions := tmp_path / "p.csv").write_text("symbol,amount\nX,1000000\n")
    assert "X       1,000,000" in run("portfolios set p", positions)
    assert answer("portfolios backtest p --start 2016-06-01")["is_portfolio"]
    with volcast.Client() as client:
        backtest, night = (
            client.start_backtest("X", ["garch"], start="2016-06-01").id,
            client.start_run().id,
        )
    job = answer("jobs refit --symbols X")["id"]
    served.run_jobs()
    reads = (
        "book forecasts --horizon 2; book risk; book overview; book attention; series list; "
        "series show X; series days X; events list X; proxies list X; models list X; models "
        "show X m; models forecast X m; models risk X m; models volatility X m; fits list X "
        f"m; fits show X m {fit}; fits diagnostics X m {fit}; backtests list X; backtests show"
        f" {backtest}; jobs due; backtests forecasts {backtest}; runs list; runs show {night};"
        f" runs forecasts {night}; jobs list; runs risk {night}; schedules list; schedules "
        f"show s; jobs show {job}; status alive; status ready; covariance --symbols X; portfolios "
        "list; portfolios show p; portfolios versions p; portfolios forecast p; portfolios risk p; "
        f"portfolios backtests p; positions forecast {positions}; positions risk {positions}; "
        f"runs portfolios {night}"
    )
    for line in map(str.strip, reads.split(";")):
        assert len(run(line).splitlines()) > 1, line
        assert len(pd.read_csv(io.StringIO(run(line, "--format", "csv")))), line
    assert "'=1" in run("series list --format csv")
    ends = (
        f"status metrics; backtests cancel {backtest}; runs cancel {night}; jobs cancel {job};"
        " schedules delete s; events delete X; proxies delete X same; models delete X m; "
        "portfolios delete p; series delete X"
    )
    for line in map(str.strip, ends.split(";")):
        run(line)
    assert (ran, served.json("/v1/series")["items"]) == ({route.command for route in ROUTES}, [])
