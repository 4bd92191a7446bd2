"""The worker: it claims as many tasks as it has room for, and runs each as a DBOS workflow.

Our table says what is to be done, since a task must come and go in one transaction with its data.
DBOS retries a task that fails, and recovers those of a dead worker. Its queues are not used: their
concurrency is one number for all workers, and they have to be polled.
"""

import logging
import secrets
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from typing import Any, TypeVar

from dbos import DBOS, SetWorkflowID

from volcast.clock import now
from volcast.desk import backtests, refit_tasks, retention
from volcast.desk.runs import schedules, starting
from volcast.errors import Unavailable
from volcast.jobs import durable, tasks
from volcast.jobs.pool import NICENESS_OF_BACKTESTS, Pool
from volcast.jobs.turns import Turns
from volcast.settings import Settings
from volcast.store import jobs as job_store
from volcast.store.connecting.outages import outages
from volcast.store.database import Database
from volcast.store.jobs import Task

log = logging.getLogger(__name__)
Made = TypeVar("Made")

TICK_SECONDS = 0.5
BEAT_SECONDS = 2.0
INSPECT_AFTER = timedelta(seconds=3)
CLEAN_SECONDS, MEND_SECONDS = 3600.0, 5.0
# Starts of a task, whether they ended in an error or in the worker's death.
MAX_ATTEMPTS = 5
# From this start on a task has the worker to itself, so that it takes no other down with it.
ALONE_FROM = 3
SHUTDOWN_SECONDS = 10
BACKTESTS_AT_ONCE = 2
MOST_TASKS = 1000  # with those that it takes over from dead workers

_worker: "Worker"


@DBOS.step(name="run_task", retries_allowed=True, max_attempts=MAX_ATTEMPTS + 1, backoff_rate=1.5)
def _run_task(task_id: int) -> None:
    _worker.run_task(task_id, DBOS.workflow_id)


@DBOS.workflow(name="task")
def _task_workflow(task_id: int) -> None:
    try:
        _run_task(task_id)
    finally:
        _worker.leave(task_id, DBOS.workflow_id)


def _workflow_id(task: Task) -> str:
    """A restore takes `attempts` back, and DBOS would not run a workflow that it has seen."""
    return f"{task.token}-{task.attempts}-{task.dispatched_at:%Y%m%d%H%M%S%f}"


