"""A real service, on a PostgreSQL that others lock, pool, restore and make read-only."""

import random
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import psycopg
import pytest
import sqlalchemy as sa

from tests.support import needs, samples
from tests.support.api import codes, ok, problem
from tests.support.neighbours import pgbouncer, program
from tests.support.servers import wait_for
from volcast.store import keys, schema
from volcast.store.database import Database

DAYS = samples.daily(420)


def upload(server, symbols, rows, **options):
    book = pd.concat(rows.assign(symbol=symbol) for symbol in symbols).to_csv(index=False)
    return server.http.post("/v1/observations?force=true", content=book, **options)


def refitted(server, symbol):
    def latest():
        series = ok(server.http.get(f"/v1/series/{symbol}"))
        models = ok(server.http.get(f"/v1/series/{symbol}/models"))["items"]
        fits = [model["latest_fit"] for model in models]
        return all(fit and fit["data_version"] == series["data_version"] for fit in fits)

    return wait_for(latest, pause=0.2)


def one(url, query):
    with psycopg.connect(url, autocommit=True) as connection:
        cursor = connection.execute(query)
        return cursor.description and cursor.fetchone()[0]


def console(url, command):
    own = sa.make_url(url).set(database="pgbouncer").render_as_string(hide_password=False)
    return subprocess.check_output([program("psql"), "-At", "-c", command, own], text=True)


@pytest.mark.soak
def test_a_foreign_lock_holds_up_only_its_own_series(postgres_url, start):
    server = start(postgres_url, VOLCAST_LOCK_SECONDS=8, VOLCAST_PROCESSES=1).ready()
    ok(upload(server, "AXZ", DAYS[:400]))
    refitted(server, "X")
    beat = "SELECT max(seen_at) FROM workers"
    with ThreadPoolExecutor(62) as threads, psycopg.connect(postgres_url) as foreign:
        foreign.execute("SELECT FROM series WHERE symbol = 'X' FOR UPDATE")
        for _ in range(2):  # as many tasks as the worker has room for
            ok(server.http.post("/v1/refits", json={"symbols": ["X"]}))
        books = ["X"] * 60 + ["AX"] * 2
        held = [threads.submit(upload, server, own, DAYS[400:401], timeout=60) for own in books]
        time.sleep(2)
        before = one(postgres_url, beat)
        for path in ("/readyz", "/v1/series/X/forecast", "/v1/series/Z/risk"):
            ok(server.http.get(path, timeout=20))
        ok(upload(server, "Z", DAYS[400:402], timeout=20))
        ok(upload(server, "A", DAYS[400:402], timeout=20))
        assert not all(writer.done() for writer in held)
        for writer in held:
            problem(writer.result(), 503, "database_locked")
        assert one(postgres_url, beat) > before
        refitted(server, "Z")
        foreign.rollback()
        assert ok(upload(server, "X", DAYS[400:401]))["items"][0]["data_version"] == 2
        # As VACUUM FULL does.
        foreign.execute("LOCK TABLE series")
        problem(server.http.get("/v1/series/Z/forecast", timeout=60), 503)
    ok(server.http.get("/v1/series/Z/forecast"))


def test_behind_pgbouncer_from_an_empty_database(postgres_url, start):
    with pgbouncer(postgres_url) as url:
        server, worker = start(url), start(url, "worker", VOLCAST_PROCESSES=1)
        server.ready(), worker.ready()
        ok(upload(server, "AB", DAYS[:400]))
        for horizon in range(1, 101):
            ok(server.http.get(f"/v1/series/A/forecast?horizon={horizon}"))
        for day in range(400, 410):
            ok(upload(server, "AB", DAYS[day : day + 1]))
            assert ok(server.http.post("/v1/runs?wait=60"))["status"] == "succeeded"
        assert worker.stop() == 0
        refitted(server, "B")
        assert all(e["level"] == "info" for e in server.entries() + worker.entries())

        own = "database = (SELECT oid FROM pg_database WHERE datname = current_database())"
        assert one(url, f"SELECT count(*) FROM pg_locks WHERE locktype = 'advisory' AND {own}") == 0
        # What is left in a session would fall on other programs' transactions.
        left = "SELECT count(*) FROM pg_settings WHERE source = 'session' AND name ~ 'timeout'"
        assert [one(url, left) for _ in range(5)] == [0] * 5


@pytest.mark.soak
def test_an_idle_service_sends_few_statements(postgres_url, start):
    with pgbouncer(postgres_url) as url:
        start(url).ready()

        def sent():
            totals = dict(line.split("|") for line in console(url, "SHOW TOTALS").split())
            return int(totals["total_query_count"]), time.monotonic()

        time.sleep(1)
        before, began = sent()
        time.sleep(6)
        after, ended = sent()
        print(f"{(after - before) / (ended - began):.1f} statements a second")
        assert 0 < (after - before) / (ended - began) < 15


def test_a_restore_under_a_live_api_brings_back_no_cached_answer(postgres_url, start, tmp_path):
    server, dump = start(postgres_url, "serve", "--no-jobs").ready(), tmp_path / "dump"

    def forecast_after(last_return):
        ok(upload(server, "X", DAYS[400:401].assign(**{"return": last_return})))
        return [ok(server.http.get("/v1/series/X/forecast")) for _ in range(2)][-1]["steps"]

    ok(upload(server, "X", DAYS[:400]))
    ok(server.http.get("/v1/series/X/forecast"))
    subprocess.run([program("pg_dump"), "-Fc", "-f", dump, postgres_url], check=True)
    calm = forecast_after(0.001)
    restore = [program("pg_restore"), "--clean", "--single-transaction", "-d", postgres_url, dump]
    subprocess.run(restore, check=True)
    wild = forecast_after(-0.12)
    assert wild == ok(server.http.get("/v1/forecasts"))["items"][0]["steps"]
    assert wild[0]["volatility"] > 1.2 * calm[0]["volatility"]


