"""Starting DBOS, which records each task's workflow.

This uses private names of it, so its minor version is pinned.
"""

from dbos import DBOS, DBOSConfig, DBOSPortableJSONSerializer
from dbos._migration import ensure_dbos_schema, run_dbos_migrations, should_migrate

from volcast.store import schema
from volcast.store.connecting import engines
from volcast.store.connecting.outages import outages
from volcast.store.database import Database

# DBOS runs only workflows of its own version. Ours take a task's id and have one step, so they
# suit every release, and this never changes.
WORKFLOW_VERSION = "1"
SCHEMA, CONNECTIONS = "dbos", 6


def launch(db: Database, worker: str, threads: int) -> None:
    config: DBOSConfig = {
        "name": "volcast",
        "executor_id": worker,
        "application_version": WORKFLOW_VERSION,
        "serializer": DBOSPortableJSONSerializer(),
        "log_level": "WARNING",
        "max_executor_threads": threads,
        "use_listen_notify": False,
        "notification_listener_polling_interval_sec": 10.0,
    }
    try:
        with outages():
            dbos = DBOS(config=config | (_on_sqlite(db) if db.is_sqlite else _on_postgres(db)))
            DBOS.listen_queues([])
            DBOS.launch()
    except Exception:
        DBOS.destroy()
        raise
    # Delays, timeouts and schedules, of which we use none, poll and keep a transaction open.
    dbos._background_jobs_stop_event.set()


def _on_sqlite(db: Database) -> DBOSConfig:
    # A file of its own, or its writes would wait behind every upload.
    own = Database(f"{db.url.database}-queue")
    schema.use_wal(own)
    own.close()
    return {"system_database_url": own.address, "sys_db_pool_size": CONNECTIONS}


def _on_postgres(db: Database) -> DBOSConfig:
    """DBOS's own engine would leave a setting in a session that PgBouncer shares."""
    migrate(db)
    engine = engines.for_postgres(
        db.url, 30, CONNECTIONS, pool_pre_ping=False, json_serializer=None
    )
    return {"system_database_engine": engine, "run_migrations": False}


def migrate(db: Database) -> None:
    """On PostgreSQL, under our lock: DBOS's own is a session's, and fails behind PgBouncer."""
    if should_migrate(db.engine, SCHEMA, False):
        with schema.migrating(db):
            ensure_dbos_schema(db.engine, SCHEMA)
            run_dbos_migrations(db.engine, SCHEMA, False)
