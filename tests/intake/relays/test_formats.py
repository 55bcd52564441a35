"""Each known format gives what its file says."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from benchmarks.simulated_waves import write_comtrade
from tests.relay_files import (
    COMTRADE_DATA,
    cev,
    checked_row,
    comtrade_config,
    summary,
    tw_header,
    twfl_header,
)
from towerledger import InputError
from towerledger.intake.relays.reader import read_relay_results
from towerledger.intake.relays.relay_results import CutOffError, RelayOptions


def read_all(content, name="event.txt", **options):
    Path(name).write_bytes(content)
    return read_relay_results(name, RelayOptions(**options))


def read(content, name="event.txt", **options):
    (result,) = read_all(content, name, **options)
    return result


def places(result):
    return [(each.value, each.unit, each.impedance, each.two_ended) for each in result.locations]


def ns(*clock, past=0):
    return int(datetime(*clock, tzinfo=UTC).timestamp()) * 10**9 + past


BOTH = [("12.46", "mi", False, True), ("13.10", None, True, True)]
TRIGGER_NS = ns(2024, 3, 14, 3, 12, 44, past=127_000_000)
PEAK_NS = ns(2024, 3, 14, 3, 12, 44, past=123_456_789)


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode(),
        lambda text: text.replace("\r", "").encode(),
        lambda text: text.replace("\n", "").encode(),
        lambda text: text.replace("\r\n", "\r\0\r\n").encode(),
        lambda text: text.rstrip().encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("utf-8-sig") + b"\x1a",
        lambda text: "\n".join(" ".join(line.split()) for line in text.splitlines()).encode(),
        lambda text: text.replace("  ", "\t").encode(),
        lambda text: text.replace(" ", "\xa0").encode(),
        lambda text: text.replace("03/14/2024", "2024/03/14").encode(),
        lambda text: f"=>>SUM\r\n\x1b[0m\x02{text}\x03\r\n=>>".encode(),
    ],
)
def test_a_summary_however_it_was_saved(saved):
    result = read(saved(summary(station="Peñón - SOUTH").decode()), "any.eve")
    assert (result.relay, result.station) == ("NORTH 411L", "Peñón - SOUTH")
    assert (result.time_ns, result.is_utc, result.clock) == (TRIGGER_NS, False, "locked")
    assert (result.event, result.event_number, result.tripped) == ("BG T", 10002, True)
    assert places(result) == BOTH


def test_the_made_up_samples(shared_data):
    (result,) = read_relay_results(shared_data / "relays" / "summary-impedance-only.txt")
    assert result.time_ns == ns(2024, 4, 2, 17, 40, 5, past=310_000_000)
    assert (places(result), result.clock) == ([("7.02", None, True, False)], "free")


def test_a_wave_number_counts_only_if_the_method_is_waves():
    assert places(read(summary(flm="ME", unit="km"), unit="mi")) == [("13.10", "mi", True, True)]


@pytest.mark.parametrize(("event", "tripped"), [("ER", False), ("TRIG", False), ("TRIP", True)])
def test_an_event_with_no_location_says_so(event, tripped):
    result = read(summary(event=event, tw=None, z=None))
    assert (result.locations, result.tripped) == ((), tripped)
    assert result.lacks == f"The relay gave no location for this event, {event}."


def test_another_relays_location_is_not_taken_as_this_ends():
    result = read(summary(origin="87CH1"))
    assert result.locations == ()
    assert "'87CH1'" in result.lacks


def test_a_plain_location_is_by_impedance_and_has_no_unit_of_its_own():
    plain = b"""FEEDER 1      Date: 03/14/24    Time: 03:12:44.127
NORTH

