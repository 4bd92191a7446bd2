"""What the server of `servers.Forked` loads once, so that each of its forks starts at once."""

import gc
import os
import sys
from functools import partial
from importlib import import_module
from multiprocessing import forkserver
from multiprocessing.context import ForkServerContext, ForkServerProcess

from volcast.cli import main
from volcast.jobs import pool
from volcast.market.calendars import calendar
from volcast.store import schema
from volcast.warm_up import compile_kernels

MODULES = [
    *(
        f"volcast.{name}"
        for name in ("api.app", "jobs.worker", "cli.route_commands", "cli.serving")
    ),
    # What most servers load on their way, and what a fork needs to find its target.
    *("uvicorn", "psycopg", "sqlalchemy.dialects.postgresql.psycopg"),
    *("pytest", "tests.support.servers"),
]

gc.disable()
for module in MODULES:
    import_module(module)
compile_kernels()
schema.revisions()
calendar("XNYS")
# Or each fork's first full collection would copy every page.
gc.freeze()
gc.enable()


def _enter(outputs, environment, folder):
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(folder or ".")
    for stream, file in enumerate(outputs, 1):
        os.dup2(os.open(file, os.O_WRONLY | os.O_APPEND), stream)


class Helper(ForkServerProcess):
    """A process of a server's pool. It has that server's log, and ends with it."""

    def __init__(self, surroundings, **options):
        super().__init__(**options)
        self.surroundings = surroundings

    def run(self):
        _enter(*self.surroundings)
        super().run()


def _fork_helpers_here(surroundings):
    # A fork knows the nursery's address, but would start a nursery of its own.
    forkserver._forkserver.ensure_running = lambda: None
    pool.CONTEXT = ForkServerContext()
    pool.CONTEXT.Process = partial(Helper, surroundings)


def run(arguments, surroundings, forks_helpers):
    _enter(*surroundings)
    # From Python 3.14 on, the nursery wants a key that its forks do not have.
    if forks_helpers and sys.version_info < (3, 14):
        _fork_helpers_here(surroundings)
    sys.argv = ["volcast", *arguments]
    main()
