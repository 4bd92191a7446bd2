"""Real volcast processes, for tests and benchmarks."""

import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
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


class Process:
    """`volcast serve` on a free port, or `volcast worker`."""

    def __init__(self, database_url, *arguments, program=None, cwd=None, **environment):
        descriptor, name = tempfile.mkstemp(suffix=".log")
        self._log = Path(name)
        env = clean_environment(VOLCAST_PORT=0, **environment)
        if database_url:
            env["VOLCAST_DATABASE_URL"] = database_url
        command = [*(program or [sys.executable, "-m", "volcast"]), *(arguments or ["serve"])]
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