Event: AG T    Location:  +17.31   Shot: 0   Frequency: 60.01
Targets: INST
"""
    assert places(read(plain)) == [("17.31", None, True, False)]
    assert places(read(plain, unit="Miles")) == [("17.31", "mi", True, False)]
    assert (read(plain).station, read(plain).time_ns) == ("NORTH", TRIGGER_NS)


def test_a_day_first_summary_is_read_only_where_that_is_sure():
    result = read(summary().replace(b"03/14", b"14/03"))
    assert result.time_ns == TRIGGER_NS
    assert "DATE_F" in result.warnings[0]
    stated = read(summary(time="2024-02-01T00:00:00") + b"DATE_F := DMY\r\n")
    assert stated.time_ns == ns(2024, 1, 2)


def test_a_capture_gives_each_summary_and_not_the_time_of_the_login():
    login = b"=ACC\r\nNORTH  Date: 03/15/2024  Time: 09:00:00.000\r\nNORTH  Serial Number: 0\r\n"
    second = summary(time="2024-03-14T03:12:46.000", tw="12.51", number=10003)
    capture = b"\r\n=>SUM\r\n".join([login + b"\r\nLevel 1", summary(), second, summary()[:250]])
    first, later, cut = read_all(capture)
    assert (first.time_ns, places(first)) == (TRIGGER_NS, BOTH)
    assert (later.event_number, later.locations[0].value) == (10003, "12.51")
    assert (cut.locations, cut.time_ns) == ((), None)
    assert "Summary 3 of 3" in cut.lacks


@pytest.mark.parametrize(
    "content", [summary(time="1970-01-01T00:00"), cev(time="2300-01-01T00:00")]
)
def test_an_unset_clock_is_refused(content):
    with pytest.raises(InputError, match="clock was not set"):
        read(content)


@pytest.mark.parametrize("phase", "ABC")
def test_the_peak_is_the_chosen_phases_and_day_first(phase):
    result = read(tw_header(time="2024-03-04T03:12:44.123456789", phase=phase), "a.hdr")
    assert result.peak_ns == result.time_ns == ns(2024, 3, 4, 3, 12, 44, past=123_456_789)
    assert (result.relay, result.station, result.lacks) == ("NORTH 411L", "NORTH", None)


def test_the_settings_give_the_manuals_travel_time():
    stated = read(tw_header(length="189.03", velocity="0.99081")).settings
    assert stated.length_m / stated.velocity / 299.792458 == approx(1024.16, abs=0.005)
    assert stated.cable_m == approx(150 * 0.9144)
    unitless = read(tw_header(unit=""))
    assert unitless.settings.length_m is None
    assert "its unit" in unitless.warnings[0]


@pytest.mark.parametrize(
    "header", [tw_header(None, valid=False), tw_header(None).replace(b"TWSPL = 2", b"TWSPL = 0")]
)
def test_no_other_time_stands_in_for_an_invalid_peak(header):
    result = read(header, "a.hdr")
    assert (result.peak_ns, result.time_ns, result.relay) == (None, None, None)
    assert "phase" in result.lacks


def test_a_peak_that_lost_digits_is_refused():
    with pytest.raises(InputError, match="to the nanosecond"):
        read(tw_header().replace(b".123456789", b".123"))


@pytest.mark.parametrize(
    ("settings", "unit", "expected"),
    [
        (None, None, ("13.10", None)),
        (None, "km", ("13.10", "km")),
        ({"LL": "52.40"}, "km", ("0.25000", "pu")),
        ({"LL": "52.40", "LLUNIT": "MI"}, "km", ("13.10", "mi")),
        ({"LL": "0.00", "ALL": "5.0"}, None, ("13.10", None)),
    ],
)
def test_a_compressed_events_unit_is_never_guessed(settings, unit, expected):
    result = read(cev(settings=settings), unit=unit)
    assert places(result) == [(*expected, True, False)]
    assert (result.relay, result.station, result.time_ns) == ("NORTH 421", "NORTH", TRIGGER_NS)


def test_a_compressed_event_of_a_411l_and_one_with_no_result():
    assert places(read(cev(station="Peñón", tw="12.46", framed=False))) == BOTH
    assert read(cev(location=None)).locations == ()


def test_the_checksum_is_that_of_the_manual():
    assert checked_row('"SETTINGS"') == '"SETTINGS","02E1"'


@pytest.mark.parametrize("change", [(b"13.10", b"18.10"), (b"-900", b"-901"), (b"52.40", b"62.40")])
def test_a_changed_byte_fails_its_checksum(change):
    with pytest.raises(CutOffError, match="checksum"):
        read(cev(settings={"LL": "52.40"}).replace(*change))


@pytest.mark.parametrize(
    ("method", "kind"),
    [("SE TW", (False, False)), ("DE TW", (False, True)), ("SE Z", (True, False))],
)
def test_a_locators_method(method, kind):
    header = twfl_header(method=method)
    assert places(read(header)) == [("20.052", "km", *kind)]
    assert places(read(header.replace(b'"', b""))) == [("20.052", "km", *kind)]


def test_a_locators_unknown_method_or_other_line_gives_no_location():
    assert "'Magic'" in read(twfl_header(method="Magic")).lacks
    second = twfl_header("7.000", line=2)
    for header in (second, twfl_header(None) + second):
        assert read(header).locations == ()
        assert "L2" in read(header).lacks
    both = read(second + twfl_header())
    assert places(both) == [("20.052", "km", False, False)]
    assert "L2" in both.warnings[0]


def test_any_file_of_a_record_gives_the_same_result_in_utc():
    parts = {
        "Ev.CFG": comtrade_config("R1", "West", time_code="-5h30"),
        "ev.dat": COMTRADE_DATA,
        "EV.Hdr": summary() + tw_header(),
    }
    for name, content in parts.items():
        Path(name).write_bytes(content)
    ((result,),) = {read_relay_results(name) for name in parts}
    assert result.peak_ns == result.time_ns == PEAK_NS + 19_800 * 10**9
    assert (result.relay, result.station, result.is_utc) == ("R1", "West", True)
    assert [each.name for each in result.sources] == ["EV.Hdr", "Ev.CFG", "ev.dat"]
    assert (places(result), result.has_waveform, result.lacks) == (BOTH, False, None)


def test_a_combined_record_has_its_header_inside():
    sections = {"CFG": comtrade_config(), "HDR": twfl_header(), "DAT ASCII": COMTRADE_DATA}
    combined = b"".join(f"--- file type: {k} ---\r\n".encode() + v for k, v in sections.items())
    result = read(combined, "ev.cff")
    assert (result.format, places(result)) == ("sel-twfl", [("20.052", "km", False, False)])
    assert [each.name for each in result.sources] == ["ev.cff"]


@pytest.mark.parametrize("header", [b"", b"Bay 4, new CTs"])
def test_a_record_is_dated_by_its_trigger_and_a_free_header_adds_nothing(header):
    Path("ev.dat").write_bytes(COMTRADE_DATA)
    Path("ev.hdr").write_bytes(header)
    config = comtrade_config(time="2024-03-14T03:12:44.127").replace(b"44.127", b"43.900", 1)
    result = read(config, "ev.cfg")
    assert (result.format, result.time_ns, result.is_utc) == ("comtrade", TRIGGER_NS, False)
    assert "2,000 Hz" in result.lacks


def test_a_fast_record_has_a_waveform_unless_its_header_is_of_another_time():
    write_comtrade("ev", np.ones((3, 100)), start="14/03/2024,03:12:44.120000000", quality="F")
    (result,) = read_relay_results("ev.dat")
    assert (result.has_waveform, result.clock, result.lacks) == (True, "free", None)
    assert read(tw_header(), "ev.hdr").has_waveform
    stale = read(tw_header(time="2024-03-13T03:12:44.123456789"), "ev.hdr")
    assert not stale.has_waveform
    assert "not at its time" in stale.warnings[0]
