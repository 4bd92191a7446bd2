"""Real volcast processes, for tests and benchmarks."""

import json
import multiprocessing
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import httpx


def wait_for(condition, seconds=60, pause=0.05):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"{condition} did not hold within {seconds} s")
        time.sleep(pause)
    return result


def clean_environment(**extra):
    kept = {k: v for k, v in os.environ.items() if not k.startswith("VOLCAST_")}
    return {**kept, **{name: str(value) for name, value in extra.items()}}


def volcast(*arguments, cwd=None, **environment):
    command = [sys.executable, "-m", "volcast", *map(str, arguments)]
    env = clean_environment(**environment)
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, env=env, timeout=300)


def _run_in_nursery(*arguments):
    from tests.support.nursery import run

    run(*arguments)


class Forked:
    """Like a `Popen` of the command, but without the seconds that its imports take.

    `outputs` are the files of its standard output and error. With `forks_helpers`, its pool's
    processes start as quickly, but are not its children.
    """

    def __init__(self, arguments, outputs, environment, folder=None, forks_helpers=False):
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(["tests.support.nursery"])
        given = list(map(str, arguments)), (outputs, environment, folder), forks_helpers
        self._process = context.Process(target=_run_in_nursery, args=given)
        self._process.start()
        self.pid = self._process.pid

    def poll(self):
        return self._process.exitcode

    def send_signal(self, how):
        with suppress(ProcessLookupError):
            os.kill(self.pid, how)

    def wait(self, seconds):
        wait_for(lambda: self.poll() is not None, seconds, pause=0.01)
        return self.poll()


def forked_volcast(*arguments, cwd=None, **environment):
    """As `volcast`, but `Forked`."""
    with tempfile.NamedTemporaryFile("r") as out, tempfile.NamedTemporaryFile("r") as err:
        process = Forked(arguments, [out.name, err.name], clean_environment(**environment), cwd)
        try:
            return subprocess.CompletedProcess(arguments, process.wait(300), out.read(), err.read())
        except TimeoutError:
            process.send_signal(signal.SIGKILL)
            raise


class Process:
    """`volcast serve` on a free port, or `volcast worker`."""

    def __init__(
        self,
        database_url,
        *arguments,
        program=None,
        cwd=None,
        fork=False,
        forks_helpers=False,
        **environment,
    ):
        descriptor, name = tempfile.mkstemp(suffix=".log")
        self._log = Path(name)
        env = clean_environment(VOLCAST_PORT=0, **environment)
        if database_url:
            env["VOLCAST_DATABASE_URL"] = database_url
        command = [*(program or [sys.executable, "-m", "volcast"]), *(arguments or ["serve"])]
        # Other variables may be read as the libraries are imported.
        if fork and not program and all(name.startswith("VOLCAST_") for name in environment):
            self.popen = Forked(arguments or ["serve"], [name, name], env, cwd, forks_helpers)
        else:
            self.popen = subprocess.Popen(
                command, stdout=descriptor, stderr=descriptor, env=env, cwd=cwd
            )
        os.close(descriptor)
        self.database_url, self.url, self.http = database_url, None, None

    @property
    def log(self):
        return self._log.read_text()

    def entries(self):
        return [json.loads(line) for line in self.log.split("\n")[:-1]]

    def ready(self, sign=r'"ready(?: at (\S+?))?"'):
        def announced():
            assert self.popen.poll() is None, self.log
            return re.search(sign, self.log)

        self.url = wait_for(announced, 400)[1]
        if self.url:
            self.http = httpx.Client(base_url=self.url, timeout=120, trust_env=False)
        return self

    def stop(self, how=signal.SIGTERM):
        if self.popen.poll() is None:
            self.popen.send_signal(how)
        return self.popen.wait(60)

    def kill(self):
        return self.stop(signal.SIGKILL)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
        if self.http:
            self.http.close()
        self._log.unlink()
