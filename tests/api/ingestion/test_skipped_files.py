"""Files that must never become a dispatch, and how a file finds its line."""

import json
import os
from pathlib import Path

import pytest

from tests.relay_files import twfl_header
from tests.relay_folder import (
    FAULT,
    LENGTH,
    closing_waves,
    drop,
    header_of,
    reason,
    record,
    relayed_line,
    statuses,
    summary_of,
    towers,
    waves_of,
)
from tests.support import even_line, tamper, write
from towerledger import InputError


def state_of(folder):
    return {p: (p.stat().st_mtime_ns, p.is_file() and p.read_bytes()) for p in folder.rglob("*")}


def test_each_is_listed_with_its_reason_and_the_rest_go_on(ledger):
    relayed_line(ledger)
    expected = {
        "cut.txt": (summary_of("North", after_s=100)[:250], "cut off"),
        "empty.txt": (b"", "empty"),
        "manual.pdf": (b"%PDF-1.7\n" + bytes(range(256)) * 9, "not a relay's file"),
        "stranger.txt": (summary_of("North", relay="WEST 411L", station="WEST"), "WEST 411L"),
        "trigger.txt": (summary_of("North", None, None, 200, event="TRIG"), "TRIG"),
        "seen.txt": (summary_of("North", None, 90, 300, event="BG"), "did not trip"),
        "behind.txt": (summary_of("North", None, -40, 400), "Off the line"),
        "n.hdr": (header_of("North", 100.3, FAULT.replace(hour=5)), "behind South"),
        "s.hdr": (header_of("South", 100, FAULT.replace(hour=5)), "behind South"),
    }
    for name, (content, _) in expected.items():
        drop(name, content)
    record("North", closing_waves(), "closing", FAULT.replace(hour=6))
    data = record("South", waves_of(30)["South"], "half", FAULT.replace(hour=7)).with_suffix(".dat")
    data.write_bytes(data.read_bytes()[:5000])
    causes = {name: cause for name, (_, cause) in expected.items()}
    causes |= {"closing.cfg": "breaker closing", "half.cfg": "cut off"}
    drop("good.txt", summary_of("North"))
    before = state_of(Path("in"))
    for run in ("dispatched", "known"):
        found = ledger.ingest("in")
        assert statuses(found) == dict.fromkeys(causes, "skipped") | {"good.txt": run}
        assert [name for name, cause in causes.items() if cause not in reason(found, name)] == []
    assert state_of(Path("in")) == before


def test_a_relay_that_tripped_outweighs_stamps_that_may_have_passed_through(ledger):
    relayed_line(ledger)
    for end in ("North", "South"):
        drop(f"{end}.hdr", header_of(end, 99.4))
    drop("north.txt", summary_of("North", 99, 97))
    (found,) = ledger.ingest("in").dispatches
    assert found.tower == "99"
    assert "passed through" in found.warnings[0]


@pytest.mark.parametrize(
    ("relay", "station", "tower"),
    [
        ("Relay 7", "North Substation 230kV", "40"),
        ("NORTH 411L", "NORTH - SOUTH 230 KV", "40"),
        ("SOUTH 411L", "SOUTH TO NORTH LINE", "60"),
        # Both ends' relays may carry the line's name, or be named for the far station.
        ("Relay 7", "NORTH - SOUTH 230 KV", None),
        ("SOUTH 411L", "NORTH - SOUTH 230 KV", None),
        ("NORTH 411L", "NORTH - EAST 230 KV", None),
        ("NORTH 411L", "NORTH - SOUTH 2", None),
        ("Relay 7", "LOCAL", None),
    ],
)
def test_a_station_serves_only_where_it_leaves_no_doubt(ledger, relay, station, tower):
    even_line(ledger, local="North", remote="South").record_locator(
        length=f"{LENGTH}km", twlpt="100us"
    )
    drop("a.txt", summary_of("North", relay=relay, station=station))
    found = ledger.ingest("in")
    assert towers(found) == [tower] * bool(tower)
    told = found.dispatches[0].warnings[0] if tower else reason(found, "a.txt")
    assert ("because its station is" if tower else "record locator") in told


def test_a_station_with_two_lines_needs_the_relays_name(ledger):
    lines = [even_line(ledger, name, local="North", remote=far) for name, far in ("AX", "BY")]
    drop("a.txt", summary_of("North"))
    assert "local end of A or the local end of B" in reason(ledger.ingest("in"), "a.txt")
    lines[1].record_locator(length=f"{LENGTH}km", twlpt="100us", end="North", relays="north  411l")
    assert [(e.line, e.tower) for e in ledger.ingest("in").dispatches] == [("B", "40")]


def test_an_unnamed_relay_beside_named_ones_may_be_another_lines(ledger):
    relayed_line(ledger)
    drop("a.txt", summary_of("North", relay="NORTH 411M"))
    assert "Other relays are named at the local end of E" in reason(ledger.ingest("in"), "a.txt")


