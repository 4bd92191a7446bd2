"""What the server of `servers.Forked` loads once, so that each of its forks starts at once."""

import os
import sys
from importlib import import_module

from volcast.cli import main
from volcast.warm_up import compile_kernels

for module in ("api.app", "jobs.worker", "cli.route_commands", "cli.serving"):
    import_module(f"volcast.{module}")
compile_kernels()


def run(arguments, log, environment, folder):
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(folder or ".")
    for stream in (1, 2):
        os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), stream)
    sys.argv = ["volcast", *arguments]
    main()
