"""What reaches the terminal."""

import csv
import io
import os
import subprocess
import sys
import time
from contextlib import suppress

import pytest

import towerledger
from tests.outputs import awkward
from tests.outputs.awkward import IDS, NAME, SHOWN
from towerledger.cli import terminal, wait_indicator
from towerledger.cli.app import COMMANDS

PROGRAM = [sys.executable, "-m", "towerledger.cli"]
ASKED = [
    ("table", NAME),
    ("table", NAME, "--method", "weighted"),
    ("landmarks", NAME),
    ("why", NAME, IDS[4]),
    ("log", NAME),
    ("diff", NAME, "--since", "3"),
    ("backtest", NAME),
    ("line list",),
    ("inspect list.csv",),
    ("verify",),
]


def test_names_stay_text_and_lines_fit_80_columns(cli):
    awkward.commission(cli)
    outcomes = [
        cli(*command) for command in (*ASKED, ("replay", NAME, 4), ("dispatch", NAME, "--pu", 0.45))
    ]
    outcomes += [cli("check", status=1), cli("why", NAME, awkward.ESCAPE, status=2)]
    for outcome in outcomes:
        lines = (outcome.out + outcome.err).split("\n")
        assert all(line.isprintable() and len(line) <= 80 for line in lines), outcome


@pytest.mark.parametrize("command", ASKED, ids=lambda command: command[0])
def test_csv_on_stdout_starts_no_formula_and_no_escape(cli, command):
    header, *rows = csv.reader(
        io.StringIO(awkward.commission(cli)(*command, "--format", "csv").out)
    )
    assert rows
    assert all(len(row) == len(header) for row in rows)
    assert not any(cell.startswith(("=", "@")) or "\x1b" in cell for row in rows for cell in row)
    assert command[0] != "table" or [row[0].removeprefix("'") for row in rows] == SHOWN


@pytest.mark.parametrize("code_page", ["cp437", "cp1252", "ascii"])
def test_a_windows_code_page_is_survived(cli, code_page):
    awkward.commission(cli)
    environment = os.environ | {"PYTHONIOENCODING": code_page}
    shown = subprocess.check_output([*PROGRAM, "table", NAME], env=environment).decode(code_page)
    assert "9.300 us" in shown
    assert "\\u58549" in shown


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
@pytest.mark.parametrize("no_color", ["", "1"])
def test_a_terminal_gets_bold_unless_no_color_is_set(paper, no_color):
    ours, theirs = os.openpty()
    environment = os.environ | {"NO_COLOR": no_color, "TERM": "xterm"}
    subprocess.run(
        [*PROGRAM, "dispatch", "L1", "--pu", "0.4425"], stdout=theirs, env=environment, check=True
    )
    os.close(theirs)
    shown = b""
    with suppress(OSError):
        while chunk := os.read(ours, 4096):
            shown += chunk
    os.close(ours)
    assert shown.startswith(b"Tower 68" if no_color else b"\x1b[1mTower 68")


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_shows_only_on_a_terminal(monkeypatch, is_terminal):
    stream = io.StringIO()
    monkeypatch.setattr(stream, "isatty", lambda: is_terminal, raising=False)
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(terminal, "_PROGRESS_AFTER_S", -1)
    assert list(terminal.progress("abc", "Verifying")) == ["a", "b", "c"]
    assert ("Verifying" in stream.getvalue()) == is_terminal


@pytest.mark.parametrize("name", COMMANDS)
def test_help_fits_and_every_command_takes_json(cli, name):
    shown = cli(f"{name} --help").out
    assert max(map(len, shown.splitlines())) <= 80
    assert "--format" in shown


def test_version_and_completion(cli, monkeypatch):
    assert cli("--version").out == f"towerledger {towerledger.__version__}\n"
    asking = {
        "_TOWERLEDGER_COMPLETE": "complete_bash",
        "COMP_WORDS": "towerledger record t",
        "COMP_CWORD": "2",
    }
    assert subprocess.check_output(PROGRAM, env=os.environ | asking).split() == [
        b"towers",
        b"twlpt",
        b"tap",
    ]


def test_a_landmark_dispatch_loads_nothing_heavy(paper):
    code = (
        "import sys; from towerledger.cli.app import run; run(['dispatch', 'L1', '--pu', '0.4'])\n"
        "print(sorted({'numpy', 'jinja2', 'sqlite_utils', 'psycopg', 'geographiclib'} & "
        "set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).splitlines()[-1] == b"[]"


def test_the_demo_runs_twice_and_spares_other_files(cli):
    for _ in range(2):
        shown = cli("demo").text
    for words in (
        "coordinates, names and dates are made up",
        "That fits Tower 18",
        "is reproduced exactly",
        "Tower 34 32",
    ):
        assert words in shown
    assert "made up" in cli("dispatch L1 --pu 0.3 --ledger towerledger-demo/towerledger.db").out
    cli("init")
    assert "would overwrite" in cli("demo .", status=2).text


def test_a_long_command_shows_that_it_is_working_and_wipes_that_before_its_answer(monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(wait_indicator, "_AFTER_S", 0)
    with wait_indicator.ticking():
        while not screen.getvalue():
            time.sleep(0.01)
    _, shown, _, wiped, _ = screen.getvalue().split("\r")
    assert (shown.startswith("Working, "), wiped) == (True, " " * len(shown))
