"""A private PostgreSQL server on loopback, with TLS, for tests and benchmarks."""

import itertools
import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

PASSWORD = "s3cret-for-tests"


def server_programs():
    """The folder that holds initdb and pg_ctl, or None."""
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    found = debian[-1] if debian else shutil.which("initdb")
    return Path(found).parent if found else None


class PostgresServer:
    def __init__(self):
        self._programs = server_programs()
        # The server refuses to run as root.
        self._user = "postgres" if hasattr(os, "geteuid") and os.geteuid() == 0 else None
        self.folder = Path(tempfile.mkdtemp(prefix="towerledger-postgres-"))
        self._data = self.folder / "data"
        self.certificate = self.folder / "server.crt"
        self._databases = itertools.count()
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = probe.getsockname()[1]

    def __enter__(self):
        if self._user:
            shutil.chown(self.folder, self._user)
        password, key = self.folder / "password", self.folder / "server.key"
        password.write_text(PASSWORD)
        self._run(
            *("openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-days", "2"),
            *("-subj", "/CN=localhost", "-keyout", key, "-out", self.certificate),
        )
        key.chmod(0o600)
        self._run(
            *(self._programs / "initdb", "-D", self._data, "-U", "owner", "--no-sync"),
            *("-A", "scram-sha-256", f"--pwfile={password}", "-E", "UTF8", "--locale=C"),
        )
        with (self._data / "postgresql.conf").open("a") as settings:
            settings.write(
                f"port={self.port}\nlisten_addresses='127.0.0.1'\nunix_socket_directories=''\nssl=on\n"
                f"ssl_cert_file='{self.certificate.as_posix()}'\nssl_key_file='{key.as_posix()}'\n"
            )
        self.start()
        return self

    def __exit__(self, *_):
        self.crash()
        shutil.rmtree(self.folder)

    def start(self):
        self._run(
            self._programs / "pg_ctl", "-D", self._data, "-l", self.folder / "log", "-w", "start"
        )

    def crash(self):
        """Stop at once, with no checkpoint, as a power cut would."""
        self._run(self._programs / "pg_ctl", "-D", self._data, "-m", "immediate", "stop")

    def url(self, database, user="owner", password=PASSWORD):
        return f"postgresql://{user}:{password}@127.0.0.1:{self.port}/{database}"

    def new_database(self):
        """The URL of an empty database."""
        import psycopg

        name = f"ledger{next(self._databases)}"
        with psycopg.connect(self.url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name}")
        return self.url(name)

    def _run(self, *words):
        subprocess.run(
            list(map(str, words)),
            check=True,
            user=self._user,
            cwd=self.folder,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
