import re
import tempfile
from contextlib import ExitStack

import pytest
from hypothesis import HealthCheck, settings

from tests.support import needs
from tests.support.api import Api
from tests.support.databases import fresh_postgres
from tests.support.neighbours import Cluster
from tests.support.servers import Process
from volcast.api.app import create_app
from volcast.api.context import Service
from volcast.settings import Settings
from volcast.store import schema, tables
from volcast.store.database import Database

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

DATABASES = ["sqlite", "postgres"]
_OPTIONS = "_t|mean|2_2|mf2"
# Slow tests that are left to `make soak`: the cases that match here, or all.
SOAK = {
    "test_replicas_and_workers_through_deaths_restarts_and_a_restore": "",
    "test_its_program_runs": "postgres",
    "test_cron_fires_and_a_restart_loses_nothing": "postgres",
    "test_nothing_is_lost_halved_doubled_or_stale": "500",
    "test_a_live_worker_does_the_jobs_of_a_restored_backup": "",
    "test_a_run_that_is_killed_halfway_ends_whole_and_once": "postgres",
    "test_memory_and_open_files_stay_level": "",
    "test_a_task_that_kills_its_worker_is_given_up": "",
    "test_no_500_and_no_answer_outside_the_schema": "sqlite",
    "test_the_compose_files_commands_work_as_plain_processes": "",
    "test_import_keys_forecast_backtest_and_backup": "",
    "test_injected_faults_are_mended_or_named": "",
    "test_untouched_series_have_few_findings_and_keep_their_crashes": "",
    "test_auto_beats_garch_and_har_on_15_indices": "",
    "test_nearly_every_window_fits": "",
    "test_every_family_goes_through_every_route": "two_measures|hermite|egarch_.*t_mean",
    "test_prono_table_3": "",
    "test_the_band_covers_the_true_forecast": _OPTIONS,
    "test_the_intervals_hold_the_days_volatility_and_its_proxy": _OPTIONS,
    "test_the_band_holds_the_true_volatility": "constant|three",
    "test_the_book_sorts_alike_with_and_without_a_run": "postgres-(a|c|e)",
    "test_the_zone_over_time": "postgres",
    "test_a_small_file_is_read_or_refused_in_little_memory": (
        "commas|wide|long symbol|own keys|percentages|many columns|note in many|zip: a book"
    ),
}


def pytest_configure(config):
    config.addinivalue_line("markers", "soak: left to `make soak`")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        case = item.name.removeprefix(item.originalname)
        if item.originalname in SOAK and re.search(SOAK[item.originalname], case):
            item.add_marker("soak")


@pytest.fixture(scope="session")
def reused_postgres():
    with fresh_postgres(needs.postgres_server()) as url:
        yield url


@pytest.fixture(params=DATABASES)
def db(request, tmp_path):
    """Migrated and empty."""
    is_sqlite = request.param == "sqlite"
    url = f"sqlite:///{tmp_path}/t.db" if is_sqlite else request.getfixturevalue("reused_postgres")
    database = Database(url)
    schema.migrate(database)
    with database.write() as connection:
        for table in reversed(tables.metadata.sorted_tables):
            connection.execute(table.delete())
    yield database
    database.close()


@pytest.fixture(params=DATABASES)
def database_url(request, tmp_path):
    """Of a database with no tables yet."""
    if request.param == "sqlite":
        yield f"sqlite:///{tmp_path}/t.db"
    else:
        with fresh_postgres(needs.postgres_server()) as url:
            yield url


@pytest.fixture
def postgres_url():
    with fresh_postgres(needs.postgres_server()) as url:
        yield url.replace("+psycopg", "")


@pytest.fixture
def cluster():
    with tempfile.TemporaryDirectory() as folder:
        own = Cluster(folder)
        own.start()
        yield own
        own.stop()


@pytest.fixture
def make_api():
    with ExitStack() as stack:

        def make(database, **options):
            service = Service(database, Settings(**options))
            service.ready.set()
            return stack.enter_context(Api(create_app(service)))

        yield make


@pytest.fixture
def api(db, make_api):
    """On each database."""
    return make_api(db)


@pytest.fixture
def lite(tmp_path, make_api):
    """On SQLite alone, for tests of numbers and files, in which the database plays no part."""
    database = Database(f"sqlite:///{tmp_path}/t.db")
    schema.migrate(database)
    yield make_api(database)
    database.close()


@pytest.fixture
def start():
    """Starts processes, and kills those that are left."""
    with ExitStack() as stack:
        yield lambda *arguments, **options: stack.enter_context(Process(*arguments, **options))
