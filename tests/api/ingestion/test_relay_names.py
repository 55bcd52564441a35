"""A file is never taken for another end's or another line's."""

import pytest

from tests.relay_folder import LENGTH, drop, reason, record, summary_of, towers, waves_of
from tests.support import even_line
from towerledger import InputError, Reading

FIRMWARE = "FID=SEL-421-R999-V0-Z000000-D20200101"


def line_with(ledger, name="E", stations=("North", "South"), **relays):
    line = even_line(ledger, name, local=stations[0], remote=stations[1])
    line.record_locator(length=f"{LENGTH}km", twlpt="100us")
    for end, relay in relays.items():
        line.record_locator(end=end, relays=relay)
    return line


def name_problems(concerns):
    return [
        each.line for each in concerns if (each.code, each.severity) == ("relay-name", "problem")
    ]


@pytest.mark.parametrize(
    ("station", "expected"),
    [
        ("NORTH", ["40"]),
        ("NORTH - SOUTH", ["40"]),
        ("NTH-STH 230", ["40"]),
        ("YARD 12", ["40"]),
        ("SOUTH", []),
        ("SOUTH - NORTH", []),
        ("EAST - WEST", []),
        ("NORTH - EAST", []),
    ],
)
def test_a_name_alone_serves_unless_the_station_belies_it(ledger, station, expected):
    line_with(ledger, local="Relay 1")
    drop("a.txt", summary_of("North", relay="Relay 1", station=station))
    assert towers(ledger.ingest("in")) == expected


@pytest.mark.parametrize("exact", ["Relay 1@YARD 12", "relay 1 @ 1111111111", "1111111111"])
def test_a_name_that_two_devices_share_needs_its_station_or_serial_number(ledger, exact):
    line = line_with(ledger, local="Relay 1")
    for name, station, serial, after_s in (("a", "YARD 12", b"1", 0), ("b", "YARD 7", b"2", 500)):
        text = summary_of("North", after_s=after_s, relay="Relay 1", station=station)
        drop(f"{name}.txt", text.replace(b"0" * 10, serial * 10))
    found = ledger.ingest("in")
    assert towers(found) == []
    assert "another device has that name too (YARD 7)" in reason(found, "a.txt")
    line.record_locator(end="local", relays=exact)
    found = ledger.ingest("in")
    assert (towers(found), [each.status for each in found.files]) == (
        ["40"],
        ["dispatched", "skipped"],
    )


def test_the_device_of_an_earlier_dispatch_is_remembered(ledger):
    line_with(ledger, local="Relay 1")
    first = drop("a.txt", summary_of("North", relay="Relay 1", station="YARD 12"))
    assert towers(ledger.ingest("in")) == ["40"]
    first.unlink()
    other = summary_of("South", after_s=500, relay="Relay 1", station="YARD 7")
    drop("b.txt", other.replace(b"0" * 10, b"2" * 10))
    assert towers(ledger.ingest("in")) == []


@pytest.mark.parametrize(("relay", "expected"), [("21P TO STH", ["40"]), ("21P TO EAST", [])])
def test_a_station_does_not_serve_a_relay_that_is_named_for_another_line(ledger, relay, expected):
    line_with(ledger)
    drop("a.txt", summary_of("North", relay=relay))
    assert towers(ledger.ingest("in")) == expected


def test_firmware_as_a_name_is_a_problem_until_a_true_name_is_recorded(ledger):
    line = line_with(ledger)
    assert "firmware" in " ".join(line.record_locator(end="local", relays=FIRMWARE).warnings)
    assert name_problems(line.check()) == ["E"]
    line.record_locator(end="local", relays="21P")
    assert name_problems(line.check()) == []


def test_a_name_at_two_ends_is_a_problem_until_it_is_made_exact(ledger):
    both = line_with(ledger, local="C1", remote="C1")
    assert name_problems(both.check()) == ["E", "E"]
    both.record_locator(end="remote", relays="C1@South")
    assert name_problems(ledger.check()) == []
    line_with(ledger, "F", ("East", "West"), local="C1")
    assert name_problems(ledger.check()) == ["E", "F"]


@pytest.mark.parametrize(
    ("folder", "expected"),
    [("firmware-as-name", []), ("firmware-other-line", []), ("time-domain-relay", ["76"])],
)
def test_the_samples_of_a_relay_named_by_its_firmware(ledger, shared_data, folder, expected):
    quirks = shared_data / "relay-quirks"
    ledger.add_line("L", local="North", remote="South")
    line = ledger.line("L")
    line.record_towers(quirks / "towers.csv")
    line.record_twlpt(one_way="338.644us")
    line.record_locator(length="100km", velocity=0.985)
    firmware = (quirks / folder / "r.cfg").read_text().split(",")[1]
    line.record_locator(end="local", relays=firmware)
    assert towers(ledger.ingest(quirks / folder)) == expected


def test_another_lines_record_is_refused_unless_its_relay_is_named(ledger):
    line, _ = line_with(ledger), line_with(ledger, "F", ("East", "West"))
    reading = Reading(local_waveform=record("East", waves_of(30)["North"]))
    with pytest.raises(InputError, match="East, which is an end of another line"):
        line.dispatch(reading)
    line.record_locator(end="local", relays="East DFR@East")
    assert line.dispatch(reading).tower == "30"
