"""Starting and stopping the service's processes."""

import gc
import logging
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from volcast import logs
from volcast.errors import InvalidInput, Unavailable
from volcast.hosts import is_loopback
from volcast.jobs import memory
from volcast.jobs.pool import Pool
from volcast.settings import Settings
from volcast.store import keys, schema
from volcast.store.data import series as series_store
from volcast.store.database import Database

log = logging.getLogger(__name__)

GRACE_SECONDS, TIDY_SECONDS = 20, 60
SWITCH_SECONDS = 0.0001


def open_database(settings: Settings) -> Database:
    """Migrated, and with the environment's key stored."""
    db = Database(settings.database_url, settings.lock_seconds)
    key = settings.api_key.get_secret_value() if settings.api_key else None
    logs.configure(settings.log_level, [db.url.password, key])
    schema.migrate(db)
    with db.read() as connection:
        is_screened = not series_store.unscreened(connection, 1, lock=False)
    if not is_screened:
        from volcast.services.upgrade import screen_stored_series

        screen_stored_series(db)
    if key:
        keys.adopt(db, key, "environment", "write")
    return db


@contextmanager
def _background(
    db: Database,
    settings: Settings,
    pool: Pool,
    nudge: threading.Event,
    on_ready: Callable[[], None],
) -> Iterator[None]:
    """Compile the kernels and start the worker, while the caller already answers."""
    stops: list[Callable[[], None]] = []
    closing = threading.Lock()

    def start_worker() -> None:
        if not settings.no_jobs:
            from volcast.jobs.worker import Worker

            worker = Worker(db, settings, nudge, pool)
            with closing:
                worker.start()
                stops.append(worker.stop)

    def start() -> None:
        try:
            from volcast.compiling import background
            from volcast.warm_up import compile_kernels

            background.answer_meanwhile()
            background.start()
            if background.is_running():
                log.info("answering slowly while the kernels compile, in %s", background.DURATION)
                start_worker()
                background.wait(lambda share: log.info("compiled %.0f%%", 100 * share), 10)
                compile_kernels()
            else:
                compile_kernels()
                start_worker()
            # The libraries' objects are here to stay. Full collections need not visit them.
            gc.freeze()
            on_ready()
        except Exception:
            log.exception("could not start")
            os._exit(1)
        while True:
            time.sleep(TIDY_SECONDS)
            memory.give_back()

    threading.Thread(target=start, name="start", daemon=True).start()
    yield
    closing.acquire()
    for stop in stops:
        stop()
    pool.close()
    db.close()
    log.info("stopped")


def listen(db: Database, settings: Settings) -> socket.socket:
    if not (is_loopback(settings.host) or settings.allow_no_key or keys.listing(db)):
        raise InvalidInput(
            "no_key",
            f"With no API key, anyone who can reach {settings.host} could read and change "
            "everything. Run `volcast keys create`, set VOLCAST_API_KEY, or pass --allow-no-key.",
        )
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        return socket.create_server((settings.host, settings.port), family=family, backlog=2048)
    except OSError as error:
        raise Unavailable(
            "cannot_listen",
            f"Cannot listen on {settings.host}:{settings.port} ({os.strerror(error.errno or 0)}). "
            "Choose another port with --port or VOLCAST_PORT.",
        ) from None


def serve(
    db: Database,
    settings: Settings,
    listener: socket.socket,
    announce: Callable[[str], None] = lambda _: None,
) -> None:
    import uvicorn

    from volcast.api.app import create_app
    from volcast.api.context import Service
    from volcast.api.requests.protocol import ProblemProtocol

    # While a thread works on a large request, each step of a cached answer waits this long.
    sys.setswitchinterval(SWITCH_SECONDS)
    pool = Pool(db, settings.processes)
    service = Service(db, settings, helpers=pool)
    host = f"[{settings.host}]" if ":" in settings.host else settings.host
    address = f"http://{host}:{listener.getsockname()[1]}"

    def on_ready() -> None:
        service.ready.set()
        log.info("ready at %s", address)
        announce(address)

    log.info("using the database %s", db.name)
    log.info("starting at %s; loading the kernels", address)
    config = uvicorn.Config(
        create_app(service, lambda: _background(db, settings, pool, service.nudge, on_ready)),
        http=ProblemProtocol,
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        timeout_graceful_shutdown=GRACE_SECONDS,
    )
    # uvicorn raises the signal again once it has stopped, which would make a clean stop look bad.
    _on_stop_signals(lambda: None)
    server = uvicorn.Server(config)
    service.is_closing = lambda: server.should_exit
    server.run([listener])


def work(db: Database, settings: Settings) -> None:
    log.info("using the database %s", db.name)
    stopping = threading.Event()
    _on_stop_signals(stopping.set)
    pool = Pool(db, settings.processes)
    with _background(db, settings, pool, threading.Event(), lambda: log.info("ready")):
        stopping.wait()


def _on_stop_signals(act: Callable[[], None]) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: act())