class Worker:
    """One to a process. `pool` is for refits and runs."""

    def __init__(
        self, db: Database, settings: Settings, nudged: threading.Event, pool: Pool
    ) -> None:
        self.db, self.settings, self._nudged, self._pool = db, settings, nudged, pool
        self.id = f"{socket.gethostname()[:40]}-{secrets.token_hex(6)}"
        self._stopping = threading.Event()
        self._threads = [
            threading.Thread(target=self._keep_beating, name="heartbeat", daemon=True),
            threading.Thread(target=self._loop, name="sweep", daemon=True),
        ]
        # Backtests have their own room and processes, so that none holds up a refit.
        self._backtest_pool = Pool(db, settings.processes, NICENESS_OF_BACKTESTS)
        # One task more than processes, so that none of those waits for a claim.
        self._room = {
            (refit_tasks.KIND, starting.KIND): settings.processes + 1,
            (backtests.KIND,): BACKTESTS_AT_ONCE,
        }
        self._own: dict[int, Task] = {}
        self._turns = Turns()
        self._is_launched = False

    def start(self) -> None:
        global _worker
        _worker = self
        if not self._launch():
            log.warning("the database takes no writes; jobs will start when it does")
        for thread in self._threads:
            thread.start()

    def _launch(self) -> bool:
        with suppress(Unavailable):
            self._beat()
            durable.launch(self.db, self.id, MOST_TASKS)
            self._is_launched = True
            log.info("worker %s started", self.id)
        return self._is_launched

    def stop(self) -> None:
        """Give running tasks a moment to finish. Other workers, or the next start, get the rest."""
        self._stopping.set()
        self._nudged.set()
        for thread in self._threads:
            thread.join(SHUTDOWN_SECONDS)
        DBOS.destroy(workflow_completion_timeout_sec=SHUTDOWN_SECONDS)
        unfinished = [(task, self._turns.has(task.id)) for task in list(self._own.values())]
        self._backtest_pool.close()
        self._pool.close()
        try:
            with self.db.write() as connection:
                for task, was_begun in unfinished:
                    job_store.give_back(connection, task, was_begun=was_begun)
                job_store.forget_worker(connection, self.id)
        except Unavailable:
            log.warning("could not sign off; other workers will notice by the heartbeat")

    def run_task(self, task_id: int, workflow: str | None) -> None:
        task = self._patiently(self._load, task_id)
        # One that was given back has another workflow by now, or will have.
        if task is None or task.dispatched_at is None or _workflow_id(task) != workflow:
            return
        self._own[task.id] = task
        try:
            with self._turns.taken(task_id, alone=task.starts + 1 >= ALONE_FROM):
                if started := self._patiently(self._start, task):
                    self._patiently(self._work_on, started)
        except Exception:
            log.exception("task %s raised", task_id)
            raise

    def leave(self, task_id: int, workflow: str | None) -> None:
        own = self._own.get(task_id)
        if own and _workflow_id(own) == workflow and not self._stopping.is_set():
            del self._own[task_id]
        self._nudged.set()  # there is room, and data may have come for the models that it held

    def _patiently(self, action: Callable[[Any], Made], argument: Any) -> Made | None:
        """An outage of the database is not the task's fault."""
        while not self._stopping.is_set():
            try:
                return action(argument)
            except Unavailable:
                self._stopping.wait(2 * TICK_SECONDS)
        return None

    def _load(self, task_id: int) -> Task | None:
        with self.db.read() as connection:
            return job_store.get_task(connection, task_id)

    def _start(self, task: Task) -> Task | None:
        with self.db.write() as connection:
            return job_store.start_task(connection, task)

    def _work_on(self, task: Task) -> None:
        if task.starts > MAX_ATTEMPTS:
            log.error("giving up on a %s task after %d starts", task.kind, MAX_ATTEMPTS)
            tasks.abandon(self.db, task)
            return
        try:
            if tasks.needs_a_process(task):
                self._pool.run_with_db(tasks.run, task)
            else:
                tasks.run(self.db, task, self._backtest_pool.map)
        except Unavailable as error:
            if error.code != "database_locked" or self.db.is_sqlite:
                raise
            # Tasks of other series can use its room meanwhile.
            with self.db.write() as connection:
                job_store.give_back(connection, task, was_begun=True)

    def _keep_beating(self) -> None:
        """On a thread of its own, so that no other chore's wait makes this worker seem dead."""
        while not self._stopping.wait(BEAT_SECONDS):
            _try(self._beat)

    def _loop(self) -> None:
        while not (self._is_launched or self._stopping.wait(BEAT_SECONDS)):
            _try(self._launch)
        clean_at, worked_at = 0.0, time.monotonic()
        while not self._stopping.is_set():
            self._nudged.clear()
            if _try(self._look):
                worked_at = time.monotonic()
            elif time.monotonic() > worked_at + MEND_SECONDS and not self.db.is_sqlite:
                # A backup lacks DBOS's tables, so a restore may have taken them.
                _try(lambda: durable.migrate(self.db))
                worked_at = time.monotonic()
            if time.monotonic() >= clean_at and _try(self._clean):
                clean_at = time.monotonic() + CLEAN_SECONDS
            self._nudged.wait(TICK_SECONDS)

    def _beat(self) -> None:
        if self.db.is_sqlite:
            with self.db.write() as connection:
                job_store.beat(connection, self.id, now())
        else:  # on a connection that no waiting writer can have taken
            self.db.glance(lambda connection: job_store.beat(connection, self.id, now()))

    def _look(self) -> None:
        waiting = self.db.glance(job_store.waiting)
        if waiting.due_runs:
            _try(lambda: schedules.start_due(self.db, self.settings.max_queued_jobs))
        if waiting.due_models:
            # The pause lets a burst of uploads share one task, or a run take their refits.
            self._stopping.wait(0.05)
            _try(lambda: refit_tasks.sweep(self.db))
        if waiting.due_runs or waiting.due_models or waiting.unclaimed_tasks:
            self._claim()
        if waiting.claimed_tasks:
            self._inspect()

    def _claim(self) -> None:
        for kinds, most in self._room.items():
            room = most - sum(task.kind in kinds for task in list(self._own.values()))
            if room <= 0 or self._stopping.is_set():
                continue
            with self.db.write() as connection:
                claimed = job_store.claim_tasks(connection, kinds, room)
            for task in claimed:
                self._own[task.id] = task
                try:
                    with SetWorkflowID(_workflow_id(task)):
                        DBOS.start_workflow(_task_workflow, task.id)
                except Exception:
                    del self._own[task.id]
                    raise

    def _inspect(self) -> None:
        """Recover dead workers' tasks, and free those that no workflow will finish."""
        with self.db.read() as connection:
            claimed = job_store.claimed_tasks(connection, now() - INSPECT_AFTER)
            if not (others := {_workflow_id(t): t for t in claimed if t.id not in self._own}):
                return
            alive = {self.id, *job_store.live_workers(connection)}
        dead = set()
        for flow in DBOS.list_workflows(
            workflow_ids=[*others], load_input=False, load_output=False
        ):
            is_old = (flow.updated_at or 0) < 1000 * (now() - job_store.DEAD_AFTER).timestamp()
            if flow.status == "PENDING" and flow.executor_id == self.id and is_old:
                continue  # it has ended here, but DBOS could not record that
            # The first release had a queue for each kind, which nobody reads now.
            if flow.status in ("PENDING", "ENQUEUED") and flow.queue_name not in tasks.KINDS:
                del others[flow.workflow_id]
                if flow.status == "PENDING" and flow.executor_id and flow.executor_id not in alive:
                    dead.add(flow.executor_id)
        if others:
            with self.db.write() as connection:
                for task in others.values():
                    job_store.give_back(connection, task)
            self._nudged.set()
        if dead:
            log.warning("taking over the tasks of dead workers: %s", ", ".join(sorted(dead)))
            DBOS.recover_workflows(sorted(dead))

    def _clean(self) -> None:
        retention.clean(self.db, self.settings)
        while old := DBOS.list_workflows(
            status=["SUCCESS", "ERROR", "CANCELLED", "MAX_RECOVERY_ATTEMPTS_EXCEEDED"],
            end_time=(now() - timedelta(days=1)).isoformat(),
            limit=500,
            load_input=False,
            load_output=False,
        ):
            DBOS.delete_workflows([status.workflow_id for status in old])


def _try(chore: Callable[[], object]) -> bool:
    try:
        with outages():
            chore()
    except Unavailable:
        return False
    except Exception:
        log.exception("a chore of the worker failed, and will be tried again")
        return False
    return True
