"""Answering as Python while the kernels compile, in a copy of the package with a tiny warm-up."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import volcast
from tests.support import samples
from tests.support.api import ok, problem
from tests.support.servers import clean_environment, wait_for
from volcast.quant.kernel import Kernel

# The compiler is held until the file "go" exists.
TINY_WARM_UP = """
def run_kernels():
    import time
    from volcast.quant.tails import quantile
    while not Path("go").exists():
        time.sleep(0.05)
    quantile(np.ones(3), 0.5)
"""
ASK = """import numpy, volcast
volcast.fit
from volcast.quant.tails import quantile
print(repr(quantile(numpy.arange({size}.0), 0.5)), len(quantile.signatures))
"""
WAIT = "from volcast.compiling import background; background.start(); background.wait(id)"


@pytest.fixture
def site(tmp_path):
    package = tmp_path / "site/volcast"
    shutil.copytree(Path(volcast.__file__).parent, package, ignore=shutil.ignore_patterns("*.nb?"))
    with (package / "warm_up.py").open("a") as file:
        file.write(TINY_WARM_UP)
    yield package.parent
    (package.parent / "go").touch()


def run(site, program):
    environment = clean_environment(PYTHONPATH=site, NUMBA_CACHE_DIR="")
    command = [sys.executable, "-c", program]
    return subprocess.run(
        command, env=environment, cwd=site, capture_output=True, text=True, check=True, timeout=300
    )


def test_a_script_does_not_wait_for_the_compiler_which_outlives_it(site):
    first = run(site, ASK.format(size=3))
    assert (first.stdout, first.stderr.count("compiling")) == ("1.0 0\n", 1)
    (site / "go").touch()
    wait_for(lambda: list(site.rglob("*_compiled_last*.nbc")), 300)
    second = run(site, ASK.format(size=3))
    assert (second.stdout, second.stderr) == ("1.0 1\n", "")


@pytest.mark.soak
def test_a_large_call_is_compiled_on_the_spot(site):
    done = run(site, ASK.format(size=2_000_001))
    assert (done.stdout, done.stderr.count("must compile")) == ("1000000.0 1\n", 1)


@pytest.mark.soak
def test_a_compiler_that_fails_leaves_the_compiling_to_the_caller(site):
    (site / "volcast/__pycache__/compiling.lock").unlink(missing_ok=True)
    (site / "volcast/__pycache__/compiling.lock").mkdir(parents=True)
    assert run(site, f"{WAIT}\n{ASK.format(size=3)}").stdout == "1.0 1\n"


@pytest.mark.soak
def test_the_service_forecasts_before_it_is_ready(site, start):
    shutil.copytree(Path(__file__).parents[2] / "migrations", site.parent / "migrations")
    server = start("sqlite:///t.db", "serve", cwd=site, PYTHONPATH=site, NUMBA_CACHE_DIR="")
    http = server.ready(r"(?s)starting at (\S+?);.*answering slowly").http
    ok(http.post("/v1/series/X/observations", content=samples.daily(200).to_csv(index=False)))
    assert len(ok(http.get("/v1/series/X/forecast?horizon=10"))["steps"]) == 10
    problem(http.get("/readyz"), 503, "starting")
    (site / "go").touch()
    ok(server.ready().http.get("/readyz"))


def test_a_call_that_python_cannot_finish_is_undone_and_compiled(monkeypatch):
    @Kernel
    def count_and_divide(counts, divisor):
        counts[0][0] += 1
        return 1.0 / divisor

    monkeypatch.setattr(Kernel, "should_interpret", lambda *_: True)
    counts = (np.zeros(1),)
    assert (count_and_divide(counts, 2.0), count_and_divide.signatures) == (0.5, [])
    assert (count_and_divide(counts, 0.0), counts[0][0]) == (np.inf, 2)


def test_each_kernel_is_warmed_up_and_gives_the_same_as_python_and_compiled():
    command = [sys.executable, "-m", "tests.support.both_ways"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    assert done.returncode == 0, done.stderr
