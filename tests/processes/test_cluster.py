"""Two replicas and two workers, on a PostgreSQL cluster of the test's own."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import psutil
import pytest
import sqlalchemy as sa

from tests.support import samples
from tests.support.api import ok, problem
from tests.support.databases import tick_every_two_seconds
from tests.support.neighbours import PASSWORD
from tests.support.servers import wait_for
from volcast.store.database import Database

KEY = "key-of-the-test-0123456789"
MODEL = "/v1/series/X/models/timed"


def holder_of_work(cluster, workers):
    """The worker that has a task under way, if one has."""
    db = Database(cluster.url())
    with db.read() as connection:
        busy = connection.scalar(
            sa.text("SELECT worker FROM tasks WHERE dispatched_at IS NOT NULL")
        )
    db.close()
    return next(
        (worker for worker in workers if busy and f"worker {busy} started" in worker.log), None
    )


@pytest.mark.soak
def test_replicas_and_workers_through_deaths_restarts_and_a_restore(cluster, start):
    # All at once, on an empty database.
    replicas = [start(cluster.url(), "serve", "--no-jobs", VOLCAST_API_KEY=KEY) for _ in range(2)]
    workers = [start(cluster.url(), "worker", VOLCAST_PROCESSES=1) for _ in range(2)]
    for process in replicas + workers:
        process.ready()
    one, other = (replica.http for replica in replicas)
    one.headers["authorization"] = other.headers["authorization"] = f"Bearer {KEY}"
    frame = samples.daily(420)

    def upload(http, rows):
        return ok(http.post("/v1/series/X/observations", content=rows.to_csv(index=False)))

    def triggers():
        return [fit["trigger"] for fit in ok(one.get(MODEL + "/fits"))["items"]]

    upload(one, frame[:400])
    for day in range(400, 403):
        ok(other.get("/v1/series/X/forecast"))
        upload(one, frame[day : day + 1])
        assert ok(other.get("/v1/series/X/forecast"))["origin"] == frame.date[day]

    with ThreadPoolExecutor(16) as threads:
        list(
            threads.map(lambda i: upload([one, other][i % 2], frame[403 + i : 404 + i]), range(16))
        )
    assert [day["return"] for day in ok(one.get("/v1/series/X/observations"))["items"]] == list(
        frame["return"][:419]
    )

    ok(
        one.put(
            MODEL,
            json={
                "spec": {"family": "garch"},
                "refit": {"on_data": False, "cron": "0 0 1 1 *"},
            },
        )
    )
    tick_every_two_seconds(cluster.url(), "timed")
    wait_for(triggers)
    time.sleep(2.5)
    assert triggers() == ["schedule"]

    cluster.stop()
    for http in (one, other):
        problem(http.get("/v1/series/X/forecast"), 503, "database_unavailable")
        problem(
            http.post("/v1/series/X/observations", content=frame[419:].to_csv(index=False)), 503
        )
        assert (http.get("/readyz").status_code, http.get("/healthz").status_code) == (503, 200)
    time.sleep(2)
    cluster.start()
    upload(other, frame[419:])
    wait_for(lambda: triggers() == ["schedule"] * 2)
    assert one.delete(MODEL).status_code == 204

    book = pd.concat(frame.assign(symbol=f"S{n}") for n in range(150))
    ok(one.post("/v1/observations", content=book.to_csv(index=False)))
    job = one.post("/v1/refits").headers["location"]
    victim = wait_for(lambda: holder_of_work(cluster, workers), pause=0.01)
    children, killed = psutil.Process(victim.popen.pid).children(), time.monotonic()
    victim.kill()
    wait_for(lambda: ok(other.get(job))["status"] == "succeeded", 60)
    wait_for(lambda: 'depth{kind="refit"} 0.0' in one.get("/metrics").text, 60, pause=0.5)
    print(f"the killed worker's tasks were done after {time.monotonic() - killed:.0f} s")
    (survivor,) = set(workers) - {victim}
    assert "taking over" in survivor.log
    assert all(not child.is_running() or child.status() == "zombie" for child in children)
    assert all(item["fit"]["id"] for item in ok(one.get("/v1/forecasts"))["items"])

    # Backup and restore, as the manual gives them.
    before = ok(one.get("/v1/series/X/forecast"))
    cluster.run("pg_dump", "--format=custom", "--file=volcast.dump", cluster.url())
    cluster.run("psql", "-c", "CREATE DATABASE restored", cluster.url())
    cluster.run("pg_restore", "--no-owner", f"--dbname={cluster.url('restored')}", "volcast.dump")
    restored = start(cluster.url("restored")).ready()
    assert ok(restored.http.get("/v1/series/X/forecast", headers=one.headers)) == before

    assert survivor.stop(signal.SIGTERM) == 0
    for process in replicas + workers:
        # After kill -9, Python itself reports what was left behind, and not as JSON.
        assert process is victim or process.entries()
        assert PASSWORD not in process.log
        assert KEY not in process.log
