"""kill -9 at random moments, and a long run with none. `make soak` has the full lengths."""

import random
import signal
import statistics
import time
from collections import Counter
from contextlib import contextmanager

import psutil
import pytest
import sqlalchemy as sa

from tests.support.marks import slow
from tests.support.neighbours import free_port
from tests.support.servers import Forked, clean_environment, wait_for
from tests.support.traffic import Traffic
from volcast.jobs.worker import MAX_STARTS
from volcast.store import tables
from volcast.store.database import Database

COMMANDS = {"api": ["serve", "--no-jobs"], "worker": ["worker"]}
QUIET_MINUTES = 20


class Service:
    """An API and a worker, each started again when it is killed."""

    def __init__(self, environment, folder, forks_helpers):
        self._environment, self._forks_helpers, self.processes = environment, forks_helpers, {}
        self.logs = {name: folder / f"{name}.log" for name in COMMANDS}

    def start(self, name):
        log = self.logs[name]
        log.touch()
        seen = log.stat().st_size
        self.processes[name] = Forked(
            COMMANDS[name], [log, log], self._environment, forks_helpers=self._forks_helpers
        )

        def is_ready():
            with log.open("rb") as text:
                text.seek(seen)
                return b'"ready' in text.read()

        wait_for(is_ready, 120)

    def kill(self, name):
        (process := self.processes.pop(name)).send_signal(signal.SIGKILL)
        process.wait(60)

    def faults(self):
        lines = (line for log in self.logs.values() for line in log.read_text().splitlines())
        return [line for line in lines if '"level":"error"' in line and '"volcast' in line]


@contextmanager
def service(url, port, folder, forks_helpers):
    env = clean_environment(VOLCAST_DATABASE_URL=url, VOLCAST_PORT=port, VOLCAST_PROCESSES=1)
    running = Service(env, folder, forks_helpers)
    try:
        for name in COMMANDS:
            running.start(name)
        yield running
    finally:
        for name in list(running.processes):
            running.kill(name)


def most_starts(db):
    with db.read() as connection:
        return connection.scalar(sa.select(sa.func.max(tables.tasks.c.starts))) or 0


@pytest.mark.parametrize(
    ("kind", "kills"), [("postgres", 5), slow("sqlite", 500), slow("postgres", 500)]
)
def test_nothing_is_lost_halved_doubled_or_stale(kind, kills, tmp_path, forks_helpers, request):
    cluster = request.getfixturevalue("cluster") if kind == "postgres" else None
    url, port = cluster.url() if cluster else f"{tmp_path}/t.db", free_port()
    rng, killed, db = random.Random(0), Counter(), Database(url)
    with service(url, port, tmp_path, forks_helpers) as own:
        traffic = Traffic(f"http://127.0.0.1:{port}")
        with traffic.flowing() as check:
            for _ in range(kills):
                time.sleep(rng.uniform(0.05, 1.6))
                check()
                killed[victim := rng.choice(["api", "worker", "database"])] += 1
                if victim == "database" and cluster:
                    cluster.kill()
                    cluster.start()
                    continue
                # SQLite dies with the processes that have it open.
                names = list(COMMANDS) if victim == "database" else [victim]
                if "worker" in names:  # a task that has met five deaths is given up
                    wait_for(lambda: most_starts(db) < MAX_STARTS - 1, 120, pause=0.2)
                for name in names:
                    own.kill(name)
                for name in names:
                    own.start(name)
        print(f"{kind}: killed {dict(killed)}; checked {traffic.audit()}")
        assert own.faults() == []
    db.close()


@pytest.mark.soak
def test_memory_and_open_files_stay_level(database_url, start):
    server, samples = start(database_url, VOLCAST_PROCESSES=1).ready(), []
    root, traffic = psutil.Process(server.popen.pid), Traffic(server.url)
    with traffic.flowing() as check:
        for _ in range(6 * QUIET_MINUTES):
            time.sleep(10)
            check()
            tree = [root, *root.children(recursive=True)]
            megabytes = sum(process.memory_info().rss for process in tree) / 2**20
            samples.append((megabytes, sum(process.num_fds() for process in tree)))
    size = len(samples) // 4
    quarters = [samples[n * size :][:size] for n in range(4)]
    memory, files = ([statistics.median(s[i] for s in own) for own in quarters] for i in (0, 1))
    print(f"by quarter: {[round(mb) for mb in memory]} MB, {files} open files; {traffic.audit()}")
    # Pools and caches fill in the first quarter.
    assert memory[3] < 1.05 * memory[1]
    assert files[3] <= files[1] + 5
