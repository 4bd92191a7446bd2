"""Real workers, whose tasks are made to hang or to kill them."""

import sys
import time

import pytest

from tests.support import samples
from tests.support.api import ok
from tests.support.servers import wait_for


def worker_whose_tasks(start, url, do, **environment):
    script = f"""
import datetime, os, time
import volcast.cli, volcast.jobs.tasks, volcast.store.work.jobs
def run(*_):
    os.write(1, b"task begun\\n")
    {do}
volcast.jobs.tasks.run = run
volcast.store.work.jobs.DEAD_AFTER = datetime.timedelta(seconds=5)
volcast.cli.main()
"""
    return start(url, "worker", program=[sys.executable, "-c", script], **environment)


def api_with_a_series(start, url):
    http = start(url, "serve", "--no-jobs").ready().http
    ok(http.put("/v1/series/X", json={"default_models": False}))
    ok(http.post("/v1/series/X/observations", content=samples.daily(300).to_csv(index=False)))
    model = {"spec": {"family": "garch"}, "refit": {"on_data": False}}
    ok(http.put("/v1/series/X/models/own", json=model))
    return http


@pytest.mark.soak
def test_a_task_that_kills_its_worker_is_given_up(database_url, start):
    http, deaths = api_with_a_series(start, database_url), 0
    job = http.post("/v1/refits").headers["location"]
    while ok(http.get(job))["status"] != "failed":
        assert deaths <= 5
        worker = worker_whose_tasks(start, database_url, "os._exit(9)")
        wait_for(lambda w=worker: w.popen.poll() or ok(http.get(job))["finished_at"], pause=0.3)
        deaths += worker.popen.poll() == 9
    assert (deaths, ok(http.get(job))["error"]["code"]) == (5, "internal_error")


@pytest.mark.soak
def test_each_worker_takes_as_many_tasks_as_it_has_room_for(postgres_url, start):
    http = api_with_a_series(start, postgres_url)
    large, small = (
        worker_whose_tasks(start, postgres_url, "time.sleep(600)", VOLCAST_PROCESSES=n).ready()
        for n in (8, 1)
    )
    time.sleep(2)  # for a setting that all share to reach the first
    for _ in range(30):
        ok(http.post("/v1/refits"))
    wait_for(lambda: large.log.count("task begun") >= 8 and "task begun" in small.log, 20)
    assert small.log.count("task begun") <= 3
