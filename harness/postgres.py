"""A real PostgreSQL on loopback and a free port, with its data in a temporary folder."""

import os
import shutil
import signal
import subprocess
import tempfile
from itertools import count
from pathlib import Path

import psycopg

from harness.processes import PATIENCE_S, eventually
from meetpass.adapters.mqtt.embedded_broker import free_port

_DEBIAN = sorted(map(str, Path("/usr/lib/postgresql").glob("*/bin")), reverse=True)
POSTGRES = shutil.which("postgres", path=os.pathsep.join([*_DEBIAN, os.environ.get("PATH", "")]))

PASSWORD = "p@ss/word"


class Postgres:
    """The role `meetpass` is no superuser, and needs its password."""

    def __enter__(self):
        self.port, self._folder, self._numbers = free_port(), Path(tempfile.mkdtemp()), count()
        self._user = "nobody" if os.getuid() == 0 else None  # it refuses to run as root
        if self._user:
            shutil.chown(self._folder, self._user)
        self._data = self._folder / "data"
        options = ["--no-sync", "--username=admin", "--encoding=UTF8", "--locale=C"]
        assert self._run("initdb", self._data, *options).wait() == 0
        rules = "host all admin 127.0.0.1/32 trust\nhost all meetpass 127.0.0.1/32 scram-sha-256\n"
        (self._data / "pg_hba.conf").write_text(rules)
        self.start()
        self.execute(f"CREATE ROLE meetpass LOGIN PASSWORD '{PASSWORD}'")
        return self

    def __exit__(self, *_):
        self.stop(signal.SIGQUIT)
        shutil.rmtree(self._folder)

    def _run(self, program, *arguments):
        with (self._folder / "log").open("a") as log:
            command = [Path(POSTGRES).with_name(program), *arguments]
            return subprocess.Popen(command, stdout=log, stderr=log, user=self._user, cwd=self._folder)

    def start(self):
        self._server = self._run("postgres", "-D", self._data, "-h", "127.0.0.1", f"-p{self.port}", "-k", "")
        eventually(self._answers, "PostgreSQL")

    def stop(self, how=signal.SIGINT):
        """SIGINT is its fast shutdown, and SIGQUIT is as a crash."""
        self._server.send_signal(how)
        self._server.wait(PATIENCE_S)

    def _answers(self):
        assert self._server.poll() is None, (self._folder / "log").read_text()
        try:
            return self.execute("SELECT 1")
        except psycopg.OperationalError:
            return False

    def execute(self, statements, database="postgres"):
        with psycopg.connect(f"postgresql://admin@127.0.0.1:{self.port}/{database}", autocommit=True) as db:
            return db.execute(statements)

    def new_database(self, options=""):
        """Return the URL of an empty database."""
        self.execute(f"CREATE DATABASE {(name := f'trains{next(self._numbers)}')} OWNER meetpass {options}")
        return f"postgresql://meetpass:p%40ss%2Fword@127.0.0.1:{self.port}/{name}"
