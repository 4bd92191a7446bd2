"""The two promises, held against each folder here. Nothing in those folders is ever made again."""

import gzip
import json
import pickle
import subprocess
import sys
import zipfile
from datetime import datetime
from pathlib import Path
from types import SimpleNamespace

import psycopg
import pytest
import sqlalchemy as sa

from tests.contract.breaking import breaking_changes
from tests.released.corrections import CORRECTIONS
from tests.released.differences import differences, table_differences
from tests.released.notebook import answers_of
from tests.released.scenario import KEY
from tests.support import samples
from tests.support.api import ok, problem
from tests.support.marks import slow, slow_on_postgres
from tests.support.servers import clean_environment
from volcast import clock
from volcast.services.upgrade import screen_stored_series
from volcast.store import schema
from volcast.store.database import Database

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/program.py"))
every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def thawed(path):
    return gzip.decompress(path.read_bytes())


@pytest.fixture
def frozen(release, database_url):
    """The URL of the release's database, as it left it, and the answers that it gave."""
    if database_url.startswith("sqlite"):
        Path(database_url.removeprefix("sqlite:///")).write_bytes(thawed(release / "volcast.db.gz"))
        return database_url, json.loads(thawed(release / "sqlite-answers.json.gz"))
    with psycopg.connect(database_url.replace("+psycopg", "")) as connection:
        connection.execute(thawed(release / "postgres.sql.gz"))
    return database_url, json.loads(thawed(release / "postgres-answers.json.gz"))


@pytest.fixture
def opened(frozen, make_api, monkeypatch):
    """Its clock goes on from the release's last job, since some answers depend on the time."""
    times = [job["created_at"] for job in frozen[1]["stored"]["/v1/jobs"]["items"]]
    since = clock.now() - datetime.fromisoformat(max(times))
    monkeypatch.setattr(
        clock, "datetime", SimpleNamespace(now=lambda zone: datetime.now(zone) - since)
    )
    db = Database(frozen[0])
    schema.migrate(db)
    screen_stored_series(db)
    api = make_api(db)
    api.headers["authorization"] = f"Bearer {KEY}"
    yield api
    db.close()


def unexplained(release, found):
    """The differences that no listed correction covers."""
    return [
        f"{place}: {str(then)[:80]} became {str(now)[:80]}"
        for place, then, now in found
        if not any(listed.covers(place, then, now) for listed in CORRECTIONS[release.name])
    ]


def in_pickles(release):
    """The first release had none."""
    if release.name == "74b74e7":
        return
    with zipfile.ZipFile(release / "pickles.zip") as archive:
        for name in {Path(member).stem for member in archive.namelist()}:
            now = answers_of(name, pickle.loads(archive.read(f"{name}.pickle")))
            yield from differences(json.loads(archive.read(f"{name}.json")), now, f"pickle {name}")


def all_rows(url, columns=None):
    """By table, the columns and the rows. `columns` are those of an earlier schema."""
    db, found = Database(url), {}
    with db.read() as connection:
        inspector = sa.inspect(connection)
        for name in set(columns or inspector.get_table_names()) - {"alembic_version"}:
            names = columns[name] if columns else [c["name"] for c in inspector.get_columns(name)]
            query = sa.select(sa.table(name, *map(sa.column, names)))
            found[name] = names, sorted(map(repr, connection.execute(query)))
    db.close()
    return found


@every_release
def test_migration_keeps_every_row_of_every_table(frozen):
    before = all_rows(frozen[0])
    assert len(before) >= 11
    assert all(rows for _, rows in before.values())
    db = Database(frozen[0])
    schema.migrate(db)
    db.close()
    assert all_rows(frozen[0], {name: names for name, (names, _) in before.items()}) == before


@every_release
@slow_on_postgres()
def test_its_database_and_pickles_give_their_answers_again(release, frozen, opened):
    answers, found = frozen[1], list(in_pickles(release))
    assert any("fit=null" in path for path in answers["replays"])
    for kind in ("stored", "live", "replays"):
        for path, then in answers[kind].items():
            found += differences(then, opened.json(path), path)
    for path, then in answers["tables"].items():
        found += table_differences(
            then, opened.get(path, headers={"accept": "text/csv"}).text, path
        )
    assert not (wrong := unexplained(release, found)), "\n".join(wrong)
    for listed in CORRECTIONS[release.name]:
        assert any(listed.covers(*difference) for difference in found), f"{listed} is idle"
    problem(opened.get("/v1/series", headers={"authorization": "Bearer another"}), 401)


@every_release
def test_its_waiting_work_is_done_and_its_replays_outlast_new_days(release, frozen, opened):
    waiting = [job for job in opened.json("/v1/jobs")["items"] if job["status"] == "queued"]
    assert {job["kind"] for job in waiting} == {"refit", "backtest"}
    assert opened.json("/v1/series/INTRA/models/auto")["spec"]["members"][-1]["family"] == "pooled"
    path, asked = "/v1/series/DAILY/forecast", {"as_of": "2015-12-01"}
    fresh = opened.json(path, **asked)
    cited = {"fit": fresh["fit"]["id"] or "null", "data_version": fresh["data_version"]}
    assert opened.json(path, **asked, **cited)["steps"] == fresh["steps"]
    day = samples.daily(421)[420:].assign(**{"return": -1.5, "rv": 1.2})
    assert ok(opened.upload("DAILY", day))["inserted"] == 1
    opened.run_jobs()
    assert {job["status"] for job in opened.json("/v1/jobs")["items"]} == {"succeeded"}
    assert opened.json("/v1/series/LATE/models/garch")["latest_fit"]["n_obs"] == 150
    assert opened.json("/v1/series/DAILY/models/mine/fits/latest")["as_of"] == day.date.item()
    for path, then in frozen[1]["replays"].items():
        if "/DAILY/" in path and "/forecast" in path:
            assert unexplained(release, differences(then, opened.json(path), path)) == []


def run_program(release, *arguments, folder, **environment):
    done = subprocess.run(
        [sys.executable, release / "program.py", *arguments],
        cwd=folder,
        env=clean_environment(**environment),
        capture_output=True,
        text=True,
        timeout=400,
    )
    assert "ran to its end" in done.stdout, done.stderr[-3000:]


# The first release's program also runs, with its own client, in the next test.
@pytest.mark.parametrize("release", [slow(RELEASES[0]), *RELEASES[1:]], ids=lambda f: f.name)
@slow_on_postgres()
def test_its_program_runs(release, frozen, tmp_path, request):
    # Each helper takes seconds to spawn. The next test has larger pools, of forked ones.
    pools = {} if request.node.get_closest_marker("soak") else {"VOLCAST_PROCESSES": 1}
    run_program(release, frozen[0], folder=tmp_path, **pools)


@every_release
def test_its_client_works_with_this_service(release, start, tmp_path):
    url = start(f"sqlite:///{tmp_path}/t.db", VOLCAST_PROCESSES=2).ready().url
    run_program(release, "--client", url, folder=tmp_path, PYTHONPATH=release / "client.zip")


@every_release
def test_nothing_in_its_openapi_document_is_broken(release, lite):
    promised = json.loads(thawed(release / "openapi.json.gz"))
    assert breaking_changes(promised, lite.json("/openapi.json")) == []
