"""The examples in the README and in docs/, run in reading order against one service."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import needs
from tests.support.databases import fresh_postgres
from tests.support.needs import ROOT
from tests.support.servers import clean_environment, volcast

README = ROOT / "README.md"
# In the order of the README's table, but with the page that makes a key last.
PAGES = [
    README,
    *(ROOT / link for link in re.findall(r"\| \[.*\]\((docs/.*)\)", README.read_text())),
]
PAGES.sort(key=lambda page: page.name == "running.md")
# An error status fails the example. `make` only plans, since this test runs under it.
PRELUDE = f"""set -euo pipefail
curl() {{ command curl --silent --show-error --fail-with-body --noproxy '*' "$@"; }}
make() {{ command make --dry-run --directory '{ROOT}' "$@"; }}
"""


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def run(command, folder, **environment):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    env = clean_environment(PATH=path, **environment)
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, f"{command[-1]}\n{done.stdout[-1000:]}\n{done.stderr}"
    return done.stdout


def printed_by(pages, tmp_path, start):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    url, printed = start(None, cwd=tmp_path).ready().url, ""
    for page in pages:
        if code := "".join(blocks(page, "python")):
            printed += run([sys.executable, "-c", code], tmp_path, VOLCAST_URL=url)
        for script in blocks(page, "sh"):
            if "pg_dump" not in script:
                script = PRELUDE + re.sub("(http://)?localhost:8000", url, script)
                printed += run(["bash", "-c", script], tmp_path, VOLCAST_URL=url)
    return printed


def test_the_readmes_examples_run(tmp_path, start):
    assert '"confidence"' in printed_by([README], tmp_path, start)


@pytest.mark.soak
def test_every_pages_examples_run(tmp_path, start):
    printed = printed_by(PAGES, tmp_path, start)
    words = '"confidence"', "unknown_series", "risk-engine", "VaR breaches: ", "possible_split"
    assert [word for word in words if word not in printed] == []


@pytest.mark.soak
def test_the_postgresql_backup_runs(tmp_path):
    (script,) = (text for text in blocks(PAGES[-1], "sh") if "pg_dump" in text)
    server, sample = needs.postgres_server(), ROOT / "examples/simulated.csv"
    with fresh_postgres(server) as full, fresh_postgres(server) as empty:
        full, empty = (url.replace("+psycopg", "") for url in (full, empty))
        load = "import", sample, "--units", "percent", "--variances", "rv5", "--database-url"
        assert "1,300 days new" in volcast(*load, full).stdout
        run(["bash", "-c", PRELUDE + script], tmp_path, DATABASE=full, EMPTY_DATABASE=empty)
        assert "1,300 the same" in volcast(*load, empty).stdout


def test_the_readme_lists_every_page():
    assert set(PAGES) == {README, *ROOT.glob("docs/*.md")}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_make_targets_exist(page):
    text = page.read_text()
    for file, _, anchor in (link.partition("#") for link in re.findall(r"\]\(([^):]+)\)", text)):
        target = page.parent / (file or page.name)
        assert target.exists(), file
        assert not anchor or f"# {anchor.replace('-', ' ')}\n" in target.read_text().lower()
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    assert set(re.findall(r"`make ([\w-]+)", text)) <= set(targets)
