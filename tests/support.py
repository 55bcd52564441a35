"""What the tests share: a way to run commands, and small lines whose answers can be seen by eye."""

import errno
import io
import json
import os
import shlex
import shutil
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple
from unittest import mock

from towerledger.cli.app import run
from towerledger.ledger.printed_commands import unescaped

ROOT = Path(__file__).resolve().parents[1]
PAPER = ROOT / "cli" / "demo" / "data"
LIGHT_M_PER_US = 299.792458
OVERHEAD_M_PER_US = 0.97 * LIGHT_M_PER_US
_PRESS_CTRL_BREAK = """
import ctypes, signal, sys
signal.signal(signal.SIGBREAK, signal.SIG_IGN)
signal.signal(signal.SIGINT, signal.SIG_IGN)
kernel = ctypes.windll.kernel32
kernel.FreeConsole()
assert kernel.AttachConsole(int(sys.argv[1]))
press = kernel.GenerateConsoleCtrlEvent
assert press(signal.CTRL_BREAK_EVENT, 0) or press(signal.CTRL_C_EVENT, 0)  # Wine has only Ctrl+C
"""


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def text(self):
        """Both streams, with the wrapping undone."""
        return " ".join((self.out + self.err).split())


class Cli:
    def __call__(self, command, *more, status=0):
        out, err = io.StringIO(), io.StringIO()
        with redirect_stdout(out), redirect_stderr(err):
            outcome = Outcome(
                run([*shlex.split(command), *map(str, more)]), out.getvalue(), err.getvalue()
            )
        assert outcome.status == status, outcome.text
        return outcome

    def json(self, command, *more, status=0):
        return json.loads(self(command, *more, "--format", "json", status=status).out)

    def positions(self, command="table L1"):
        return {row["tower"]: row["m"] for row in self.json(command)["towers"]}

    def verdicts(self, command="landmarks L1"):
        return [(each["tower"], each["verdict"]) for each in self.json(command)["landmarks"]]

    def refuses(self, command, cause, status=2):
        """The command names the cause, and stores nothing."""
        before = self("line list --format json").out
        outcome = self(command, status=status)
        assert cause in outcome.text
        assert outcome.out == ""
        assert self("line list --format json").out == before


def words_of(command):
    """What a shell would hand over, as the command line reads it."""
    return [unescaped(each) for each in shlex.split(command)]


def start_stoppable(command, **options):
    """On Windows it gets a hidden console of its own, so that Ctrl+Break reaches nothing else."""
    hidden_console = getattr(subprocess, "CREATE_NO_WINDOW", 0)
    return subprocess.Popen(command, creationflags=hidden_console, **options)


def ask_to_stop(process, posix_signal=signal.SIGTERM):
    """On Windows by Ctrl+Break, since `terminate` would kill it with no warning."""
    if os.name == "nt":
        subprocess.run([sys.executable, "-c", _PRESS_CTRL_BREAK, str(process.pid)], check=True)
    else:
        process.send_signal(posix_signal)


@contextmanager
def open_elsewhere(name):
    """With no sharing, as Excel holds a file. Other systems have no such lock, so it is mocked."""
    if os.name == "nt":
        import _winapi

        handle = _winapi.CreateFile(name, _winapi.GENERIC_READ, 0, 0, _winapi.OPEN_EXISTING, 0, 0)
        try:
            yield
        finally:
            _winapi.CloseHandle(handle)
        return
    real_open = Path.open

    def refuse(path, *more, **options):
        if path.name == name:
            raise PermissionError(errno.EACCES, "Permission denied")
        return real_open(path, *more, **options)

    with mock.patch.object(Path, "open", refuse):
        yield


def write(name, text, encoding="utf-8"):
    Path(name).write_bytes(text.encode(encoding))
    return name


def commission_paper_line(cli):
    for file in PAPER.iterdir():
        shutil.copy(file, file.name)
    cli("init")
    cli("line add L1 --local North --remote South")
    cli("record towers L1 towers.csv --join made-up-coordinates.csv")
    cli("record twlpt L1 --round-trip 311.692us")
    cli("record ct L1 --end local --to-tower 175m --cable 253m")
    cli("record ct L1 --end remote --to-tower 255m --cable 125m")


def even_line(ledger, name="E", splices=(), taps=(), twlpt_us=100, **terminals):
    """Towers 0 to 100, tower n at n/100 pu, in events #1 to #3. At 100 µs a span is 290.8 m."""
    span_m = OVERHEAD_M_PER_US * twlpt_us / 100
    rows = (f"{n},{n * span_m},{'x' * (n in splices)},{'x' * (n in taps)}\n" for n in range(101))
    ledger.add_line(name, **terminals)
    line = ledger.line(name)
    line.record_towers(write("even.csv", "tower,chainage (m),splice,tap\n" + "".join(rows)))
    line.record_twlpt(one_way=f"{twlpt_us}us")
    return line


def positions(line, **when):
    return {row.tower: row.m for row in line.table(**when).towers}


def codes(line, **when):
    return [each.verdict for each in line.landmarks(**when).landmarks]


def tamper(location, *statements):
    """Change stored events as their database's owner could, with the guards taken off."""
    if "://" in str(location):
        import psycopg

        with psycopg.connect(location, autocommit=True, options="-c search_path=towerledger") as db:
            db.execute("ALTER TABLE stored_events DISABLE TRIGGER USER")
            for statement, *values in statements:
                db.execute(statement.replace("?", "%s"), values)
        return
    with closing(sqlite3.connect(location)) as db, db:
        for (name,) in db.execute("SELECT name FROM sqlite_master WHERE type='trigger'").fetchall():
            db.execute(f"DROP TRIGGER {name}")
        for statement, *values in statements:
            db.execute(statement, values)


def garble(path):
    """In place. If the file were emptied first, a running thread could make a new one of it."""
    with path.open("r+b") as file:
        file.write(b"not a database" * 100)
