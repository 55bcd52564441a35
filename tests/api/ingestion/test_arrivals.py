"""How each file came, across runs, kills, copies and lost shares."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path

from tests.relay_folder import drop, summary_of
from towerledger.api.ingestion import arrivals
from towerledger.api.ingestion.file_cache import FileCache
from towerledger.api.ingestion.watched_files import WatchedFiles
from towerledger.intake.relays.relay_results import RelayOptions


def new_run(folder="in"):
    cache = FileCache(Path("cache"), lambda: None)
    return WatchedFiles([str(Path(folder).resolve())], RelayOptions(), cache, lambda _: False)


def came(run, looks=2):
    for _ in range(looks):
        run.look()
    return {Path(path).stem: file.came for path, file in run.present.items()}


def fault(tower, name=None):
    return drop(name or f"{tower}.txt", summary_of("North", tower))


def test_a_file_keeps_how_it_came_until_the_cache_is_gone():
    fault(1)
    run = new_run()
    came(run)
    fault(2)
    came(run)
    fault(3)
    assert came(new_run()) == {"1": "first-load", "2": "while-watching", "3": "between-runs"}
    Path("cache").unlink()
    assert set(came(new_run()).values()) == {"first-load"}


def test_an_empty_folder_has_been_looked_at_but_the_one_above_it_has_not():
    Path("in/north").mkdir(parents=True)
    came(new_run("in/north"))
    fault(1, "north/1.txt")
    fault(2)
    assert came(new_run()) == {"1": "between-runs", "2": "first-load"}


def test_a_kill_before_a_file_is_read_or_whole_changes_nothing():
    fault(1)
    run = new_run()
    came(run, looks=1)
    run = new_run()
    assert came(run) == {"1": "first-load"}
    drop("2.txt", summary_of("North", 2)[:30])
    came(run)
    fault(2)
    assert came(new_run()) == {"1": "first-load", "2": "while-watching"}


def test_copies_renamed_files_and_a_share_that_returns_are_not_arrivals():
    fault(1), fault(2), drop("notes.txt", b"Some\nnotes\n")
    came(run := new_run())
    Path("in").rename("away")
    assert came(run) == {}
    Path("away").rename("in")
    os.utime("in/notes.txt", (5, 5))
    Path("in/2.txt").rename("in/renamed.txt")
    fault(1, "copy.txt")
    assert came(run) == dict.fromkeys(("1", "renamed", "copy", "notes"), "first-load")
    fault(9, "1.txt")
    assert came(run)["1"] == "while-watching"


def test_a_subfolder_that_could_not_be_listed_is_still_a_first_load(monkeypatch):
    fault(1, "locked/1.txt")
    scandir = os.scandir
    with monkeypatch.context() as patch:
        patch.setattr(os, "scandir", lambda path: scandir(path.replace("locked", "missing")))
        run = new_run()
        assert came(run) == {}
    later_run = new_run()
    assert came(run) == came(later_run) == {"1": "first-load"}


def test_an_arrival_is_no_longer_news_after_a_day(monkeypatch):
    fault(1)
    came(run := new_run())
    fault(2)
    came(run)
    monkeypatch.setattr(arrivals, "_RECENT_S", 0)
    assert came(run)["2"] == "first-load"


def test_a_cache_that_has_only_the_tables_of_a_release_knows_its_folder():
    fault(1)
    came(new_run())
    with closing(sqlite3.connect("cache")) as cache:
        for table in ("folders", "listed", "contents", "records"):
            cache.execute(f"DROP TABLE {table}")
    fault(2)
    assert came(new_run()) == {"1": "first-load", "2": "between-runs"}
