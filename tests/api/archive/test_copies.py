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
    assert (
        "differs from the same line" in dumped("restore all.jsonl --ledger new.db", status=2).text
    )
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


def test_a_dump_replaces_an_earlier_one_only_if_nothing_is_lost(dumped):
    before = Path("all.jsonl").read_bytes()
    dumped("init --ledger new.db")
    for poorer in ("--line L1", "--ledger new.db"):
        assert "would lack" in dumped(f"dump all.jsonl {poorer}", status=2).text
    assert Path("all.jsonl").read_bytes() == before
    dumped("dispatch L1 --pu 0.1")
    assert dumped.json("dump all.jsonl")["events"] == 8


@pytest.mark.parametrize(("made_by", "encoding"), [("dump", "utf-8"), ("verify --seal", "utf-16")])
def test_a_table_overwrites_no_seal_or_dump(dumped, made_by, encoding):
    dumped(made_by, "kept.json")
    Path("kept.json").write_text(Path("kept.json").read_text("utf-8"), encoding)
    before = Path("kept.json").read_bytes()
    assert "is never overwritten" in dumped("table L1 --output kept.json", status=2).text
    assert Path("kept.json").read_bytes() == before


def test_a_dump_serves_as_a_seal_but_is_not_replaced_by_one(dumped):
    dumped("verify --against all.jsonl")
    dumped("verify --seal all.jsonl", status=2)
    Path("cut.jsonl").write_bytes(DAMAGE["last line lost"](Path("all.jsonl").read_bytes()))
    assert "lost or gained" in dumped("verify --against cut.jsonl", status=2).text
    dumped("init --ledger new.db")
    assert "dropped" in dumped("verify --against all.jsonl --ledger new.db", status=1).text


@pytest.mark.parametrize("command", ["restore", "backup", "dump", "log", "verify", "inspect"])
def test_a_url_in_the_wrong_place_is_not_repeated(dumped, command):
    text = dumped(command, "postgresql://me:hunter2@127.0.0.1/db", status=2).text
    assert ("Only --ledger" in text, "hunter2" in text) == (True, False)


def test_a_damaged_ledger_is_recovered_as_the_manual_says(dumped):
    dumped("line set 'Peñón 2' --local A")
    dumped("backup bad.db")
    Path("bad.db").write_bytes(Path("bad.db").read_bytes().replace(b"311692", b"311693"))
    assert "new ledger with 'init'" in dumped("restore all.jsonl --ledger bad.db", status=3).text
    dumped("init --ledger new.db")
    assert "bad.db: line L1 is damaged" in dumped("restore bad.db --ledger new.db", status=2).text
    dumped("restore all.jsonl --ledger new.db")
    dumped("restore bad.db --line 'Peñón 2' --ledger new.db")
    assert dumped.json("verify --ledger new.db")["events"] == 8
