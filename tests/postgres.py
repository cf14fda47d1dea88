"""Debian's PostgreSQL as an operator would run it: a role that owns one database, with a password."""

import os
import shutil
import signal
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

import psutil
import pytest

from cluster.launch import free_port, wait_for
from tests import needs
from trunkline.config.databases import with_password

PROGRAMS = max((each.parent for each in Path("/usr/lib/postgresql").glob("*/bin/initdb")), default=None)
needs_postgres = needs.program(f"{PROGRAMS}/initdb", "postgresql")


def _not_as_root(folder):
    """What goes before its programs, which refuse to run as root."""
    if os.geteuid():
        return ["setpriv", "--pdeathsig=QUIT"]
    if Path("/proc/self/uid_map").read_text().split()[2] == "1":  # a user namespace that has no other user
        return ["unshare", "--map-user=1000", "--map-group=1000", "setpriv", "--pdeathsig=QUIT"]
    shutil.chown(folder, "postgres")
    return ["setpriv", "--reuid=postgres", "--regid=postgres", "--clear-groups", "--pdeathsig=QUIT"]


class Postgres:
    def __init__(
        self, host="127.0.0.1", port=None, prefix=(), user="trunkline", password="p@ss/w:rd", name="trunkline"
    ):
        """`prefix` goes before the server's command, as to enter a network namespace."""
        self.host, self.port, self.password = host, port or free_port(), password
        self._prefix, self._user, self._name = prefix, user, name
        self.url = f"postgresql://{user}@{host}:{self.port}/{name}"
        self.url_with_password = with_password(self.url, password)

    def __enter__(self):
        self._folder = Path(tempfile.mkdtemp(prefix="postgres-"))  # pytest's own folders are closed to its user
        self._as_user = _not_as_root(self._folder)
        # In this locale `+` and `~` do not sort by their codes, as in most that operators have.
        locale = "--locale=C", "--encoding=UTF8", "--locale-provider=icu", "--icu-locale=en"
        self._run("initdb", "--no-sync", "--username=postgres", *locale, "data")
        (self._folder / "data" / "pg_hba.conf").write_text("host all all all scram-sha-256\n")
        role = f"CREATE ROLE \"{self._user}\" LOGIN PASSWORD '{self.password}'"
        database = f'CREATE DATABASE "{self._name}" OWNER "{self._user}"'
        self._run("postgres", "--single", "-F", "-D", "data", "postgres", text=f"{role}\n{database}\n")
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        shutil.rmtree(self._folder)

    def _run(self, program, *words, text=""):
        command = [*self._as_user, PROGRAMS / program, *words]
        done = subprocess.run(command, cwd=self._folder, input=text, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr

    def start(self):
        """The machine does not crash here, so it need not wait for the disk."""
        options = "-D", "data", "-F", "-h", self.host, "-p", str(self.port), "-k", "", "-c", "shared_buffers=16MB"
        log = self._folder / "log"
        with log.open("w") as output:
            command = [*self._prefix, *self._as_user, PROGRAMS / "postgres", *options]
            self.process = subprocess.Popen(command, cwd=self._folder, stdout=output, stderr=output)
        wait_for(lambda: "ready to accept" in log.read_text() or self.process.poll() is not None, "PostgreSQL", 120)
        assert self.process.poll() is None, log.read_text()

    def stop(self):
        """As in a crash: it drops its clients, and recovers from its log when it starts again."""
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait()

    @contextmanager
    def stopped(self):
        self.stop()
        try:
            yield
        finally:
            self.start()

    @contextmanager
    def frozen(self):
        (server := psutil.Process(self.process.pid)).suspend()
        processes = [server, *server.children()]
        try:
            for each in processes:
                each.suspend()
            yield
        finally:
            for each in processes:
                each.resume()


@pytest.fixture(scope="module")
def postgres():
    if not PROGRAMS:
        pytest.skip(needs_postgres.kwargs["reason"])
    with Postgres() as server:
        yield server
