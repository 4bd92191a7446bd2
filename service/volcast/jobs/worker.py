"""The worker: it turns due models into tasks, and runs tasks as DBOS workflows.

Our tables say what is to be done. DBOS shares it among workers, and takes it from dead ones.
"""

import logging
import secrets
import socket
import threading
import time
from datetime import timedelta
from typing import Any

from dbos import DBOS, DBOSConfig, DBOSPortableJSONSerializer, SetWorkflowID

from volcast.clock import now
from volcast.desk import retention
from volcast.desk.fitting import refits
from volcast.errors import Unavailable
from volcast.jobs import tasks
from volcast.jobs.pool import Pool
from volcast.settings import Settings
from volcast.store import jobs as job_store
from volcast.store import schema
from volcast.store.database import Database
from volcast.store.jobs import Task

log = logging.getLogger(__name__)

# DBOS runs only workflows of its own version. Ours take a task's id and have one step, so they
# suit every release, and this never changes.
WORKFLOW_VERSION = "1"
TICK_SECONDS = 1.0
BEAT_SECONDS = 2.0
INSPECT_AFTER = timedelta(seconds=3)
CLEAN_SECONDS = 3600.0
MAX_ATTEMPTS = 5
SHUTDOWN_SECONDS = 10

_worker: "Worker"


@DBOS.step(name="run_task")
def _run_task(task_id: int) -> None:
    _worker.run_task(task_id)


@DBOS.workflow(name="task")
def _task_workflow(task_id: int) -> None:
    _run_task(task_id)


def _workflow_id(task: Task, attempt: int) -> str:
    return f"{task.token}-{attempt}"


class Worker:
    """One to a process."""

    def __init__(self, db: Database, settings: Settings, nudged: threading.Event) -> None:
        self.db, self.settings, self._nudged = db, settings, nudged
        self.id = f"{socket.gethostname()[:40]}-{secrets.token_hex(6)}"
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._loop, name="sweep", daemon=True)
        # Each kind has its own queue and processes, so that no backtest holds up a refit.
        self._pools = {
            kind: Pool(db, settings.processes, niceness=10 if kind == refits.KIND else 19)
            for kind in tasks.KINDS
        }

    def start(self) -> None:
        global _worker
        _worker = self
        config: DBOSConfig = {
            "name": "volcast",
            "system_database_url": self._queue_address(),
            "executor_id": self.id,
            "application_version": WORKFLOW_VERSION,
            "serializer": DBOSPortableJSONSerializer(),
            "log_level": "WARNING",
            "sys_db_pool_size": 6,
            "use_listen_notify": False,
            "notification_listener_polling_interval_sec": 10.0,
        }
        self._beat()
        DBOS(config=config)
        DBOS.launch()
        for kind in tasks.KINDS:
            # More refits than processes, so that none waits for the next poll. A backtest alone
            # can fill them all.
            at_once = 3 * self.settings.processes if kind == refits.KIND else 2
            DBOS.register_queue(kind, worker_concurrency=at_once, polling_interval_sec=0.15)
        self._thread.start()
        log.info("worker %s started", self.id)

    def _queue_address(self) -> str:
        if not self.db.is_sqlite:
            return self.db.address
        # A file of its own, or its polling would wait behind every upload.
        queue = Database(f"{self.db.url.database}-queue")
        schema.use_wal(queue)
        queue.close()
        return queue.address

    def stop(self) -> None:
        """Give running tasks a moment to finish. Other workers, or the next start, get the rest."""
        self._stopping.set()
        self._nudged.set()
        self._thread.join(SHUTDOWN_SECONDS)
        DBOS.destroy(workflow_completion_timeout_sec=SHUTDOWN_SECONDS)
        for pool in self._pools.values():
            pool.close()
        try:
            with self.db.write() as connection:
                job_store.forget_worker(connection, self.id)
        except Unavailable:
            log.warning("could not sign off; other workers will notice by the heartbeat")

    def run_task(self, task_id: int) -> None:
        while not self._stopping.is_set():
            try:
                task = tasks.load(self.db, task_id)
                if task is not None and tasks.is_large_refit(task):
                    self._pools[task.kind].run(task)
                elif task is not None:
                    tasks.run(self.db, task, self._pools[task.kind].map)
                self._nudged.set()  # data may have arrived for the models that it held
                return
            except Unavailable:
                self._stopping.wait(TICK_SECONDS)

    def _loop(self) -> None:
        chores = {self._beat: BEAT_SECONDS, self._hand_out: 0.0, self._clean: CLEAN_SECONDS}
        due = dict.fromkeys(chores, 0.0)
        while not self._stopping.is_set():
            self._nudged.clear()
            for chore, period in chores.items():
                try:
                    if time.monotonic() >= due[chore]:
                        chore()
                        due[chore] = time.monotonic() + period
                except Unavailable:
                    break
                except Exception:
                    log.exception("a chore of the worker failed, and will be tried again")
            # The pause lets a burst of uploads share one task.
            self._stopping.wait(0.05)
            self._nudged.wait(TICK_SECONDS)

    def _beat(self) -> None:
        with self.db.write() as connection:
            job_store.beat(connection, self.id, now())

    def _hand_out(self) -> None:
        refits.sweep(self.db)
        with self.db.read() as connection:
            waiting = job_store.waiting_tasks(connection, now() - INSPECT_AFTER)
            alive = {self.id, *job_store.live_workers(connection)}
        statuses = self._statuses([task for task in waiting if task.attempts])
        dead, handed = set(), {}
        for task in waiting:
            status = statuses.get(_workflow_id(task, task.attempts))
            if status and status.status == "PENDING" and status.executor_id not in alive:
                dead.add(status.executor_id)
            elif status and status.status in ("PENDING", "ENQUEUED"):
                continue
            elif status and status.status != "SUCCESS" and task.attempts >= MAX_ATTEMPTS:
                tasks.abandon(self.db, task)
            elif not status or tasks.load(self.db, task.id):
                with SetWorkflowID(_workflow_id(task, task.attempts + 1)):
                    DBOS.enqueue_workflow(task.kind, _task_workflow, task.id)
                handed[task.id] = task.attempts + 1
        if handed:
            with self.db.write() as connection:
                for task_id, attempts in handed.items():
                    job_store.mark_dispatched(connection, task_id, attempts)
        if dead:
            log.warning("taking over the tasks of dead workers: %s", ", ".join(sorted(dead)))
            DBOS.recover_workflows(sorted(dead))

    def _statuses(self, handed: list[Task]) -> dict[str, Any]:
        if not handed:
            return {}
        ids = [_workflow_id(task, task.attempts) for task in handed]
        found = DBOS.list_workflows(workflow_ids=ids, load_input=False, load_output=False)
        return {status.workflow_id: status for status in found}

    def _clean(self) -> None:
        retention.clean(self.db, self.settings)
        while old := DBOS.list_workflows(
            status=["SUCCESS", "ERROR", "CANCELLED"],
            end_time=(now() - timedelta(days=1)).isoformat(),
            limit=500,
            load_input=False,
            load_output=False,
        ):
            DBOS.delete_workflows([status.workflow_id for status in old])
            self._beat()
