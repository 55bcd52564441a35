"""`~` and wildcards, given as cmd hands them over: unexpanded."""

import os
from pathlib import Path

import pytest
import typer

from tests.relay_folder import drop, record, relayed_line, summary_of, waves_of
from tests.support import write
from towerledger.cli import path_arguments
from towerledger.cli.app import build_app

TOWERS = "Line,Tower,Span back (m)\nA,1,\nA,2,300\nA,3,300\n"


@pytest.fixture
def home(monkeypatch):
    folder = Path("home [1]").absolute()
    folder.mkdir()
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(folder))
    return folder


def test_exactly_the_parameters_that_hold_paths_are_expanded():
    def parameters(command):
        yield from command.params
        for each in getattr(command, "commands", {}).values():
            yield from parameters(each)

    is_path = path_arguments._PATH_PLACEHOLDER.search
    found = list(parameters(typer.main.get_command(build_app())))
    paths = {each.name for each in found if is_path(each.metavar or "")}
    assert paths == {
        *("file", "files", "folder", "paths", "fleet", "tags", "trips", "join", "renumber"),
        *("ledger", "users", "watch", "output", "plot", "template", "seal", "against"),
        *("waveform", "waveforms", "local_waveform", "remote_waveform"),
    }
    # `ingest --watch` is a flag.
    assert {e.name for e in found if not is_path(e.metavar or "")} & paths == {"watch"}


def test_the_home_folder_works_in_arguments_options_and_variables(cli, home, monkeypatch):
    write(home / "towers.csv", TOWERS)
    monkeypatch.setenv("TOWERLEDGER_DB", "~/l.db")
    monkeypatch.setenv("TOWERLEDGER_USERS", "~/people")
    cli("init")
    cli("--ledger ~/*.db line add A --ledger ~/l.db")
    cli("record towers A", Path("~", "tow*.csv"))
    cli("record twlpt A --one-way 2.07us")
    cli("table A --output ~/table.csv")
    cli("user add desk --role viewer")
    cli("dump ~/all.jsonl")
    cli("verify --against ~/*.jsonl")
    cli("dump ~all.jsonl")
    assert sorted(os.listdir(home)) == ["all.jsonl", "l.db", "people", "table.csv", "towers.csv"]  # noqa: PTH208
    assert Path("~all.jsonl").exists()


def test_patterns_name_records_and_several_files(cli, ledger):
    relayed_line(ledger)
    local, remote = (record(end, waves) for end, waves in waves_of(30).items())
    found = cli.json(
        "dispatch E --dry-run --output i?/crew.kml",
        *("--waveform", f"local=i*/{local.name}", "--waveform", f"remote=*/{remote.name}"),
    )
    assert found["tower"] == "30"
    drop("a.txt", summary_of("North"))
    drop("b.txt", summary_of("North"))
    drop("~$b.txt", b"Excel's lock")
    names = [Path(each["file"]).name for each in cli.json("ingest in/*.txt")["files"]]
    assert names == ["a.txt", "b.txt"]


def test_a_pattern_must_match_one_file_where_one_is_needed(cli, ledger, monkeypatch):
    monkeypatch.setattr(path_arguments, "_IS_WINDOWS", True)
    for name in ("t1.csv", "t2.csv"):
        write(name, TOWERS)
    cli.refuses("inspect t?.csv", "matches 2 names, such as t1.csv and t2.csv")
    cli.refuses("inspect *.xlsx", "No file or folder matches *.xlsx")


def test_a_pattern_chooses_the_folder_of_an_output_but_never_the_file(paper, monkeypatch):
    monkeypatch.setattr(path_arguments, "_IS_WINDOWS", True)
    Path("Desktop").mkdir()
    paper("table L1 --output Desk*/table.csv")
    assert Path("Desktop/table.csv").exists()
    paper.refuses("table L1 --output tow*.csv", "Give the full name")


def test_brackets_and_what_is_not_a_path_are_left_alone(cli, ledger):
    write("t1.csv", "not this one")
    write("Line=B", "nor this one")
    write("t[1].csv", TOWERS)
    cli("line add A")
    cli("record towers A t[1].csv --where Line=* --note *.csv --by ~")
    assert len(cli.json("inspect t[1].*")["towers"]) == 3
    last = ledger.line("A").log().events[-1]
    assert (last.note, last.by) == ("*.csv", "~")


def test_a_watched_pattern_is_said_to_be_matched_only_once(cli, ledger):
    Path("relay 1").mkdir()
    said = cli("serve --dry-run --watch relay*").text
    assert "relay 1" in said
    assert "Only what matches relay* now is watched" in said
