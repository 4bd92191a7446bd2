"""The tests on other versions than those of constraints.txt, each in a new environment.

floors   the lowest versions that pyproject.toml declares; `short` runs a few tests there
newest   the newest Python on this machine, with the newest versions
older    a desk's own scientific stack, of which installing volcast must replace nothing
"""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
OLDER = ["arch==7.0.0", "numpy==1.26.4", "pandas==2.2.3", "scipy==1.13.1"]
# They check our code, whatever it runs on, and want newer libraries than it does.
CHECKERS = ("import-linter", "mypy", "ruff", "schemathesis")
TOOLS = [name for name in PROJECT["optional-dependencies"]["dev"] if name not in CHECKERS]
ALL = ["-m", "not soak", "--ignore", "tests/contract/test_fuzzing.py"]
FIRST_VISIT = ["tests/processes/test_client.py::test_a_whole_visit"]
SHORT = [*FIRST_VISIT, "tests/files/test_dialects.py", "tests/deployment/test_surroundings.py"]


class Environment:
    def __init__(self, name, python=sys.executable):
        self.folder = ROOT / ".venvs" / name
        subprocess.run([python, "-m", "venv", "--clear", self.folder], check=True)

    def run(self, *arguments, **options):
        command = [self.folder / "bin/python", *arguments]
        return subprocess.run(command, check=True, cwd=ROOT, text=True, **options).stdout

    def install(self, *wanted):
        self.run("-m", "pip", "install", "--quiet", *wanted)

    def installed(self):
        return set(self.run("-m", "pip", "freeze", capture_output=True).split("\n"))

    def test(self, selection):
        self.run("-m", "volcast", "--help", stdout=subprocess.DEVNULL)
        self.run("-m", "volcast", "compile")
        self.run("-m", "pytest", "-q", "-n", "2", "--dist", "worksteal", *selection)


def floors(selection=ALL, tools=TOOLS):
    lowest = [wanted.replace(">=", "==") for wanted in [*PROJECT["dependencies"], *tools]]
    environment = Environment("floors")
    environment.install(".", *lowest)
    environment.test(selection)


def short():
    floors(SHORT, [name for name in TOOLS if "playwright" not in name])


def older():
    environment = Environment("older")
    environment.install(*OLDER)
    before = environment.installed()
    environment.install(".")
    if replaced := before - environment.installed():
        sys.exit(f"Installing volcast replaced {', '.join(sorted(replaced))}.")
    environment.run("-c", "import arch")
    environment.install("hypothesis", "psutil", "pytest", "pytest-xdist")
    environment.test(FIRST_VISIT)


def _pythons():
    """By minor version, those on the path and pyenv's."""
    pyenv = Path(os.environ.get("PYENV_ROOT", "~/.pyenv")).expanduser()
    on_path = filter(None, (shutil.which(f"python3.{minor}") for minor in range(11, 30)))
    for python in [sys.executable, *on_path, *pyenv.glob("versions/3.*/bin/python")]:
        said = subprocess.run([python, "--version"], capture_output=True, text=True).stdout
        if found := re.match(r"Python 3\.(\d+)", said):
            yield int(found[1]), str(python)


def newest():
    minor, python = max(_pythons())
    print(f"On Python 3.{minor}", flush=True)
    environment = Environment("newest", python)
    environment.install(".", *TOOLS)
    environment.test(ALL)


if __name__ == "__main__":
    {check.__name__: check for check in (floors, short, older, newest)}[sys.argv[1]]()
