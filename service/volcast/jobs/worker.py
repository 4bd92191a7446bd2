"""The worker: it claims as many tasks as it has room for, and runs each on a thread.

The table `tasks` is the only ledger. A task is added in the transaction that makes it necessary,
and removed in the one that stores its result, so it can neither be lost nor count twice.
"""

import logging
import secrets
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from volcast.clock import now
from volcast.errors import Unavailable
from volcast.jobs import tasks
from volcast.jobs.pool import NICENESS_OF_BACKTESTS, Pool
from volcast.jobs.turns import Turns
from volcast.services import backtests, refit_tasks, retention
from volcast.services.runs import schedules, starting
from volcast.settings import Settings
from volcast.store.connecting.outages import outages
from volcast.store.database import Database
from volcast.store.work import jobs as job_store
from volcast.store.work.jobs import Task

log = logging.getLogger(__name__)

TICK_SECONDS, BEAT_SECONDS, CLEAN_SECONDS = 0.5, 2.0, 3600.0
PAUSE_SECONDS, PAUSE_STEPS = 0.05, 5  # between finding due models and sweeping them
RETRY_SECONDS, SHUTDOWN_SECONDS = 1.0, 10
# Starts of a task, whether they ended in an error or in the worker's death.
MAX_STARTS = 5
# From this start on a task has the worker to itself, so that it takes no other down with it.
ALONE_FROM = 3
BACKTESTS_AT_ONCE = 2