def set_read_only(url, value, *, ends_sessions):
    name = sa.make_url(url).database
    with psycopg.connect(needs.postgres_server(), autocommit=True) as admin:
        admin.execute(f"ALTER DATABASE {name} SET default_transaction_read_only = {value}")
        if ends_sessions:
            end = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = %s"
            admin.execute(end, [name])


def test_a_read_only_database_serves_reads_and_refuses_writes(postgres_url, start):
    key = {"VOLCAST_API_KEY": "k" * 32}
    bearer = {"authorization": "Bearer " + "k" * 32}
    first = start(postgres_url, "serve", "--no-jobs", **key).ready()
    first.http.headers.update(bearer)
    ok(upload(first, "XY", DAYS[:400]))
    paths = ["forecast?horizon=5", "risk", f"forecast?as_of={DAYS.date[300]}"]
    expected = [ok(first.http.get(f"/v1/series/Y/{path}")) for path in paths]
    set_read_only(postgres_url, "on", ends_sessions=True)
    problem(upload(first, "X", DAYS[400:401]), 503, "database_read_only")
    later = start(postgres_url, **key).ready()
    later.http.headers.update(bearer)
    for server in (first, later):
        ok(server.http.get("/readyz"))
        problem(server.http.post("/v1/runs"), 503, "database_read_only")
        assert codes(ok(server.http.get("/v1/series/Y/forecast"))) == codes(expected[0])
        # X has no fit yet.
        for path, same in zip(paths, expected, strict=True):
            answer = ok(server.http.get(f"/v1/series/X/{path}"))
            assert (answer["fit"]["id"], codes(answer) - codes(same)) == (
                None,
                {"fit_not_recorded"},
            )
            figures = "items" if path == "risk" else "steps"
            assert answer[figures] == same[figures]
    # The sessions that are open stay read-only.
    set_read_only(postgres_url, "off", ends_sessions=False)
    wait_for(lambda: upload(first, "X", DAYS[400:401]).is_success)
    refitted(later, "X")
    assert "fit_not_recorded" not in codes(ok(later.http.get("/v1/series/X/forecast")))
    assert all(entry["level"] != "error" for entry in first.entries() + later.entries())


@pytest.mark.soak
def test_overlapping_books_of_new_symbols_do_not_deadlock(postgres_url, start):
    server, rng = start(postgres_url, "serve", "--no-jobs").ready(), random.Random(1)
    books = [[f"{n // 8}-{i}" for i in rng.sample(range(12), 5)] for n in range(120)]
    with ThreadPoolExecutor(8) as threads:
        list(threads.map(lambda n: ok(upload(server, books[n], DAYS[n % 8 :][:1])), range(120)))
    stored = ok(server.http.get("/v1/series?limit=1000"))["items"]
    assert sum(series["n_days"] for series in stored) == 600
    server.stop()
    counted = "SELECT deadlocks FROM pg_stat_database WHERE datname = current_database()"
    assert one(postgres_url, counted) == 0


@pytest.mark.soak
def test_a_live_worker_does_the_jobs_of_a_restored_backup(postgres_url, start, tmp_path):
    server, dump = start(postgres_url, "serve", "--no-jobs").ready(), tmp_path / "dump"
    ok(upload(server, "X", DAYS[:400]))
    runs = [server.http.post("/v1/runs").headers["location"] for _ in range(3)]
    subprocess.run([program("pg_dump"), "-Fc", "-f", dump, postgres_url], check=True)
    start(postgres_url, "worker", VOLCAST_PROCESSES=1).ready()

    def statuses():
        return {ok(server.http.get(f"{run}?wait=30"))["status"] for run in runs}

    assert statuses() == {"succeeded"}
    restore = [program("pg_restore"), "--clean", "--single-transaction", "-d", postgres_url, dump]
    subprocess.run(restore, check=True)
    assert statuses() == {"succeeded"}


def test_a_read_that_waits_for_a_restore_sees_its_rows(postgres_url):
    db = Database(postgres_url)
    schema.migrate(db)
    keys.create(db, "any", "read")
    with ThreadPoolExecutor(1) as thread, psycopg.connect(postgres_url) as restore:
        restore.execute(
            "LOCK TABLE series; CREATE TABLE copy AS TABLE api_keys; DROP TABLE api_keys; "
            "ALTER TABLE copy RENAME TO api_keys"
        )
        listed = thread.submit(keys.listing, db)
        time.sleep(0.5)
        restore.commit()
        assert len(listed.result()) == 1
    db.close()


@pytest.mark.soak
def test_a_paused_pooler_is_a_503(postgres_url, make_api):
    with pgbouncer(postgres_url) as url:
        schema.migrate(db := Database(url, lock_seconds=1))
        api = make_api(db)
        console(url, "PAUSE")
        for path in ("/readyz", "/v1/series"):
            problem(api.get(path), 503, "database_timeout")
        console(url, "RESUME")
        ok(api.get("/v1/series"))
