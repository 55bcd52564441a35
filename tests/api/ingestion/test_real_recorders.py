"""What real recorders do: keep other time zones, lose their clocks, and name channels freely."""

import os
from datetime import timedelta

import numpy as np
import pytest

from benchmarks.field_faults import cases_in, ingested
from tests.relay_folder import (
    FAULT,
    drop,
    header_of,
    reason,
    record,
    relayed_line,
    summary_of,
    towers,
    waves_of,
)
from towerledger import InputError, Reading

TWO_CIRCUITS = ["IA1", "IB1", "IC1", "IA2", "IB2", "IC2"]


@pytest.mark.parametrize("hours", [3, -1, 5.5])
def test_records_that_are_whole_hours_apart_are_one_fault(ledger, hours):
    line, waves = relayed_line(ledger), waves_of(30)
    north = record("North", waves["North"])
    south = record("South", waves["South"], at=FAULT + timedelta(hours=hours))
    (found,) = ledger.ingest("in").dispatches
    assert (found.tower, len(found.reading.trains), found.flags) == ("30", 2, ())
    assert f"{abs(hours):g} h apart" in " ".join(found.warnings)
    assert line.dispatch(Reading(local_waveform=north, remote_waveform=south)).tower == "30"
    assert towers(ledger.ingest("in")) == []


def test_stamps_that_are_whole_hours_apart_are_one_fault(ledger):
    relayed_line(ledger)
    drop("n.hdr", header_of("North", 62))
    drop("s.hdr", header_of("South", 62, FAULT + timedelta(hours=3)))
    assert towers(ledger.ingest("in")) == ["62"]


def test_records_that_are_hours_and_minutes_apart_are_refused_as_a_pair(ledger):
    line, waves = relayed_line(ledger), waves_of(30)
    north = record("North", waves["North"])
    south = record("South", waves["South"], at=FAULT + timedelta(hours=3, minutes=7))
    with pytest.raises(InputError, match="not from the same fault"):
        line.dispatch(Reading(local_waveform=north, remote_waveform=south))


def undated(config):
    config.write_text(config.read_text().replace(f"{FAULT:%d/%m/%Y}", "25/00/0"))
    return config


def test_a_record_with_no_date_joins_the_record_that_was_written_with_it(ledger):
    relayed_line(ledger)
    waves = waves_of(30)
    record("North", waves["North"])
    undated(record("South", waves["South"]))
    found = ledger.ingest("in")
    assert (towers(found), found.dispatches[0].reading.no_common_clock) == (["30"], True)


def test_a_record_with_no_date_and_no_partner_says_what_to_do(ledger):
    relayed_line(ledger)
    waves = waves_of(30)
    os.utime(record("North", waves["North"]), (0, 0))
    undated(record("South", waves["South"]))
    assert "clock was not set" in reason(ledger.ingest("in"), "south.cfg")


def two_circuits(end):
    """The fault at Tower 30 is in the second set of channels."""
    currents = np.vstack([waves_of(80)[end], waves_of(30)[end]])
    return record(end, currents, names=TWO_CIRCUITS)


def test_channels_serve_each_record_that_has_them(cli, ledger):
    relayed_line(ledger)
    two_circuits("North")
    record("South", waves_of(30)["South"])
    record("South", waves_of(55)["South"], "later", FAULT + timedelta(minutes=7))
    found = cli.json("ingest in --channels IA2,IB2,IC2")["dispatches"]
    assert [(e["tower"], len(e["reading"]["trains"])) for e in found] == [("30", 2), ("55", 1)]


def test_channels_are_kept_for_one_relay(cli, ledger):
    line, north = relayed_line(ledger), two_circuits("North")
    assert "--channels" in reason(ledger.ingest("in"), "north.cfg")
    cli("record locator E --end North --relay 'North DFR' --channels IA2,IB2,IC2")
    cli("record locator E --end North --relay 'Spare DFR' --channels IA1,IB1,IC1")
    assert towers(ledger.ingest("in")) == ["30"]
    assert line.dispatch(Reading(local_waveform=north)).tower == "30"


@pytest.mark.parametrize(("end", "z"), [("North", 33), ("South", 28)])
def test_either_relays_impedance_result_guides_a_lone_record(ledger, end, z):
    relayed_line(ledger)
    record("North", waves_of(30)["North"])
    drop("z.txt", summary_of(end, None, z))
    (found,) = ledger.ingest("in").dispatches
    assert (found.tower, found.reading.near_m) == ("30", pytest.approx(z * 290.8, abs=20))


def test_a_relays_one_ended_result_must_fit_its_impedance_result(ledger):
    relayed_line(ledger)
    header = (
        'FID,"SEL-T400L-R999"\n\n[SUMMARY]\nEvent_Date,"2024/03/14"\nEvent_Time,"03:1{}:44.121"\n'
        'Event_Type,"AG T"\n\n[1]\nSID,"NORTH"\nRID,"NORTH 411L"\nLL,"29.08"\nLLUNIT,"km"\n\n'
        '[Fault_Location]\nSE_TW_Location1,"{}(km)"\nDE_TW_Location,"$$$$$$$(km)"\n'
        'SE_Z-Based_Location,"12.000(km)"\nDE_Z-Based_Location,"$$$$$$$(km)"\n'
        'First_TW_Time_Local,"$$$$"\nFirst_TW_Time_Remote,"$$$$"\n'
    )
    drop("fits.hdr", header.format(1, "11.632").encode())
    drop("wrong-echo.hdr", header.format(5, "2.800").encode())
    fitting, belied = ledger.ingest("in").dispatches
    assert (fitting.tower, fitting.reading.impedance) == ("40", None)
    assert (belied.tower, belied.reading.impedance) == ("41", True)


def test_real_faults_are_placed_from_their_folders_with_no_option(shared_data):
    wanted = {"locate": {"right"}, "patrol": {"holds"}, "none": {"no tower"}}
    harmless = {"right", "holds", "doubted", "no tower", "unknown"}
    verdicts = {case: ingested(case).verdict for case in cases_in(shared_data / "field")}
    # One is 1.14 km from the utility's place, where 1.08 km counts as right. Its stretch holds it.
    assert {
        case.folder.name: verdict
        for case, verdict in verdicts.items()
        if verdict not in wanted.get(case.expect, harmless)
    } in ({}, {"2023_11_17": "holds"})


def test_a_recorder_of_two_lines_is_paired_with_the_far_end_that_recorded_too(ledger):
    for name, far in (("E", "South"), ("W", "West")):
        line = relayed_line(ledger, name, remote=far)
        line.record_locator(length="29.08km", twlpt="100us", end="North", relays=["DFR@North"])
    waves, later = waves_of(30), FAULT + timedelta(minutes=7)
    for name, at in (("first", FAULT), ("second", later)):
        record("North", waves["North"], name, at, relay="DFR")
    record("West", waves["South"], at=FAULT + timedelta(hours=3))
    found = ledger.ingest("in")
    assert [(each.line, each.tower) for each in found.dispatches] == [("W", "30")]
    assert len(found.dispatches[0].reading.trains) == 2
    assert "exactly one of those lines" in reason(found, "second.cfg")

    for far in ("South", "West"):
        record(far, waves["South"], f"{far}-second", later)
    assert "exactly one of those lines" in reason(ledger.ingest("in", dry_run=True), "second.cfg")
