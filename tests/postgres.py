"""A real PostgreSQL server of the tests' own, on a free loopback port."""

import os
import shutil
import socket
import subprocess
import tempfile
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from urllib.parse import quote

import psycopg

PASSWORD = "s3cret p@ss/wörd"


def find_programs():
    """Debian keeps them off the PATH. None if there are none."""
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), key=lambda one: float(one.parts[-3]))
    initdb = found[-1] if found else shutil.which("initdb")
    return initdb and Path(initdb).resolve().parent


class Postgres:
    def __init__(self, folder, settings):
        self._programs, self._folder, self._numbers = find_programs(), folder, count()
        # It will not run as root.
        self._user = (
            {"user": "nobody", "extra_groups": []} if os.name == "posix" and os.geteuid() == 0 else {}
        )
        if self._user:
            shutil.chown(folder, "nobody")
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        (secret := folder / "password").write_text(PASSWORD, encoding="utf-8")
        secret.chmod(0o644)
        login = ("--username=mine", f"--pwfile={secret}", "--auth=scram-sha-256")
        self._run("initdb", *login, "--encoding=UTF8", "--locale=C", "--no-sync")
        settings = {
            "port": self.port,
            "listen_addresses": "127.0.0.1",
            "unix_socket_directories": "",
            **settings,
        }
        with (folder / "data" / "postgresql.conf").open("a", encoding="utf-8") as file:
            file.writelines(f"{name} = '{value}'\n" for name, value in settings.items())
        self.is_running = False

    def start(self):
        self._run("pg_ctl", "start", "--wait", "--log", self._folder / "log")
        self.is_running = True

    def stop(self):
        """As in a crash: the next start recovers from the write-ahead log."""
        self._run("pg_ctl", "stop", "--wait", "--mode=immediate")
        self.is_running = False

    def url(self, database="postgres"):
        return f"postgresql://mine:{quote(PASSWORD, safe='')}@127.0.0.1:{self.port}/{database}"

    def new_database(self, options=""):
        """Its URL."""
        name = f"ledger_{next(self._numbers)}"
        sql(self.url(), f"CREATE DATABASE {name} {options}")
        return self.url(name)

    def _run(self, program, *arguments):
        command = [self._programs / program, "--pgdata", self._folder / "data", *arguments]
        done = subprocess.run(
            command, cwd=self._folder, capture_output=True, text=True, timeout=120, **self._user
        )
        assert done.returncode == 0, done.stdout + done.stderr


@contextmanager
def running_postgres(**settings):
    with tempfile.TemporaryDirectory(prefix="oreroute-postgres-") as folder:
        server = Postgres(Path(folder), settings)
        server.start()
        try:
            yield server
        finally:
            if server.is_running:
                server.stop()


def sql(url, query):
    with psycopg.connect(url, autocommit=True, options="-c search_path=oreroute") as connection:
        cursor = connection.execute(query)
        return cursor.fetchall() if cursor.description else None
