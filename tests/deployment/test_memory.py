"""No small request takes much of a real server's memory."""

import re
import signal
import sys
from pathlib import Path

import psutil
import pytest

from tests.support import samples, swelling
from tests.support.api import ok
from tests.support.marks import slow_but_for
from tests.support.servers import Process, wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's peak of memory")

MB, SMALL = 10**6, 3 * 10**6
LARGEST_GROWTH = 200 * MB
# With dry runs, since what is stored is no passing growth.
ROUTES = [
    "/v1/positions/risk",
    "/v1/series/X/observations?dry_run=true&force=true",
    "/v1/observations?dry_run=true&force=true&on_error=skip",
    "/v1/series/Y/intraday?dry_run=true&calendar=24/7",
    "/v1/series/X/events",
    "/v1/file-kind",
    "/v1/runs",
]
ONE_OF_EACH_READER = [
    "text: many short rows",
    "gzip: one row again and again",
    "zip: a workbook",
    "json: a diagonal",
    "xlsx: one note in fewer",
    "xlsx: a far cell",
    "xls: a far cell",
    "parquet: one note in many rows",
]
TIDYING = """import signal, sys, volcast.cli, volcast.jobs.memory as memory
signal.signal(signal.SIGUSR1, lambda *_: (memory.give_back(), print("tidied", flush=True)))
volcast.cli.main()"""


class Capped:
    """A server that cannot take a gigabyte more than it has."""

    def __init__(self, server):
        self.http, self._process = server.ready().http, psutil.Process(server.popen.pid)
        self._server, days = server, samples.daily(300)
        ok(self.http.post("/v1/series/X/observations", content=days.to_csv(index=False)))
        # The readers' libraries are loaded once, and that is no growth either.
        for content in (days.to_parquet(), swelling.xlsx("", styles=swelling.PERCENT)):
            assert b"damaged" not in self.http.post(ROUTES[1], content=content).content
        most = self._process.memory_info().data + 1000 * MB
        self._process.rlimit(psutil.RLIMIT_DATA, (most, most))

    def _tidy(self):
        """What an earlier request has freed would hide what the next takes."""
        done = self._server.log.count("tidied")
        self._process.send_signal(signal.SIGUSR1)
        wait_for(lambda: self._server.log.count("tidied") > done, pause=0.005)

    def growth(self, route, content):
        """The status, and by how much the peak exceeds the memory before the request."""
        folder = Path(f"/proc/{self._process.pid}")
        self._tidy()
        (folder / "clear_refs").write_text("5")
        before = self._process.memory_info().rss
        status = self.http.post(route, content=content).status_code
        peak = int(re.search(r"VmHWM:\s*(\d+)", (folder / "status").read_text())[1])
        return status, 1024 * peak - before


def capped(folder):
    program = [sys.executable, "-c", TIDYING]
    return Process(f"{folder}/t.db", "serve", "--no-jobs", program=program, VOLCAST_PROCESSES=1)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with capped(tmp_path_factory.mktemp("capped")) as process:
        yield Capped(process)


@pytest.mark.parametrize("name", slow_but_for(ONE_OF_EACH_READER, swelling.FILES))
def test_a_small_file_is_read_or_refused_in_little_memory(server, name):
    content = swelling.FILES[name]()
    assert len(content) < SMALL
    for route in ROUTES:
        status, growth = server.growth(route, content)
        assert status < 500, route
        assert growth < LARGEST_GROWTH, route
