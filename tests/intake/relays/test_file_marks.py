"""Listings that are out of date, as those of Windows are while a writer holds a file open."""

import os
from pathlib import Path
from types import SimpleNamespace

import pytest

from towerledger.intake.relays import file_marks
from towerledger.intake.relays.file_marks import FileMarks


@pytest.fixture
def listing(monkeypatch):
    """Of 50 files, the oldest first. It never changes."""
    monkeypatch.setattr(file_marks, "_LISTING_MAY_BE_STALE", True)
    monkeypatch.setattr(file_marks, "_NEWEST_ASKED", 2)
    monkeypatch.setattr(file_marks, "_OTHERS_ASKED", 5)
    entries = []
    for n in range(50):
        file = Path(f"{n}.txt")
        file.touch()
        os.utime(file, (4e9 + n, 4e9 + n))
        state = file.stat()
        entries.append(SimpleNamespace(path=file.name, stat=lambda state=state: state))
    return entries


def size(marks, name):
    return int(marks[name].split()[0])


def test_a_new_file_is_seen_to_grow_at_the_next_look(listing):
    Path("49.txt").write_text("abc")
    assert size(FileMarks().of(listing), "49.txt") == 3


def test_an_old_file_is_found_in_its_turn_and_is_then_followed(listing):
    marks = FileMarks()
    Path("7.txt").write_text("abc")
    sizes = [size(marks.of(listing), "7.txt") for _ in range(10)]
    assert (sizes[-1], sizes) == (3, sorted(sizes))
    Path("7.txt").write_text("abcde")
    assert size(marks.of(listing), "7.txt") == 5


def test_a_look_asks_only_a_few_files(listing, monkeypatch):
    asked, real = [], Path.stat
    with monkeypatch.context() as patch:
        patch.setattr(Path, "stat", lambda path: asked.append(path) or real(path))
        assert len(FileMarks().of(listing)) == 50
    assert 5 <= len(asked) <= 7


def test_a_real_listing_agrees_with_the_files_themselves(listing):
    with os.scandir() as entries:
        listed = FileMarks().of(entries)
    assert sorted(listed.values()) == sorted(FileMarks().of(listing).values())
