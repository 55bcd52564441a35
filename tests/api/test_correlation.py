"""Time tags on a network with the travel times of Lee's Table 2, and terminals made to fit."""

import pytest
from pytest import approx

from tests.intake.samples import xlsx
from tests.support import even_line, write
from towerledger import InputError

# Line: its terminals, and its estimated and measured travel times in µs. CKY has no detector.
LINES = {
    "5L87": ("NIC", "KLY", 501, 499),
    "5L44": ("MDN", "ING", 66, 67),
    "5L82": ("NIC", "MDN", 850, 851),
    "5L81": ("NIC", "ING", 900, 896),
    "5L42": ("KLY", "CKY", 650, 650),
    "5L45": ("MDN", "CKY", 251, 251),
}


@pytest.fixture
def network(ledger):
    for name, (local, remote, estimated_us, _) in LINES.items():
        even_line(ledger, name, twlpt_us=estimated_us, local=local, remote=remote)
    return ledger


def tags(*waves):
    """A wave a minute, each as every station's delay in µs."""
    rows = [
        f"{station},2024-03-01 03:{minute:02}:59.{round(us * 1000) + 999:09}\n"
        for minute, wave in enumerate(waves)
        for station, us in wave.items()
    ]
    return write("tags.csv", "Station,GPS time\n" + "".join(reversed(rows)))


def trips(**minutes):
    return write(
        "trips.csv",
        "line,time\n"
        + "".join(f"{line[1:]},2024-03-01 03:{m:02}:59\n" for line, m in minutes.items()),
    )


def test_lees_table_2_comes_out_of_routine_switching(network):
    found = network.correlate(
        tags(
            {"NIC": 0, "KLY": 499, "MDN": 851, "ING": 896},
            {"KLY": 0, "NIC": 499, "MDN": 901, "ING": 968},
            {"ING": 0, "MDN": 67, "NIC": 896, "KLY": 968},
        )
    )
    assert [each.kind for each in found.events] == ["switching"] * 3
    assert {
        each.lines: (each.twlpt_ns / 1000, each.measured_ns / 1000) for each in found.checks
    } == {
        ("5L87",): (501, 499),
        ("5L44",): (66, 67),
        ("5L82",): (850, 851),
        ("5L81",): (900, 896),
        ("5L42", "5L45"): (901, 901),
    }


FAULT_ON_5L82 = {"NIC": 255, "MDN": 595, "ING": 661, "KLY": 756}
STROKE_ON_5L45 = {"MDN": 0.2 * 251, "KLY": 0.8 * 251 + 650}


def test_trips_tell_a_fault_from_lightning_also_past_a_station_with_no_detector(network):
    file = tags(FAULT_ON_5L82, STROKE_ON_5L45, {"NIC": 0})
    found = network.correlate(file, trips=trips(L5L82=0))
    assert [(each.kind, each.line, each.tower) for each in found.events] == [
        ("fault", "5L82", "30"),
        ("lightning", "5L45", "20"),
        ("unpaired", None, None),
    ]
    assert (found.events[1].m, found.stored) == (approx(0.2), 0)
    assert network.correlate(file).events[0].kind == "located"


def test_a_trip_places_a_wave_inside_the_guard_band(network):
    file = tags({"NIC": 1, "KLY": 500})
    assert network.correlate(file).events[0].kind == "switching"
    found = network.correlate(file, trips=trips(L5L87=0))
    assert (found.events[0].m, found.checks) == (approx(1 / 501), ())


def test_parallel_lines_are_ambiguous_until_a_trip_says_which(network):
    even_line(network, "Twin", twlpt_us=501, local="kly", remote="nic")
    file = tags({"NIC": 100.2, "KLY": 400.8})
    assert network.correlate(file).events[0].kind == "ambiguous"
    assert network.correlate(file, trips=trips(LTwin=0)).events[0].tower == "80"


def test_ct_cables_are_taken_off_and_reflections_ignored(network):
    network.line("5L44").record_ct("local", to_tower="0m", cable="3us")
    (wave,) = network.correlate(tags({"MDN": 3 + 16.5, "ING": 49.5, "mdn ": 52.5})).events
    assert wave.m == approx(0.25)


def test_record_stores_dispatches_that_replay_and_checks_that_leave_the_twlpt_alone(network, cli):
    command = (
        f"correlate {tags(STROKE_ON_5L45, {'NIC': 0, 'ING': 896}, FAULT_ON_5L82)} --record "
        f"--trips {trips(L5L45=0)}"
    )
    assert cli.json(f"{command} --dry-run")["stored"] == 0
    assert [each["event"] for each in cli.json(command)["events"]] == [4, None, None]
    assert cli.json(command)["stored"] == 0
    replay = network.line("5L45").replay(4)
    assert (replay.reproduced, replay.then.tower, replay.then.on.minute) == (True, "20", 0)
    line = network.line("5L81")
    assert (line.log().events[-1].kind, line.table().twlpt_ns) == ("transit", 900_000)
    (concern,) = [each for each in line.check() if each.code == "twlpt-check"]
    assert concern.error_m == approx(2 * 290.8, abs=1)


def test_counts_of_epoch_seconds_are_taken_exactly(network):
    file = write("t.csv", "station,time (s)\nMDN,1709262779.223906323\nING,1709262779.223939324")
    assert network.correlate(file).events[0].m == approx(0.5 - 33.001 / 132, abs=1e-12)


def test_stamps_that_excel_has_rounded_are_refused(network):
    with pytest.raises(InputError, match="Excel rounds"):
        network.correlate(
            xlsx(
                Tags=[
                    ["station", "time (s)"],
                    ["MDN", 1709262779.223906],
                    ["ING", 1709262779.223939],
                ]
            )
        )


def test_an_unknown_station_is_named_with_the_likely_one(network):
    assert "Did you mean 'NIC'" in network.correlate(tags({"NICC": 0, "KLY": 1})).warnings[0]
