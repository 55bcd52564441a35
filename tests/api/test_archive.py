"""Dumps, backups and restores."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import ROOT


@pytest.fixture
def dumped(paper):
    paper("line add 'Peñón 2' --note 'two\nlines\u2028'")
    paper("dispatch L1 --pu 0.4425")
    paper("dump all.jsonl")
    return paper


def events_in(file):
    return Path(file).read_bytes().splitlines()[1:]


def test_a_dump_goes_into_either_store_and_back_with_every_byte(dumped, location):
    dumped("init")
    assert dumped.json("restore all.jsonl")["events"] == 7
    assert dumped.json("replay L1 6")["reproduced"]
    dumped("backup back.db")
    dumped("dump again.jsonl --ledger back.db")
    assert events_in("again.jsonl") == events_in("all.jsonl")


def test_one_line_can_be_dumped_or_restored_and_a_restore_adds_only_what_is_missing(dumped):
    dumped("init --ledger new.db")
    assert dumped.json("restore all.jsonl --line l1 --ledger new.db")["events"] == 6
    dumped("dispatch L1 --pu 0.1")
    dumped("dump one.jsonl --line L1")
    restored = dumped.json("restore one.jsonl --ledger new.db")
    assert (restored["lines"], restored["events"], restored["already_there"]) == (1, 1, 6)


def test_a_backup_can_be_restored_and_is_never_overwritten(dumped):
    dumped("backup copy.db")
    dumped("backup copy.db", status=2)
    dumped("init --ledger new.db")
    assert dumped.json("restore copy.db --ledger new.db")["events"] == 7


def test_histories_that_part_are_not_merged(dumped):
    dumped("init --ledger new.db")
    dumped("line add 'Peñón 2' --ledger new.db")
    assert "parts from" in dumped("restore all.jsonl --ledger new.db", status=2).text
    assert dumped.json("verify --ledger new.db")["events"] == 1


DAMAGE = {
    "last line lost": lambda text: text[: text.rindex(b'{"sha256"')],
    "cut in a line": lambda text: text[:-40],
    "edited": lambda text: text.replace(b"311692", b"311693"),
    "line removed": lambda text: re.sub(rb'.*"number":4.*\n', b"", text),
    "no header": lambda text: text.partition(b"\n")[2],
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_dump_restores_nothing(dumped, damage):
    Path("bad.jsonl").write_bytes(DAMAGE[damage](Path("all.jsonl").read_bytes()))
    dumped("init --ledger new.db")
    dumped("restore bad.jsonl --ledger new.db", status=2)
    assert dumped.json("verify --ledger new.db")["events"] == 0


@pytest.mark.parametrize("damage", [None, *DAMAGE])
def test_the_documented_ten_lines_check_a_dump_without_towerledger(dumped, damage):
    code = re.search(
        r"```python\n(.*?)```", (ROOT / "docs" / "ledger.md").read_text("utf-8"), re.S
    )[1]
    text = Path("all.jsonl").read_bytes()
    Path("ledger.jsonl").write_bytes(DAMAGE[damage](text) if damage else text)
    finished = subprocess.run([sys.executable, "-I", "-S", "-c", code], capture_output=True)
    assert len(code.splitlines()) <= 10
    assert (finished.returncode == 0) == (damage is None)


@pytest.mark.parametrize(
    "command",
    ["dump", "export", "backup", "verify --seal", "table L1 --output", "report L1 --output"],
)
def test_nothing_overwrites_a_ledger(dumped, command):
    name = "other.csv" if "table" in command else "other.html"
    dumped("init --ledger", name)
    before = Path(name).read_bytes()
    assert "never overwritten" in dumped(command, name, status=2).text
    assert Path(name).read_bytes() == before
