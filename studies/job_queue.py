"""Whether DBOS, through its public interface, could keep the promises that our jobs make.

It needs PgBouncer and VOLCAST_TEST_POSTGRES_URL. docs/architecture.md draws the conclusion.
"""

import subprocess

import psycopg
import sqlalchemy as sa
from dbos import DBOS, DBOSClient

from tests.support import needs
from tests.support.databases import fresh_postgres
from tests.support.neighbours import pgbouncer, program

LOCKS = """SELECT count(*) FROM pg_locks WHERE locktype = 'advisory'
AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"""


def leaves_nothing_in_a_pooled_session(url: str) -> bool:
    with pgbouncer(url) as pooled:
        # A pool in use has several sessions, and gives them out in turn.
        clients = [psycopg.connect(pooled) for _ in range(4)]
        for client in clients:
            client.execute("SELECT 1")
        for client in clients:
            client.commit()
            client.close()
        # Its own engine would prepare statements, which fails at once.
        address = pooled.replace("://", "+psycopg://")
        engine = sa.create_engine(address, connect_args={"prepare_threshold": None})
        DBOS(config={"name": "trial", "system_database_engine": engine, "use_listen_notify": False})
        DBOS.launch()
        DBOS.destroy()
        with psycopg.connect(url) as direct:
            return direct.execute(LOCKS).fetchone() == (0,)


def gives_each_worker_its_own_room(url: str) -> bool:
    DBOS.migrate(url)
    large, small = DBOSClient(system_database_url=url), DBOSClient(system_database_url=url)
    large.register_queue("refits", worker_concurrency=8)
    small.register_queue("refits", worker_concurrency=1)
    return large.retrieve_queue("refits").worker_concurrency == 8


def keeps_a_waiting_job_in_a_backup(url: str) -> bool:
    """With the command of released manuals, which users' scripts still have."""
    DBOS.migrate(url)
    job = {"workflow_name": "refit", "queue_name": "refits", "workflow_id": "the-waiting-job"}
    with sa.create_engine(url.replace("://", "+psycopg://")).begin() as connection:
        DBOSClient(system_database_url=url).enqueue_in_transaction(connection, job)
    dump = subprocess.check_output([program("pg_dump"), "--exclude-schema=dbos", url])
    return b"the-waiting-job" in dump


if __name__ == "__main__":
    for trial in (
        leaves_nothing_in_a_pooled_session,
        gives_each_worker_its_own_room,
        keeps_a_waiting_job_in_a_backup,
    ):
        with fresh_postgres(needs.postgres_server()) as database:
            holds = trial(database.replace("+psycopg", ""))
        print(f"{trial.__name__.replace('_', ' ')}: {'yes' if holds else 'no'}")