class Worker:
    """One to a process. `pool` is for refits and runs. Setting `nudged` makes it look for work."""

    def __init__(
        self, db: Database, settings: Settings, nudged: threading.Event, pool: Pool
    ) -> None:
        self.db, self.settings, self._nudged, self._pool = db, settings, nudged, pool
        self.id = f"{socket.gethostname()[:40]}-{secrets.token_hex(6)}"
        self._stopping = threading.Event()
        self._threads = [
            threading.Thread(target=self._keep_beating, name="heartbeat", daemon=True),
            threading.Thread(target=self._keep_looking, name="sweep", daemon=True),
        ]
        # Backtests have their own room and processes, so that none holds up a refit.
        self._backtest_pool = Pool(db, settings.processes, NICENESS_OF_BACKTESTS)
        # One task more than processes, so that none of those waits for a claim.
        self._room: dict[tuple[str, ...], int] = {
            (refit_tasks.KIND, starting.KIND): settings.processes + 1,
            (backtests.KIND,): BACKTESTS_AT_ONCE,
        }
        self._claimed: dict[threading.Thread, Task] = {}
        self._turns = Turns()
        self._orphans_sought_at = -TICK_SECONDS

    def start(self) -> None:
        if _try(self._beat):
            log.info("worker %s started", self.id)
        else:
            log.warning("the database takes no writes; jobs will start when it does")
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        """Give running tasks a moment to finish. Other workers, or the next start, get the rest."""
        self._stopping.set()
        self._nudged.set()
        for thread in self._threads:
            thread.join(SHUTDOWN_SECONDS)
        deadline = time.monotonic() + SHUTDOWN_SECONDS
        for thread in list(self._claimed):
            thread.join(max(deadline - time.monotonic(), 0))
        unfinished = [(task, self._turns.has(task.id)) for task in list(self._claimed.values())]
        self._backtest_pool.close()
        self._pool.close()
        try:
            with self.db.write() as connection:
                for task, was_begun in unfinished:
                    job_store.give_back(connection, task, was_begun=was_begun)
                job_store.forget_worker(connection, self.id)
        except Unavailable:
            log.warning("could not sign off; other workers will notice by the heartbeat")

    def _keep_beating(self) -> None:
        """On a thread of its own, so that no other chore's wait makes this worker seem dead."""
        while not self._stopping.wait(BEAT_SECONDS):
            _try(self._beat)

    def _beat(self) -> None:
        if self.db.is_sqlite:
            with self.db.write() as connection:
                job_store.beat(connection, self.id, now())
        else:  # on a connection that no waiting writer can have taken
            self.db.single_statement(lambda connection: job_store.beat(connection, self.id, now()))

    def _keep_looking(self) -> None:
        clean_at = 0.0
        while not self._stopping.is_set():
            self._nudged.clear()
            _try(self._look_for_work)
            is_time = time.monotonic() >= clean_at
            if is_time and _try(lambda: retention.clean(self.db, self.settings)):
                clean_at = time.monotonic() + CLEAN_SECONDS
            self._nudged.wait(TICK_SECONDS)

    def _look_for_work(self) -> None:
        waiting = self.db.single_statement(job_store.waiting)
        if waiting.due_runs:
            _try(lambda: schedules.start_due(self.db, self.settings.max_queued_jobs))
        if waiting.due_models and self._are_still_due():
            _try(lambda: refit_tasks.sweep(self.db))
        if waiting.due_runs or waiting.due_models or waiting.other_tasks:
            self._claim(refit_tasks.KIND, starting.KIND)
        if waiting.backtests:
            self._claim(backtests.KIND)
        # The end of each task brings a look, and that is no reason to seek orphans more often.
        if waiting.claimed_tasks and time.monotonic() - self._orphans_sought_at >= TICK_SECONDS:
            self._orphans_sought_at = time.monotonic()
            self._free_orphans()

    def _are_still_due(self) -> bool:
        """Pause, so that a burst of uploads shares one task. It ends if a run takes the refits."""
        for _ in range(PAUSE_STEPS):
            self._stopping.wait(PAUSE_SECONDS / PAUSE_STEPS)
            if self._nudged.is_set() and not self.db.single_statement(job_store.waiting).due_models:
                return False
        return True

    def _claim(self, *kinds: str) -> None:
        room = self._room[kinds] - sum(task.kind in kinds for task in list(self._claimed.values()))
        if room <= 0 or self._stopping.is_set():
            return
        with self.db.write() as connection:
            claimed = job_store.claim_tasks(connection, self.id, kinds, room)
        for task in claimed:
            thread = threading.Thread(target=self._run_with_retries, args=[task], daemon=True)
            self._claimed[thread] = task
            try:
                thread.start()
            except RuntimeError:  # no thread to be had: `_free_orphans` gives the task back
                del self._claimed[thread]
                raise

    def _free_orphans(self) -> None:
        """Give back the tasks of dead workers, and any claimed in our name that no thread here has.

        The latter happens after a restore, or if the reply to a claim was lost.
        """
        running = {(task.token, task.attempts) for task in list(self._claimed.values())}
        with self.db.read() as connection:
            suspects = job_store.claimed_by_no_other_live_worker(connection, self.id)
        if orphans := [task for task in suspects if (task.token, task.attempts) not in running]:
            with self.db.write() as connection:
                for task in orphans:
                    job_store.give_back(connection, task)
            if dead := {task.worker for task in orphans if task.worker not in (None, self.id)}:
                log.warning("taking over the tasks of dead workers: %s", sorted(map(str, dead)))
            self._nudged.set()

    def _run_with_retries(self, task: Task) -> None:
        """Start the task again after each error, until it is done, given back or given up."""
        starts = task.starts
        while not self._stopping.is_set():
            try:
                with self._turns.taken(task.id, alone=starts + 1 >= ALONE_FROM):
                    self._run_once(task)
                break
            except Exception:
                log.exception("task %s raised", task.id)
                self._stopping.wait(RETRY_SECONDS * 1.5 ** min(starts, MAX_STARTS))
                starts += 1
        if not self._stopping.is_set():  # or else `stop` gives it back
            del self._claimed[threading.current_thread()]
        self._nudged.set()  # there is room, and data may have come for the models that it held

    def _run_once(self, task: Task) -> None:
        """One start of the task. An outage of the database is waited out, and does not count."""
        started = None
        while not self._stopping.is_set():
            with suppress(Unavailable):
                if started := started or self._count_start(task):
                    self._work_on(started)
                return
            self._stopping.wait(RETRY_SECONDS)

    def _count_start(self, task: Task) -> Task | None:
        with self.db.write() as connection:
            return job_store.start_task(connection, task)

    def _work_on(self, task: Task) -> None:
        if task.starts > MAX_STARTS:
            log.error("giving up on a %s task after %d starts", task.kind, MAX_STARTS)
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
