"""The command line, and starting and stopping."""

import importlib.util
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
import yaml

from tests.support import samples
from tests.support.api import ok, problem
from tests.support.needs import ROOT
from tests.support.servers import forked_volcast, volcast
from volcast.store import schema
from volcast.store.database import Database


def succeeded(run):
    assert run.returncode == 0, run.stderr
    return run.stdout


@pytest.mark.soak
def test_import_keys_forecast_backtest_and_backup(tmp_path, start):
    samples.daily_bars(1050).to_excel(tmp_path / "ACME.xlsx", index=False)
    samples.minute_bars(["2024-03-07", "2024-03-08"]).to_parquet(tmp_path / "bars.parquet")

    def run(*arguments, **environment):
        return volcast(*arguments, cwd=tmp_path, **environment)

    assert "ACME: 1,050 days new" in succeeded(run("import", "ACME.xlsx", "--units", "percent"))
    key = succeeded(run("keys", "create", "desk")).strip()
    server = start(None, cwd=tmp_path).ready()
    server.http.headers["authorization"] = f"Bearer {key}"
    remote = {"VOLCAST_URL": server.url, "VOLCAST_API_KEY": key}
    sent = succeeded(
        run("import", "bars.parquet", "--symbol", "[b]B", "--calendar", "XNYS", **remote)
    )
    assert "[b]B: 2 days new" in sent

    forecast = ok(server.http.get("/v1/series/ACME/forecast?horizon=10"))
    assert json.loads(succeeded(run("forecast", "ACME", "--format", "json", **remote))) == forecast
    assert f"{forecast['steps'][9]['annualized']:#.4g}" in succeeded(
        run("forecast", "ACME", **remote)
    )
    assert "Kupiec" in succeeded(run("backtest", "ACME", "--refit-every", "25", **remote))
    table = succeeded(
        run("backtest", "ACME", "--models", "garch,auto", "--format", "csv", **remote)
    )
    assert [line.split(",")[0] for line in table.splitlines()] == ["model", "garch", "auto"]

    succeeded(run("backup", "copy.db"))
    succeeded(run("keys", "revoke", "1"))
    refused = run("forecast", "ACME", **remote)
    assert (refused.returncode, "API key" in refused.stderr, "Traceback" in refused.stderr) == (
        1,
        True,
        False,
    )
    restored = start(f"sqlite:///{tmp_path}/copy.db").ready()
    assert (
        ok(restored.http.get("/v1/series/ACME/forecast?horizon=10", headers=server.http.headers))
        == forecast
    )
    server.http.get(f"/v1/series/{key}")
    assert key not in server.log


def test_it_will_not_listen_abroad_without_a_key(tmp_path):
    refused = forked_volcast("serve", "--host", "0.0.0.0", cwd=tmp_path)
    assert (refused.returncode, "--allow-no-key" in refused.stderr) == (1, True)


def test_a_database_out_of_reach_is_said_without_its_password(tmp_path):
    url = f"postgresql://me:hunter2-hunter2@/none?host={tmp_path}"
    refused = forked_volcast("migrate", "--database-url", url)
    assert (refused.returncode, "cannot be reached" in refused.stderr) == (1, True)
    assert "hunter2" not in refused.stderr


def test_processes_that_start_together_migrate_once_and_refuse_a_newer_schema(database_url, start):
    together = [start(database_url, "migrate") for _ in range(4)]
    assert [process.popen.wait(60) for process in together] == [0] * 4
    db = Database(database_url)
    with db.write() as connection:
        assert schema.current_revision(connection) == schema.revisions()[0]
        connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    db.close()
    refused = forked_volcast("worker", "--database-url", database_url)
    assert (refused.returncode, "newer volcast" in refused.stderr) == (1, True)


def test_a_stop_lets_an_upload_finish(tmp_path, start):
    server, text = (
        start(f"sqlite:///{tmp_path}/t.db").ready(),
        samples.daily(300).to_csv(index=False).encode(),
    )

    def slowly():
        yield text[:1000]
        time.sleep(0.3)
        server.popen.send_signal(signal.SIGTERM)
        time.sleep(0.7)
        yield text[1000:]

    answer = server.http.post("/v1/series/X/observations", content=slowly())
    assert (ok(answer)["inserted"], server.popen.wait(30)) == (300, 0)
    (entry,) = (entry for entry in server.entries() if entry.get("method") == "POST")
    assert (entry["request_id"], entry["status"]) == (answer.headers["x-request-id"], 200)


@pytest.mark.soak
def test_the_compose_files_commands_work_as_plain_processes(database_url, start):
    services = yaml.safe_load((ROOT / "docker-compose.yml").read_text())["services"]
    for service in services.values():
        secrets = [v for k, v in service["environment"].items() if k.endswith(("PASSWORD", "KEY"))]
        assert secrets
        assert all(value.startswith("${") and ":?" in value for value in secrets)
    key = {"VOLCAST_API_KEY": "k" * 32}
    api, worker = (
        start(database_url, *services[name]["command"], **key) for name in ("api", "worker")
    )
    problem(api.ready().http.get("/v1/series"), 401)
    assert worker.ready().stop() == 0


@pytest.mark.soak
def test_a_wheel_installed_elsewhere_serves_the_first_visit(tmp_path, start):
    pip = [sys.executable, "-m", "pip", "--quiet"]
    subprocess.run(
        [*pip, "install", "--no-deps", "--no-build-isolation", "--target", tmp_path / "site", ROOT],
        check=True,
    )
    # `make versions` compiles in an installed wheel. Here that would take minutes.
    (package,) = importlib.util.find_spec("volcast").submodule_search_locations
    for cached in Path(package).rglob("*.nb[ic]"):
        copy = tmp_path / "site/volcast" / cached.relative_to(package)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(cached, copy)
    samples.daily(300).to_csv(tmp_path / "x.csv", index=False)
    script = "import volcast.cli; assert 'site' in volcast.__file__.split('/'); volcast.cli.main()"
    program, path = [sys.executable, "-c", script], os.fspath(tmp_path / "site")
    server = start(None, "serve", program=program, cwd=tmp_path, PYTHONPATH=path).ready()
    curl = ["curl", "--silent", "--fail", "--noproxy", "*"]
    upload = [
        *curl,
        "--data-binary",
        "@x.csv",
        f"{server.url}/v1/series/X/observations?calendar=XNYS",
    ]
    subprocess.run(upload, cwd=tmp_path, check=True)
    answer = subprocess.check_output([*curl, f"{server.url}/v1/series/X/forecast?horizon=10"])
    assert len(json.loads(answer)["steps"]) == 10
    assert "<title>volcast" in server.http.get("/").text
