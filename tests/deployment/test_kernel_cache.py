"""The cache of machine code, in a copy of the package that has one more kernel."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import volcast
from tests.support.marks import slow
from tests.support.servers import clean_environment

PROBE = """from volcast.probe_constant import FACTOR
from volcast.quant.kernel import kernel

@kernel
def scaled(x):
    return FACTOR * x
"""
ASK = "from volcast.probe import scaled; print(scaled(1), len(scaled.stats.cache_hits))"


@pytest.fixture
def package(tmp_path):
    copy = tmp_path / "site/volcast"
    shutil.copytree(Path(volcast.__file__).parent, copy, ignore=shutil.ignore_patterns("*.nb?"))
    (copy / "probe.py").write_text(PROBE)
    (copy / "probe_constant.py").write_text("FACTOR = 2\n")
    return copy


def ask(package, question=ASK, **environment):
    """The kernel's answer, and whether it came from the cache."""
    env = clean_environment(PYTHONPATH=package.parent, **{"NUMBA_CACHE_DIR": "", **environment})
    printed = subprocess.check_output([sys.executable, "-c", question], env=env)
    return tuple(map(int, printed.split()))


def test_a_changed_constant_of_another_file_is_noticed(package):
    assert [ask(package), ask(package)] == [(2, 0), (2, 1)]
    (package / "probe_constant.py").write_text("FACTOR = 30\n")
    assert ask(package) == (30, 0)


@pytest.mark.parametrize("ending", ["nbi", slow("nbc")])
def test_an_empty_file_costs_one_compilation(package, ending):
    ask(package)
    (cached,) = package.rglob(f"*.{ending}")
    cached.write_bytes(b"")
    assert [ask(package), ask(package)] == [(2, 0), (2, 1)]


@pytest.mark.soak
def test_an_index_that_points_at_another_signatures_code_is_not_believed(package):
    """As after an emptied index, and then a run whose disk took the new index alone."""
    of_a_float = ASK.replace("scaled(1)", "int(10 * scaled(1.25))")
    assert ask(package) == (2, 0)
    (index,), (code,) = package.rglob("*.nbi"), package.rglob("*.nbc")
    of_an_integer = code.read_bytes()
    index.write_bytes(b"")
    assert ask(package, of_a_float) == (25, 0)
    code.write_bytes(of_an_integer)
    assert [ask(package, of_a_float), ask(package, of_a_float)] == [(25, 0), (25, 1)]


def test_a_users_own_compiled_code_works_beside_ours():
    program = """
import numba, volcast
volcast.fit

@numba.experimental.jitclass([("x", numba.float64)])
class Box:
    def __init__(self, x):
        self.x = x

print(Box(2.5).x)
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("2.5\n", "")


@pytest.mark.soak
def test_a_read_only_install_with_no_home(package, tmp_path):
    # A file in a folder's place stops even root.
    for folder in [package, *filter(Path.is_dir, package.rglob("*"))]:
        (folder / "__pycache__").touch()
    nowhere = {"HOME": package / "probe.py", "XDG_CACHE_HOME": package / "probe.py"}
    assert [ask(package, TMPDIR=tmp_path, **nowhere) for _ in range(2)] == [(2, 0), (2, 1)]
