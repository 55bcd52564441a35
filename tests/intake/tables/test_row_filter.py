"""Keeping some rows: patterns, the hints that offer them, and long files."""

import random
import re

import pytest

from tests.intake.tables.test_workbooks import book
from tests.support import words_of, write
from towerledger import InputError, ReadOptions, inspect
from towerledger.intake.files import read_file
from towerledger.intake.tables import grid
from towerledger.intake.tables.reader import read_table
from towerledger.intake.towers.roles import TOWER_LIST


def table_of(file, **options):
    return read_table(read_file(file), ReadOptions(**options), TOWER_LIST)


def names(file, **options):
    table = table_of(file, **options)
    return table.texts(table.required("tower"))


@pytest.mark.parametrize(
    ("pattern", "kept"),
    [("*north*", [0, 1]), ("N*2", [1]), ("East [1]*", [2]), ("East ?*", [3]), ("*", range(4))],
)
def test_only_a_star_is_special(pattern, kept):
    ids = ["NORTH 1", "North 2", "East [1]", "East ?"]
    file = write("l.csv", "Tower,Span (m)\n" + "".join(f"{each},300\n" for each in ids))
    assert names(file, where={"Tower": pattern}) == [ids[n] for n in kept]


def test_a_pattern_that_fits_two_lines_and_a_value_that_fits_none_are_named():
    file = write("l.csv", "Line,Tower,Span back (m)\nA1,1,\nA1,2,300\nA2,3,300\nA2,4,300\n")
    told = " ".join(inspect(file, ReadOptions(where={"Line": ["A*", "B"]})).warnings)
    assert "no row where Line is B" in told
    assert "Line is A1, A2. All fit --where" in told


def test_a_blank_line_is_the_one_above_even_if_that_row_is_left_out():
    file = write("l.csv", "Line,Tower,Kind\nA,1,x\nB,2,y\n,3,x\n")
    assert names(file, where={"Kind": "x", "Line": "A"}) == ["1"]


@pytest.mark.parametrize("line", ["A$(date)", "A`date`", "O'Neil $5", "A & B"])
def test_a_hint_is_one_word_that_the_shell_leaves_alone(line):
    file = write("l.csv", f"Line,Tower,Span back (m)\n{line},1,\n{line},2,300\nB,1,\nB,2,200\n")
    with pytest.raises(InputError) as refusal:
        inspect(file)
    word = re.search("--where (.*), or all", str(refusal.value))[1]
    assert words_of(word) == [f"Line={line}"]
    assert word.startswith("'") or not set(word) & set("$`")


def test_a_long_name_with_no_values_is_a_tower_and_no_remark():
    text = "Tower,Span (m)\nTWR NORTH ALDER 1,9\nTWR NORTH ALDER 2\nSee also drawing no 4\n"
    assert names(write("l.csv", text)) == ["TWR NORTH ALDER 1", "TWR NORTH ALDER 2"]


def test_a_long_file_keeps_little_more_than_was_asked_for():
    body = "".join(f"L{n // 100},T{n},300\n" for n in range(20_000))
    table = table_of(write("l.csv", "Line,Tower,Span (m)\n" + body), where={"Line": "L150"})
    assert [row.number for row in table.rows] == list(range(15_002, 15_102))
    assert len(table.grid.rows) == grid.HEAD_ROWS + 100


@pytest.mark.parametrize("seed", range(20))
def test_sifting_while_reading_changes_no_answer(seed, monkeypatch):
    rng, header = random.Random(seed), ["Line", "Tower", "Kind"]
    table, merges = [header, ["A", "T0", "x"]], []
    for n in range(1, 60):
        line, kind = rng.choice(["A", "B", None, None]), rng.choice(["x", "y", None])
        plain = [[line, f"T{n}", kind]]
        furniture = [[header], [["Total", None, 9]], [["A remark of several words"]]]
        if rng.random() < 0.1:
            merges.append((len(table) + 1, len(table) + 2, 3, 3))
            table += [*plain, [None, f"U{n}"]]
        else:
            table += rng.choice([plain] * 12 + furniture)
    file = book("xlsx", table, merges, hidden=rng.sample(range(3, 60), 10))
    for where in ({"Line": "A"}, {"Kind": "x"}, {"Kind": "x", "#1": "A"}, {}):
        found = []
        for head_rows in (5000, 2):
            monkeypatch.setattr(grid, "HEAD_ROWS", head_rows)
            found.append(names(file, where=where, skip_hidden=True))
        assert found[0] == found[1]


def test_running_out_of_memory_is_a_refusal(monkeypatch):
    def exhausted(*_):
        raise MemoryError

    monkeypatch.setattr(grid, "_with_rows", exhausted)
    with pytest.raises(InputError, match="does not fit in this computer's memory"):
        inspect(write("l.csv", "Tower\nT1\n"))
