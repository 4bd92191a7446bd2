"""One real `volcast serve`."""

import httpx

from tests.support import samples
from tests.support.api import ok
from tests.support.databases import tick_every_two_seconds
from tests.support.marks import slow_on_postgres
from tests.support.servers import forked_volcast, wait_for

M = "/v1/series/X/models/m"


def triggers(server, model=M):
    return [fit["trigger"] for fit in ok(server.http.get(model + "/fits"))["items"]]


@slow_on_postgres()
def test_cron_fires_and_a_restart_loses_nothing(database_url, start):
    frame, server = samples.daily(401), start(database_url).ready()
    assert ok(server.http.get("/readyz")) == {"status": "ready", "needs_key": False}
    ok(server.http.post("/v1/series/X/observations", content=frame[:400].to_csv(index=False)))
    refit = {"on_data": False, "cron": "0 0 1 1 *", "timezone": "Asia/Tokyo"}
    ok(server.http.put(M, json={"spec": {"family": "log_garch"}, "refit": refit}))
    tick_every_two_seconds(database_url, "m")
    wait_for(lambda: triggers(server))
    later = wait_for(lambda: ok(server.http.get(M))["next_refit_at"])
    wait_for(lambda: ok(server.http.get(M))["next_refit_at"] > later)
    assert triggers(server) == ["schedule"]
    assert triggers(server, "/v1/series/X/models/garch") == ["data"]
    paths = ["/v1/series/X/forecast?horizon=22", M + "/forecast", "/v1/series/X/observations"]
    before = [ok(server.http.get(path)) for path in paths]
    assert server.stop() == 0

    # With no worker the ticks are missed, and the new day waits.
    server = start(database_url, "serve", "--no-jobs").ready()
    assert [ok(server.http.get(path)) for path in paths] == before
    ok(server.http.post("/v1/series/X/observations", content=frame[400:].to_csv(index=False)))
    assert triggers(server) == ["schedule"]
    server.stop()

    server = start(database_url).ready()
    wait_for(lambda: triggers(server) == ["schedule"] * 2)
    assert {entry["level"] for entry in server.entries()} == {"info"}


def test_the_demo_prints_a_forecast_and_serves(tmp_path, start):
    demo = start(None, "demo", cwd=tmp_path).ready(r"Open (\S+)/ for")
    assert "simulated" in demo.log
    book = {item["symbol"]: item for item in ok(demo.http.get("/v1/forecasts"))["items"]}
    assert f"{book['SIM-INDEX']['steps'][0]['volatility']:#.4g}" in demo.log
    assert book["SP500"]["origin"] == "2018-12-31"
    summary = ok(demo.http.get("/v1/runs"))["items"][0]["summary"]
    assert ("SIM-TECH" in summary["open_findings"], summary["n_portfolios_tested"]) == (True, 1)
    assert "SIM-INDEX" in [breach["symbol"] for breach in summary["breaches"]]
    steps = ok(demo.http.get("/v1/series/SIM-BANK/forecast?horizon=10"))["steps"]
    assert ["earnings"] in [step["events"] for step in steps]
    pair = ok(demo.http.get("/v1/covariance?symbols=SIM-INDEX,SIM-BANK"))
    assert pair["correlation"][0][1] > 0.5
    busy = forked_volcast("serve", "--port", httpx.URL(demo.url).port, cwd=tmp_path)
    assert busy.returncode == 1
    assert "--port" in busy.stderr
