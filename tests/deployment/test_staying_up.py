"""What a service must outlast: a start, dead helpers, lost replies, full disks and many nights."""

import http.server
import resource
import subprocess
import sys
import threading
from contextlib import contextmanager
from datetime import timedelta

import httpx
import pandas as pd
import psutil
import pytest
import sqlalchemy as sa

import volcast
from tests.support import needs, samples
from tests.support.api import ok, problem
from tests.support.servers import clean_environment
from tests.support.servers import volcast as command
from volcast.clock import now
from volcast.services import retention
from volcast.settings import Settings
from volcast.store import keys, tables
from volcast.store.database import Database

# A start that compiles until it is told to stop.
SLOW_START = """import os, time, volcast.cli, volcast.warm_up as warm_up
compile_kernels = warm_up.compile_kernels
def slowly():
    while not os.path.exists("go"):
        time.sleep(0.05)
    compile_kernels()
warm_up.compile_kernels = slowly
volcast.cli.main()"""


@pytest.mark.soak
def test_while_it_compiles_it_says_so_and_the_commands_wait(start, tmp_path):
    program = [sys.executable, "-c", SLOW_START]
    server = start("sqlite:///t.db", "serve", "--no-jobs", program=program, cwd=tmp_path)
    http = server.ready(r"starting at (\S+?);").http
    samples.daily(200).to_csv(file := tmp_path / "X.csv", index=False)
    line = [sys.executable, "-m", "volcast", "import", file, "--url", server.url]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(line, env=clean_environment(), **pipes) as importing:
        try:
            refusal = http.post("/v1/series/Y/observations", content=file.read_bytes())
            problem(refusal, 503, "starting")
            assert int(refusal.headers["retry-after"]) > 0
            assert ok(http.get("/v1/series"))["items"] == []
            assert not volcast.Client(server.url).is_ready()
            assert any("Waiting for the service" in said for said in importing.stderr)
        finally:
            (tmp_path / "go").touch()
        assert "200 days new" in importing.communicate()[0]


def helpers_of(server):
    children = psutil.Process(server.popen.pid).children()
    return [child for child in children if "spawn_main" in " ".join(child.cmdline())]


@pytest.mark.soak
def test_a_dead_helper_costs_no_request_and_backtests_are_not_starved(start, tmp_path):
    server = start(f"sqlite:///{tmp_path}/t.db", VOLCAST_PROCESSES=1).ready()
    with volcast.Client(server.url) as client:
        client.upload_book(pd.concat(samples.daily(30).assign(symbol=f"S{i}") for i in range(120)))
        client.await_refits()
        before = client.forecast_book()
        for helper in helpers_of(server):
            helper.kill()
        assert len(ok(server.http.get("/v1/forecasts"))["items"]) == len(before) == 120
        client.upload("X", samples.daily(1100))
        client.backtest("X", ["garch"], refit_every=50)
    # Each step takes a fifth off a process's share, so five leave it a third of another's.
    own = psutil.Process(server.popen.pid).nice()
    assert 0 < max(helper.nice() for helper in helpers_of(server)) - own <= 5


@contextmanager
def answering(statuses):
    """A server that gives these in turn. None drops the connection. Gives its URL and requests."""
    seen = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_DELETE(self):
            seen.append(self.headers)
            if status := statuses[len(seen) - 1]:
                body = b'{"code": "unknown_series", "detail": "Gone.", "errors": []}'
                self.send_response(status)
                self.send_header("content-length", str(len(body)))
                self.end_headers()
                self.wfile.write(body)

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", seen
        server.shutdown()


@pytest.mark.parametrize("lost", [None, 504])
def test_a_delete_whose_reply_was_lost_has_worked(lost):
    with answering([lost, 404, 404]) as (url, seen), volcast.Client(url) as client:
        client.delete_series("X")
        with pytest.raises(volcast.VolcastError, match="Gone"):
            client.delete_series("X")
    assert len(seen) == 3


def test_the_key_goes_to_this_machine_by_no_proxy(monkeypatch):
    with answering([200]) as (proxy, of_proxy), answering([200]) as (url, of_service):
        for name in ("no_proxy", "NO_PROXY", "http_proxy"):
            monkeypatch.delenv(name, raising=False)
        monkeypatch.setenv("HTTP_PROXY", proxy)
        with volcast.Client(url, "a-secret") as client:
            client.delete_series("X")
        assert (len(of_proxy), len(of_service)) == (0, 1)
        httpx.delete(url)
        assert len(of_proxy) == 1


def test_a_urls_own_connect_timeout_holds(postgres_url):
    for query, expected in (("", "5"), ("?connect_timeout=31", "31")):
        db = Database(postgres_url + query)
        with db.engine.connect() as connection:
            given = connection.connection.driver_connection.info.get_parameters()
        db.close()
        assert given["connect_timeout"] == expected


