"""`python -m tests.released.freeze COMMIT`: keep what a release stored, answered and promised.

It runs that commit's own code, on simulated data. Run it once for each release: it refuses to
replace a file. The release's `program.py`, a user of all its Python and commands, is written apart.
"""

import gzip
import io
import json
import sqlite3
import subprocess
import sys
import tarfile
import zipfile
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.released import scenario
from tests.support import needs
from tests.support.databases import fresh_postgres
from tests.support.servers import Process, clean_environment

# What `volcast.Client` imports.
CLIENT = ("__init__.py", "errors.py", "hosts.py", "progress.py", "client/*.py", "shapes/*.py")


def keep(path, content):
    with path.open("xb") as file:
        file.write(gzip.compress(content, mtime=0) if path.suffix == ".gz" else content)


def client_archive(package):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as out:
        for path in sorted(path for pattern in CLIENT for path in package.glob(pattern)):
            out.write(path, path.relative_to(package.parent))
    return archive.getvalue()


def fill(url, source):
    """The answers, from a database that is left with a dead worker and work still to do."""
    environment = {"PYTHONPATH": source, "VOLCAST_API_KEY": scenario.KEY}
    headers = {"authorization": f"Bearer {scenario.KEY}"}
    with Process(url, **environment) as server:
        server.ready().http.headers.update(headers)
        replays = scenario.work(server.http)
    with Process(url, "serve", "--no-jobs", **environment) as server:
        server.ready().http.headers.update(headers)
        scenario.leave_work_waiting(server.http)
        answers = scenario.answers(server.http) | {"replays": replays}
        # Asking must not change what is stored, or the answers could not be given again.
        for path, answer in (answers["stored"] | replays).items():
            assert server.http.get(path).json() == answer, path
        return json.dumps(answers).encode(), server.http.get("/openapi.json").content


def sqlite_file(path):
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    return path.read_bytes()


def postgres_dump(url):
    command = ["pg_dump", "--no-owner", "--no-privileges", "--inserts", url.replace("+psycopg", "")]
    lines = subprocess.check_output(command).splitlines(keepends=True)
    # Commands for psql, which a driver cannot run.
    return b"".join(line for line in lines if not line.startswith(b"\\"))


def freeze(commit):
    folder = Path(__file__).with_name(commit)
    folder.mkdir(exist_ok=True)
    with TemporaryDirectory() as scratch, fresh_postgres(needs.postgres_server()) as postgres:
        checkout = subprocess.check_output(["git", "archive", commit], cwd=needs.ROOT)
        with tarfile.open(fileobj=io.BytesIO(checkout)) as archive:
            archive.extractall(scratch, filter="data")
        source, sqlite = Path(scratch, "service"), Path(scratch, "volcast.db")
        on_sqlite, openapi = fill(f"sqlite:///{sqlite}", source)
        on_postgres, _ = fill(postgres, source)
        keep(folder / "sqlite-answers.json.gz", on_sqlite)
        keep(folder / "postgres-answers.json.gz", on_postgres)
        keep(folder / "volcast.db.gz", sqlite_file(sqlite))
        keep(folder / "postgres.sql.gz", postgres_dump(postgres))
        keep(folder / "openapi.json.gz", openapi)
        keep(folder / "client.zip", client_archive(source / "volcast"))
        notebook = [sys.executable, "-m", "tests.released.notebook", folder / "pickles.zip"]
        subprocess.run(notebook, env=clean_environment(PYTHONPATH=source), check=True)


if __name__ == "__main__":
    freeze(sys.argv[1])
