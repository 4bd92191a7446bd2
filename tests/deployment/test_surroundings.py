"""Containers, old libraries, and slow calendars."""

import json
import os
import re
import sqlite3
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import exchange_calendars
import pytest

from tests.support.api import ok
from tests.support.needs import ROOT
from tests.support.servers import clean_environment, forked_volcast
from volcast.cores import usable_cores
from volcast.errors import VolcastError
from volcast.market import calendars
from volcast.store.database import Database

DOCKERFILE = (ROOT / "Dockerfile").read_text()


def test_a_kubernetes_service_named_volcast_stops_no_command(tmp_path):
    link = "tcp://10.96.0.11:8000"
    variables = {"VOLCAST_PORT": link, "VOLCAST_PORT_8000_TCP": link, "VOLCAST_SERVICE_PORT": 8000}
    assert forked_volcast("migrate", cwd=tmp_path, **variables).returncode == 0
    assert "port" in forked_volcast("migrate", cwd=tmp_path, VOLCAST_PORT="eighty").stderr


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/", {"cpu.max": "250000 100000\n"}, 3),
        ("0::/", {"cpu.max": "20000 100000\n"}, 1),
        ("0::/", {"cpu.max": "max 100000\n"}, 64),
        ("0::/a/b", {"a/cpu.max": "200000 100000", "a/b/cpu.max": "max 100000"}, 2),
        (
            "5:cpuset:/x\n4:cpu,cpuacct:/docker/id\n0::/",
            {"cpu/cpu.cfs_quota_us": "400000\n", "cpu/cpu.cfs_period_us": "100000\n"},
            4,
        ),
        ("4:cpu:/", {"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, 64),
        (None, {}, 64),
    ],
)
def test_cores_are_those_of_the_cpu_quota(tmp_path, monkeypatch, groups, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | ({"proc/self/cgroup": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert usable_cores(tmp_path) == cores


def test_an_old_sqlite_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 31, 1))
    monkeypatch.setattr(sqlite3, "sqlite_version", "3.31.1")
    with pytest.raises(VolcastError, match=r"SQLite 3\.31\.1.*3\.35"):
        Database(f"{tmp_path}/t.db")


def test_the_images_data_are_on_a_volume():
    folder = re.findall(r"^WORKDIR (.*)", DOCKERFILE, re.MULTILINE)[-1]
    assert f"\nVOLUME {folder}\n" in DOCKERFILE


@pytest.mark.soak
def test_the_images_health_check_follows_the_port(tmp_path, start):
    server = start(f"{tmp_path}/t.db", "serve", "--no-jobs").ready()
    command = json.loads(re.search(r"HEALTHCHECK.*?CMD (\[.*?\])\n", DOCKERFILE, re.DOTALL)[1])
    env = clean_environment(VOLCAST_HOST="0.0.0.0", VOLCAST_PORT=server.url.rpartition(":")[2])

    def check():
        return subprocess.run([sys.executable, *command[1:]], env=env).returncode

    assert check() == 0
    server.stop()
    assert check() == 1


def test_a_calendar_that_is_being_built_holds_up_no_other(lite, monkeypatch):
    for symbol in ("A", "B", "C"):
        lite.seed(symbol, calendar="XBUE")
    lite.seed("X", calendar="XBOG")
    lite.run_jobs()
    calendars._exchange.cache_clear()
    begun, may_end, build = threading.Event(), threading.Event(), exchange_calendars.get_calendar

    def slowly(name, **span):
        if name == "XBUE":
            begun.set()
            may_end.wait(60)
        return build(name, **span)

    monkeypatch.setattr(exchange_calendars, "get_calendar", slowly)
    with ThreadPoolExecutor(3) as threads:
        slow = [threads.submit(lite.get, f"/v1/series/{symbol}/forecast") for symbol in "ABC"]
        assert begun.wait(60)
        ok(lite.get("/v1/series/X/forecast"))
        assert not any(request.done() for request in slow)
        may_end.set()
        assert all(request.result().is_success for request in slow)
