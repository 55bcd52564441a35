"""Bad input names its cause, and stores nothing."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from tests.support import write

CREW = "record crew L1 --confidence high"


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("record twlpt L1 --one-way 155.8", "has no unit"),
        ("record twlpt L1 --one-way nanus", "not a number"),
        ("record twlpt L1 --one-way 155,8us", "decimals with a point"),
        ("record twlpt L1 --one-way 155km", "is not a time"),
        ("record twlpt L1 --one-way -155us", "cannot be negative"),
        ("record twlpt L1 --one-way 0us", "cannot be used"),
        ("record twlpt L1 --one-way 311.692us", "a round trip given as a one-way time"),
        ("record twlpt L1 --round-trip 155.846us", "a one-way time given as a round trip"),
        ("record twlpt L1 --round-trip 290us 330us", "not from the same test"),
        ("record twlpt L1 --round-trip 311us --one-way 155us", "not as both"),
        ("record twlpt L1 --one-way 155us us", "follows no option"),
        ("record locator L1 --length 45km --twlpt 311.7us", "round trip"),
        ("record locator L1 --length 45km --twlpt 155us --cable-local 1us", "or neither"),
        ("record ct L1 --end local --to-tower 175km --cable 0m", "Check the unit"),
        (
            "record ct L1 --end local --to-tower 175m --cable 9m --cable-speed 70",
            "not a wave speed",
        ),
        ("record tap L1 --tower 670 --one-way 68us", "Did you mean"),
        ("record tap L1 --tower 067 --one-way 68us", "Did you mean '67'"),
        ("record tap L1 --tower 120 --one-way 246us", "Was a round trip given as a one-way"),
        ("record policy L1", "Name something to change"),
        ("record policy L1 --crew-limit nan", "cannot be used"),
        (f"{CREW} --tower 32 --pu 0.2 --on 2999-01-01", "in the future"),
        (f"{CREW} --tower 32 --pu 0.2 --on 9999-12-31", "in the future"),
        (f"{CREW} --tower 32 --pu 0.2 --on 01/02/2024", "year first"),
        (f"{CREW} --tower 32 --pu 0.2 --on 2024-02-30", "not a real date"),
        (f"{CREW} --tower 32 --pu 0.2 --offset 900m", "Name the nearest tower"),
        (f"{CREW} --tower 32 --pu 0.2 --by ''", "cannot be used"),
        (f"{CREW} --tower 32 --pu 0.2 --note \udcff", "Unicode"),
        (f"{CREW} --tower 32 --distance 10km", "line length"),
        (f"{CREW} --tower 32 --dispatch 3", "not dispatch"),
        (f"{CREW} --tower 32", "--dispatch N or its reading"),
        ("record crew L1 --tower 32 --pu 0.2", "--confidence"),
        ("dispatch L1 --pu nan", "not a finite number"),
        ("dispatch L1 --pu inf", "not a finite number"),
        ("dispatch L1 --pu 1e300", "cannot be used"),
        ("dispatch L1", "exactly one form"),
        ("dispatch L1 --pu 0.2 --distance 9km", "exactly one form"),
        ("dispatch L1 --pu 0.2 --length 45km", "goes with --distance"),
        ("dispatch L1 --distance 9km", "--length"),
        ("dispatch L1 --t-local 1s", "Two times"),
        ("dispatch L1 --t-local 1s --t-remote 2s", "clocks disagree"),
        ("dispatch L1 --t-local 1s --t-remote 2024-01-01T00:00:01", "both as dates"),
        ("dispatch L1 --t-local 1s --t-remote 1s --from remote", "--from goes with"),
        ("dispatch L1 --first 2us --reflection 1us", "must come after"),
        ("dispatch L1 --pu 0.2 --output x.pdf", "must end in"),
        ("dispatch L1 --pu 0.2 --output no/x.kml", "no folder"),
        ("dispatch L11 --pu 0.2", "Did you mean 'L1'"),
        ("line add l1", "exists already"),
        ("line add L2 --timezone America/LaPaz", "America/La_Paz"),
        ("line add L2 --timezone localtime", "not a time zone"),
        ("dump towers.csv", "not an earlier dump"),
        ("line add L2 --local A --remote a", "two substations"),
        ("retract L1 99 --reason x", "no event #99"),
        ("retract L1 1 --reason x", "opens the line"),
        ("retract L1 4 --reason ' '", "is empty"),
        ("accept L1 4 --reason x", "cannot be accepted"),
        ("replay L1 x", "not an event's number"),
        ("record towers L1 tower.csv", "Did you mean 'towers.csv'"),
        ("record towers L1 towers.csv --reverse", "the other way"),
        ("table L1 --known-at 2001-01-01", "use --as-of"),
        ("table L1 --known-at '#2'", "no travel time"),
        ("init", "a ledger already"),
    ],
)
def test_refusal(paper, command, cause):
    paper.refuses(command, cause)


def test_a_list_in_the_wrong_unit_is_refused_against_the_travel_time(paper):
    rows = "".join(f"{n},{n * 300}\n" for n in range(1, 152))
    write("feet.csv", f"tower,chainage (ft)\n{rows}")
    paper.refuses("record towers L1 feet.csv", "Check the units")


def test_a_missing_ledger_is_not_created(cli):
    assert "no ledger at" in cli("line add L1 --ledger typo.db", status=3).text
    assert not Path("typo.db").exists()


@pytest.mark.parametrize("kind", ["text", "database", "empty"])
def test_a_foreign_file_is_left_as_it_is(cli, kind):
    Path("other.db").write_text("a letter, not a ledger\n" * 9 * (kind == "text"))
    if kind == "database":
        with closing(sqlite3.connect("other.db")) as other:
            other.execute("CREATE TABLE stored_events (x)")
    before = Path("other.db").read_bytes()
    assert "not a towerledger ledger" in cli("line add L1 --ledger other.db", status=3).text
    assert Path("other.db").read_bytes() == before


def test_a_dry_run_shows_the_effect_and_stores_nothing(paper):
    shown = paper.json("record tap L1 --tower 67 --one-way 68.874us --dry-run")
    assert (shown["event"], len(shown["moved"])) == (None, 149)
    assert paper.json("dispatch L1 --pu 0.4425 --dry-run")["tower"] == "68"
    assert len(paper.json("log L1")["events"]) == 5
