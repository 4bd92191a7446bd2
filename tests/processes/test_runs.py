"""Runs on a real service: from the client and the command, and through a kill."""

import json

import pandas as pd
import psutil
import pytest

import volcast
from tests.support import samples, servers
from tests.support.api import ok
from tests.support.servers import wait_for


@pytest.mark.soak
def test_a_run_that_is_killed_halfway_ends_whole_and_once(database_url, start, tmp_path):
    server, symbols = (
        start(database_url, VOLCAST_PROCESSES=1).ready(),
        [f"S{n:03}" for n in range(200)],
    )
    frames = [samples.daily(300, seed) for seed in range(4)]
    book = pd.concat(frames[n % 4].assign(symbol=symbol) for n, symbol in enumerate(symbols))
    ok(server.http.post("/v1/observations", content=book.to_csv(index=False)))
    path = server.http.post("/v1/runs").headers["location"]
    wait_for(lambda: ok(server.http.get(path))["done"], pause=0.01)
    for process in psutil.Process(server.popen.pid).children():
        process.kill()
    server.kill()

    server = start(database_url, "serve", "--no-jobs").ready()
    assert 0 < ok(server.http.get(path))["done"] < 200
    start(database_url, "worker")
    with volcast.Client(server.url) as client:
        run = client.wait(client.get_run(1), timeout=120)
        assert (run.done, run.failed, client.list_runs()) == (200, 0, [run])
        client.await_refits()
        forecasts = client.run_forecasts(run)
        assert forecasts == client.forecast_book(horizon=10)
        assert [item.symbol for item in client.run_risk(run)] == symbols
        for symbol in symbols[::20]:
            assert len(ok(server.http.get(f"/v1/series/{symbol}/models/auto/fits"))["items"]) == 1
        table = client.run_table(client.run(symbols=symbols[:2], horizon=3), "forecasts")
        assert list(table.variance[:3]) == [step.variance for step in forecasts[0].steps[:3]]
        client.put_run_schedule("nightly", "0 0 1 1 *", levels=[0.975])
        assert [schedule.levels for schedule in client.list_run_schedules()] == [[0.975]]
        client.delete_run_schedule("nightly")

    options = "--url", server.url, "--out", tmp_path / "night", "--format", "json"
    done = servers.volcast("run", "S000", "TYPO", *options)
    assert (done.returncode, json.loads(done.stdout)["summary"]["n_failures"]) == (3, 1)
    text = server.http.get("/v1/runs/3/risk?format=csv").text
    assert (tmp_path / "night/run-3-risk.csv").read_text() == text
