"""A private PostgreSQL server on loopback.

with running_postgres() as server:
    url = server.new_database()
"""

import contextlib
import itertools
import os
import secrets
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import psycopg

MISSING = "PostgreSQL's server programs are not installed (on Debian: apt-get install postgresql)"


def programs():
    """Their directory, or None. Debian keeps them off the PATH."""
    found = [Path(path) for path in [shutil.which("initdb")] if path]
    found += sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), reverse=True)
    return found[0].parent if found else None


class Postgres:
    def __init__(self, directory, port):
        self._directory, self._port = directory, port
        self._password = secrets.token_hex(8)
        self._numbers = itertools.count()
        self._process = None
        # PostgreSQL refuses to run as root.
        self._as_owner = {"cwd": directory, "user": "nobody" if os.getuid() == 0 else None}
        (directory / "password").write_text(self._password)
        if self._as_owner["user"]:
            shutil.chown(directory, "nobody")
        # A locale that does not sort by bytes, as most real databases have.
        options = ["--locale=C.UTF-8", "--locale-provider=icu", "--icu-locale=en", "--no-sync"]
        command = [programs() / "initdb", "-D", "data", "-U", "tester", "-A", "scram-sha-256", *options]
        subprocess.run([*command, "--pwfile=password"], check=True, capture_output=True, **self._as_owner)

    def url(self, database):
        return f"postgresql://tester:{self._password}@127.0.0.1:{self._port}/{database}"

    def new_database(self):
        name = f"catalog_{next(self._numbers)}"
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def back_up(self):
        """While it is stopped. Returns a function that brings the backup back."""
        subprocess.run(["cp", "-a", "data", "backup"], check=True, **self._as_owner)

        def restore():
            shutil.rmtree(self._directory / "data")
            (self._directory / "backup").rename(self._directory / "data")

        return restore

    def start(self):
        command = [programs() / "postgres", "-D", "data", "-h", "127.0.0.1", "-p", str(self._port), "-k", ""]
        log = self._directory / "log"
        with log.open("ab") as output:
            self._process = subprocess.Popen(command, stdout=output, stderr=output, **self._as_owner)
        for _ in range(1200):
            with contextlib.suppress(psycopg.OperationalError), psycopg.connect(self.url("postgres")):
                return
            if self._process.poll() is not None:
                break
            time.sleep(0.05)
        raise RuntimeError(f"PostgreSQL did not start:\n{log.read_text()}")

    def stop(self):
        """As a crash would: with no checkpoint, and no goodbye to its clients."""
        if self._process is not None:
            self._process.send_signal(signal.SIGQUIT)
            self._process.wait()
            self._process = None


@contextlib.contextmanager
def running_postgres():
    with tempfile.TemporaryDirectory(prefix="regenstore-postgres-") as directory, socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        server = Postgres(Path(directory), holder.getsockname()[1])
        try:
            server.start()
            yield server
        finally:
            server.stop()
