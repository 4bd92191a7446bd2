"""Real programs that volcast runs beside: a PostgreSQL cluster, PgBouncer and nginx."""

import glob
import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import sqlalchemy as sa

from tests.support.needs import need
from tests.support.servers import wait_for

PASSWORD = "pa55-of-the-test"
# Neither PostgreSQL nor PgBouncer will run as root.
USER = "postgres" if os.geteuid() == 0 else None


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def program(name):
    folders = [*sorted(glob.glob("/usr/lib/postgresql/*/bin"), reverse=True), "/usr/sbin"]
    return need(shutil.which(name, path=os.pathsep.join([*folders, os.environ["PATH"]])), name)


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Cluster:
    def __init__(self, folder):
        self.folder, self.port, self._server = folder, free_port(), None
        Path(folder, "password").write_text(PASSWORD)
        if USER:
            shutil.chown(folder, USER)
        access = "-U", "volcast", "-A", "scram-sha-256", "--pwfile", "password"
        self.run("initdb", "-D", "data", *access, "-E", "UTF8", "-N")

    def url(self, name="postgres"):
        return f"postgresql://volcast:{PASSWORD}@127.0.0.1:{self.port}/{name}"

    def run(self, tool, *arguments, check=True):
        where = {"cwd": self.folder, "user": USER, "stdout": subprocess.DEVNULL}
        return subprocess.run([program(tool), *arguments], check=check, **where).returncode

    def start(self):
        options = f"-D data -p {self.port} -k {self.folder} -h 127.0.0.1".split()
        with Path(self.folder, "log").open("a") as log:
            where = {"cwd": self.folder, "user": USER, "stderr": log}
            self._server = psutil.Popen([program("postgres"), *options], **where)
        address = "-h", "127.0.0.1", "-p", str(self.port)
        wait_for(lambda: self.run("pg_isready", *address, check=False) == 0, pause=0.2)

    def stop(self):
        self.run("pg_ctl", "stop", "-D", "data", "-m", "fast", "--no-wait")
        self._server.wait(60)

    def kill(self):
        self._server.suspend()  # so that it starts no more
        processes = [self._server, *self._server.children()]
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self._server.wait()
        wait_for(lambda: not any(map(_lives, processes)))


def _lives(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@contextmanager
def _listening(command, files, port, user=None):
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text)
        Path(folder).chmod(0o755)
        command = [part.format(folder=folder) for part in command]
        with subprocess.Popen(command, cwd=folder, user=user) as process:
            try:
                wait_for(lambda: is_listening(port))
                yield
            finally:
                process.terminate()


@contextmanager
def pgbouncer(database_url):
    """In transaction mode, and with few sessions, taken in turn. Gives its URL."""
    url, port = sa.make_url(database_url), free_port()
    settings = f"""
[databases]
{url.database} = host={url.host} port={url.port or 5432}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {port}
unix_socket_dir =
auth_type = trust
auth_file = users
admin_users = {url.username}
pool_mode = transaction
default_pool_size = 5
server_round_robin = 1
"""
    files = {"settings": settings, "users": f'"{url.username}" "{url.password or ""}"\n'}
    with _listening([program("pgbouncer"), "-q", "settings"], files, port, USER):
        yield url.set(host="127.0.0.1", port=port).render_as_string(hide_password=False)


@contextmanager
def nginx(locations):
    port = free_port()
    kinds = "client_body", "proxy", "fastcgi", "uwsgi", "scgi"
    settings = f"""
daemon off; master_process off; pid pid; events {{}}
http {{
  access_log off; {" ".join(f"{kind}_temp_path {kind};" for kind in kinds)}
  server {{ listen 127.0.0.1:{port}; {locations} }}
}}
"""
    command = [program("nginx"), "-e", "stderr", "-p", "{folder}", "-c", "settings"]
    with _listening(command, {"settings": settings}, port):
        yield f"http://127.0.0.1:{port}"
