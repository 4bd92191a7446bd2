"""A process that has loaded volcast, and forks its commands, so that a restart takes no time.

It reads a line of JSON for each, with the arguments and a file for the log, and prints the pid.
"""

import json
import os
import signal
import sys
from importlib import import_module

from volcast.cli import main
from volcast.warm_up import compile_kernels

if __name__ == "__main__":
    for module in ("api.app", "jobs.worker", "cli.data_commands", "cli.serving"):
        import_module(f"volcast.{module}")
    compile_kernels()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # no zombies
    for line in sys.stdin:
        arguments, log = json.loads(line)
        if (pid := os.fork()) == 0:
            signal.signal(signal.SIGCHLD, signal.SIG_DFL)
            for stream in (1, 2):
                os.dup2(os.open(log, os.O_WRONLY | os.O_APPEND), stream)
            sys.argv[1:] = arguments
            main()
        print(pid, flush=True)
