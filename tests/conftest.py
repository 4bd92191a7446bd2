import gc
import shutil
import tempfile
from contextlib import ExitStack

import pytest
from hypothesis import HealthCheck, settings

from tests.support import needs
from tests.support.api import Api
from tests.support.databases import fresh_postgres
from tests.support.neighbours import Cluster
from tests.support.servers import Process
from volcast.api.app import ROUTERS, create_app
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


def pytest_configure(config):
    config.addinivalue_line("markers", "soak: left to `make soak`")
    gc.set_threshold(20_000)


def pytest_collection_finish():
    """Full collections need not visit the libraries, which would take a third of a second each."""
    gc.freeze()


@pytest.fixture(scope="session")
def reused_postgres():
    with fresh_postgres(needs.postgres_server()) as url:
        yield url


@pytest.fixture(scope="session")
def migrated_file(tmp_path_factory):
    """A copy of it is quicker than the migrations."""
    path = tmp_path_factory.mktemp("migrated") / "t.db"
    schema.migrate(database := Database(str(path)))
    database.close()
    return path


@pytest.fixture(params=DATABASES)
def db(request, tmp_path, migrated_file):
    """Migrated and empty."""
    if request.param == "sqlite":
        database = Database(shutil.copy(migrated_file, tmp_path))
    else:
        schema.migrate(database := Database(request.getfixturevalue("reused_postgres")))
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


@pytest.fixture(scope="session")
def shared_routes():
    """FastAPI takes a tenth of a second to prepare the routes, and they hold no state."""
    return []


@pytest.fixture
def make_api(shared_routes):
    with ExitStack() as stack:

        def make(database, **options):
            service = Service(database, Settings(**options))
            service.ready.set()
            app = create_app(service)
            if not shared_routes:
                shared_routes.extend(app.router.routes[: len(ROUTERS)])
            app.router.routes[: len(ROUTERS)] = shared_routes
            return stack.enter_context(Api(app))

        yield make


@pytest.fixture
def api(db, make_api):
    """On each database."""
    return make_api(db)


@pytest.fixture
def lite(tmp_path, migrated_file, make_api):
    """On SQLite alone, for tests of numbers and files, in which the database plays no part."""
    database = Database(shutil.copy(migrated_file, tmp_path))
    yield make_api(database)
    database.close()


@pytest.fixture
def start():
    """Starts processes, and kills those that are left."""
    with ExitStack() as stack:
        yield lambda *arguments, **options: stack.enter_context(
            Process(*arguments, **{"fork": True, "VOLCAST_PROCESSES": 1} | options)
        )
