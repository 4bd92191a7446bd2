import gc
import shutil
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pytest
import sqlalchemy as sa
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


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Imports leave little garbage, and later full collections need not visit the libraries."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


@pytest.fixture(scope="session", autouse=True)
def no_certificates(tmp_path_factory):
    """No test speaks TLS, and each new httpx client would read every authority's certificate."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("SSL_CERT_FILE", raising=False)
        patch.setenv("SSL_CERT_DIR", str(tmp_path_factory.mktemp("certificates")))
        yield


@pytest.fixture(scope="session")
def migrated_file(tmp_path_factory):
    """A copy of it is quicker than the migrations."""
    path = tmp_path_factory.mktemp("migrated") / "t.db"
    schema.migrate(database := Database(str(path)))
    database.close()
    return path


@pytest.fixture(scope="session")
def reused_sqlite(tmp_path_factory):
    """Tests share a `Database`, since each new one compiles every statement again."""
    database = Database(f"{tmp_path_factory.mktemp('reused')}/t.db")

    @sa.event.listens_for(database.engine, "connect")
    def skip_the_disk(connection, _):
        connection.execute("PRAGMA synchronous = OFF")

    return database


@pytest.fixture(scope="session")
def reused_postgres():
    with fresh_postgres(needs.postgres_server()) as url:
        schema.migrate(database := Database(url))
        with database.write() as connection:
            name = database.url.database
            connection.exec_driver_sql(f"ALTER DATABASE {name} SET synchronous_commit = off")
        database.close()  # the setting is for new sessions
        yield database
        database.close()


@pytest.fixture
def sqlite_db(reused_sqlite, migrated_file):
    """On a new file, so that a connection which an earlier test left open does no harm."""
    path = Path(shutil.copy(migrated_file, reused_sqlite.name))
    yield reused_sqlite
    reused_sqlite.close()
    for file in path.parent.iterdir():
        file.unlink()


@pytest.fixture
def postgres_db(reused_postgres):
    with reused_postgres.write() as connection:
        in_order = reversed(tables.metadata.sorted_tables)
        connection.exec_driver_sql("; ".join(f"DELETE FROM {table.name}" for table in in_order))
    return reused_postgres


@pytest.fixture(params=DATABASES)
def db(request):
    """Migrated and empty."""
    return request.getfixturevalue(f"{request.param}_db")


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


@pytest.fixture(scope="session")
def shared_openapi():
    """The document takes half a second to make, and depends on the routes alone."""
    return create_app(Service(Database("unused.db"), Settings())).openapi


@pytest.fixture
def make_api(shared_routes, shared_openapi):
    with ExitStack() as stack:

        def make(database, **options):
            service = Service(database, Settings(**options))
            service.ready.set()
            app = create_app(service)
            if not shared_routes:
                shared_routes.extend(app.router.routes[: len(ROUTERS)])
            app.router.routes[: len(ROUTERS)] = shared_routes
            app.openapi = shared_openapi
            return stack.enter_context(Api(app))

        yield make


@pytest.fixture
def api(db, make_api):
    """On each database."""
    return make_api(db)


@pytest.fixture
def lite(sqlite_db, make_api):
    """On SQLite alone, for tests of numbers and files, in which the database plays no part."""
    return make_api(sqlite_db)


@pytest.fixture
def forks_helpers(request):
    """The soak's servers spawn their helpers as users' do, and so does the released program's."""
    return not request.node.get_closest_marker("soak")


@pytest.fixture
def start(forks_helpers):
    """Starts processes, and kills those that are left."""
    usual = {"fork": True, "forks_helpers": forks_helpers, "VOLCAST_PROCESSES": 1}
    with ExitStack() as stack:
        yield lambda *arguments, **options: stack.enter_context(
            Process(*arguments, **usual | options)
        )
