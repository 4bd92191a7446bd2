"""schemathesis against a real server that holds data."""

import os
import subprocess
import sys

import pytest

from tests.support import samples
from tests.support.api import ok
from tests.support.marks import slow

CONFORMANCE = (f"{part}_conformance" for part in ("status_code", "content_type", "response_schema"))
CHECKS = ",".join(["not_a_server_error", *CONFORMANCE])
EXAMPLES = int(os.environ.get("VOLCAST_TEST_EXAMPLES", "10"))
# It makes many small objects, and collecting them at the usual rate would take seconds.
SCHEMATHESIS = """import gc, runpy
gc.set_threshold(200_000)
runpy.run_module("schemathesis.cli", run_name="__main__")"""
# Most requests go to things that exist, or they would all end at a 404. Deletions would undo that.
CONFIG = """
[[operations]]
include-method = "GET"
parameters = { "path.symbol" = "SPY", "path.name" = "auto", "path.id" = 1 }
[[operations]]
include-path-regex = "/(fits|backtests|models/.name.|proxies/.name.)$"
parameters = { "path.symbol" = "SPY" }
[[operations]]
include-method = "DELETE"
parameters = { "path.symbol" = "GONE" }
"""


@pytest.mark.parametrize(
    ("database_url", "examples"),
    [("postgres", 2), slow("postgres", EXAMPLES), slow("sqlite", EXAMPLES)],
    indirect=["database_url"],
)
def test_no_500_and_no_answer_outside_the_schema(database_url, examples, start, tmp_path):
    server = start(database_url, VOLCAST_LOG_LEVEL="info").ready()
    for symbol in ("SPY", "GONE"):
        ok(
            server.http.post(
                f"/v1/series/{symbol}/observations", content=samples.daily(1050).to_csv(index=False)
            )
        )
    ok(server.http.get("/v1/series/SPY/forecast"))
    ok(server.http.post("/v1/series/SPY/backtests", json={"models": ["auto", "garch"]}))
    (tmp_path / "schemathesis.toml").write_text(CONFIG)
    command = [
        sys.executable,
        "-c",
        SCHEMATHESIS,
        "run",
        f"{server.url}/openapi.json",
        "--checks",
        CHECKS,
    ]
    phases = "examples,fuzzing" if examples <= 10 else "examples,coverage,fuzzing"
    options = [
        "--max-examples",
        str(examples),
        "--seed",
        "1",
        "--phases",
        phases,
        "--suppress-health-check",
        "all",
    ]
    run = subprocess.run(command + options, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout[-8000:] + run.stderr[-2000:]
    entries = server.entries()
    assert [entry for entry in entries if entry["level"] == "error"] == []
    assert sum(entry.get("status") == 200 for entry in entries) > 10 * examples