def test_a_makers_default_name_is_told_apart_by_the_station(ledger):
    line = even_line(ledger, local="North", remote="South")
    for end in ("local", "remote"):
        line.record_locator(length=f"{LENGTH}km", twlpt="100us", end=end, relays=["Relay 1"])
    drop("a.txt", summary_of("South", relay="Relay 1"))
    drop("b.txt", summary_of("South", relay="Relay 1", station="Station A", after_s=99))
    found = ledger.ingest("in")
    assert (towers(found), statuses(found)["b.txt"]) == (["40"], "skipped")


@pytest.mark.parametrize("into", [("A", "B"), ("E", "B")])
def test_a_relay_follows_its_end_through_a_split(ledger, into):
    relayed_line(ledger).split(at="50", station="Mid", into=into, on="2024-06-01")
    for name in into:
        ledger.line(name).record_twlpt(one_way="50us", on="2024-06-01")
        ledger.line(name).record_locator(length="14.54km", twlpt="50us", on="2024-06-01")
    for month in (3, 9):
        for day, end, tower in ((1, "North", 10), (2, "South", 90)):
            at = FAULT.replace(month=month, day=day)
            drop(f"{month}-{end}.txt", summary_of(end, tower, tower, at=at))
    found = sorted(ledger.ingest("in").dispatches, key=lambda each: each.on)
    assert [(each.line, each.tower) for each in found] == [
        ("E", "10"),
        ("E", "90"),
        (into[0], "10"),
        ("B", "90"),
    ]


def test_a_damaged_line_stops_no_other_and_lends_its_files_to_none(ledger):
    relayed_line(ledger, "A")
    even_line(ledger, "B", local="North", remote="East")
    relayed_line(ledger, "C", "West", "Far")
    statement = "DELETE FROM stored_events WHERE originator_id='a' AND originator_version=2"
    tamper("towerledger.db", (statement,))
    drop("a.txt", summary_of("North"))
    drop("c.txt", summary_of("North", relay="West 411L", station="West"))
    found = ledger.ingest("in")
    assert statuses(found) == {"a.txt": "skipped", "c.txt": "dispatched"}
    assert "Line A is damaged" in found.warnings[0]


def test_odd_names_links_and_the_ledgers_own_files_do_no_harm(ledger, cli):
    relayed_line(ledger)
    if os.name == "nt":  # it has no such pipes, and only administrators may make links
        drop("café 塔.txt", summary_of("North"))
        drop("ÿ.bin", b"\0\1\2" * 99)
    else:
        drop(os.fsdecode(b"caf\xe9 \x1b[2J.txt"), summary_of("North"))
        drop(os.fsdecode(b"\xff.bin"), b"\0\1\2" * 99)
        Path("in/loop").symlink_to(".")
        Path("in/self").symlink_to("self")
        os.mkfifo("in/pipe")
    write("TOWERLEDGER.DB.Users", "not a relay's file")
    write("towerledger.db.ingested", "not a database")
    outcome = cli("ingest .")
    assert "Tower 40" in outcome.text
    assert "\x1b" not in outcome.text
    assert "reads the files again" in outcome.text
    listed = json.loads(cli("ingest . --format json").out)["files"]
    assert sorted(each["status"] for each in listed) == ["known", "skipped", "skipped"]


def test_any_file_of_a_record_may_be_named_and_a_wrong_path_is_refused(ledger):
    relayed_line(ledger)
    paths = [record(end, waves).with_suffix(".dat") for end, waves in waves_of(30).items()]
    assert towers(ledger.ingest(paths)) == ["30"]
    with pytest.raises(InputError, match="Did you mean 'in'"):
        ledger.ingest("inn")


@pytest.mark.parametrize("station", ["South", "West"])
def test_a_known_name_from_another_station_is_not_believed(ledger, station):
    relayed_line(ledger)
    even_line(ledger, "W", local="West", remote="Far")
    drop("a.txt", summary_of("North", station=station))
    assert f"this file is from '{station}'" in reason(ledger.ingest("in"), "a.txt")


def test_a_header_is_not_believed_against_its_own_samples_or_from_a_stranger(ledger):
    relayed_line(ledger)
    for name in ("closing", "copy"):
        record("North", closing_waves(), name)
        drop(f"{name}.hdr", twfl_header("20.052"))
    record("North", waves_of(30)["North"][:, :900], "other", FAULT.replace(hour=9), relay="L9")
    drop("other.hdr", twfl_header("20.052"))
    found = ledger.ingest("in")
    assert found.dispatches == ()
    assert ["breaker closing" in reason(found, f"{e}.cfg") for e in ("closing", "copy")] == [
        True,
        True,
    ]


def test_a_record_that_the_picker_fails_on_stops_nothing(ledger, monkeypatch):
    relayed_line(ledger)
    monkeypatch.setattr("towerledger.api.recording.fault_records.read_fault", lambda *_: 1 / 0)
    record("North", waves_of(30)["North"])
    drop("later.txt", summary_of("North", after_s=99))
    found = ledger.ingest("in")
    assert (towers(found), "ZeroDivisionError" in reason(found, "north.cfg")) == (["40"], True)


def test_an_empty_name_is_not_taken_for_the_current_folder(cli, ledger):
    assert "name is empty" in cli("ingest ''", status=2).text