def test_a_backup_with_no_room_leaves_nothing(lite, tmp_path):
    lite.seed(days=3000)
    (folder := tmp_path / "copies").mkdir()
    arguments = ["backup", folder / "copy.db", "--database-url", lite.db.address]
    cut = subprocess.run(
        [sys.executable, "-m", "volcast", *arguments],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)),
        capture_output=True,
        text=True,
    )
    assert (cut.returncode, list(folder.iterdir())) == (1, [])
    assert "no room" in cut.stderr
    assert command(*arguments).returncode == 0
    assert [path.name for path in folder.iterdir()] == ["copy.db"]


def test_no_volume_hides_the_images_kernels():
    assert "/var/cache/volcast" not in (needs.ROOT / "docker-compose.yml").read_text()


def age_fits(db, days):
    with db.write() as connection:
        connection.execute(tables.fits.update().values(created_at=now() - timedelta(days=days)))


def test_a_fit_is_kept_from_when_it_was_replaced(api):
    days, path = samples.daily(301), "/v1/series/X/forecast"
    ok(api.upload("X", days[:300]))
    then = api.json(path)
    cited = {"as_of": then["origin"], "fit": then["fit"]["id"], "data_version": 1}
    age_fits(api.db, 40)
    ok(api.upload("X", days[300:]))
    api.run_jobs()
    retention.clean(api.db, Settings(keep_fits_days=30))
    assert api.json(path, **cited)["steps"] == then["steps"]
    age_fits(api.db, 31)
    retention.clean(api.db, Settings(keep_fits_days=30))
    assert "VOLCAST_KEEP_FITS_DAYS" in problem(api.get(path, params=cited), 404).detail


def count_rows(db):
    with db.read() as connection:
        counts = (sa.select(sa.func.count()).select_from(t) for t in tables.metadata.sorted_tables)
        return sum(connection.scalar(count) for count in counts)


def test_a_read_key_can_store_only_so_much(api):
    days, path = api.seed(days=300), "/v1/series/X/models/m/forecast"
    ok(api.define("X", "m", {"family": "garch"}))
    api.json(path, as_of=days.date[150])
    ok(api.define("X", "m", {"family": "ewma"}))
    api.run_jobs()
    before = count_rows(api.db) + 1
    writer = {"authorization": f"Bearer {keys.create(api.db, 'writer', 'write')}"}
    api.headers["authorization"] = f"Bearer {keys.create(api.db, 'reader', 'read')}"
    answers = [api.json(path, as_of=day) for day in days.date[200:220]]
    for day in days.date[220:230]:
        api.json("/v1/forecasts", model="m", as_of=day)
        joint = api.json("/v1/covariance", symbols="X", model="m", as_of=day)
    assert count_rows(api.db) - before <= 3
    ok(api.put("/v1/series/X/models/m", json={"spec": {"family": "har"}}, headers=writer))
    assert api.json("/v1/covariance", symbols="X", replay=joint["replay"]) == joint
    for answer in answers:
        cited = {"fit": answer["fit"]["id"], "data_version": answer["data_version"]}
        assert api.json(path, as_of=answer["origin"], **cited) == answer
        fit = api.json(f"/v1/series/X/models/m/fits/{cited['fit']}")
        assert (fit["as_of"], fit["spec"]["family"]) == (answer["origin"], "ewma")


def test_markets_that_can_never_be_asked_for_again_are_let_go(lite):
    days = samples.daily(305)
    for night in range(300, 305):
        ok(lite.upload(None, pd.concat(days[:night].assign(symbol=s) for s in "AB")))
        lite.run_jobs()
        ok(lite.post("/v1/positions/risk", json={"positions": {"A": 1, "B": night % 2}}))
        ok(lite.post("/v1/positions/risk", json={"positions": {"A": 1}}))
    assert len(lite.app.state.service.markets._kept) == 2


@pytest.mark.parametrize(
    "content",
    [
        "symbol,amount\n" + "A,1\n" * 500_000,
        '{"positions": {' + ",".join(f'"S{i}": 1' for i in range(60_000)) + "}}",
    ],
    ids=["rows", "a map"],
)
def test_positions_are_counted_before_they_are_read(lite, content):
    detail = problem(lite.post("/v1/positions/risk", content=content), 413).detail
    assert "rows" in detail
    assert "Add up each symbol's lots" in detail


def test_as_many_lots_as_the_manual_allows_are_read(lite):
    ok(lite.post("/v1/series/A/observations", content=samples.daily(300).to_csv(index=False)))
    lots = ok(lite.post("/v1/positions/risk", content="symbol,amount\n" + "A,1\n" * 50_000))
    whole = ok(lite.post("/v1/positions/risk", json={"positions": {"A": 50_000}}))
    assert lots["items"] == whole["items"]


def test_empty_rows_are_no_positions(lite):
    lite.seed("A")
    ok(lite.post("/v1/positions/risk", content="symbol,amount\nA,1\n" + ",\n" * 65_534))
