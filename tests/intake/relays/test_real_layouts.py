"""Real relays' files, and made-up ones in their layouts. Expected values are the files' own."""

from pathlib import Path

import pytest
from pytest import approx

from tests.intake.relays.test_formats import TRIGGER_NS, ns, places, read
from tests.relay_files import cev, checked_row, summary
from towerledger import InputError, ReadOptions, inspect
from towerledger.intake.relays.reader import read_relay_results
from towerledger.intake.relays.relay_results import CutOffError, NotRelayFileError, RelayOptions

GE = b"Trigger\t\tIN > 250 A\nFault location\n%sDate\t\t2024-03-14T03:12:50-0300\n"


@pytest.fixture
def shared(shared_data):
    def result(pattern, **options):
        (path,) = shared_data.glob(pattern)
        (found,) = read_relay_results(path, RelayOptions(**options))
        return found

    return result


def test_firmware_is_never_a_name(shared):
    found = shared("field/2020_07_14/SE_B*kV.CFG")
    assert (found.relay, found.station, found.serial) == ("LDif1", "SE_B_SE_A 1", "1181170334")
    assert found.firmware == "SEL-411L-1-R115-V0-Z007002-D20140912"
    bare = shared("field/2023_12_15/*A.CFG")
    assert (bare.relay, bare.station) == (None, "SE_A")
    compressed = shared("field/2019_03_28/C8_11632.CEV")
    assert (compressed.station, compressed.serial) == ("SE RIBEIRO GONÇALVES", "2005290163")


def test_an_impedance_result_is_on_the_scale_of_its_own_setting(shared):
    slow, fast = shared("field/2020_07_14/SE_B*kV.HDR"), shared("field/2020_07_14/SE_B*TW.HDR")
    assert places(slow) == [("174.07", "km", False, True), ("1.00000", "pu", True, True)]
    assert places(fast)[1] == ("100.00", None, True, True)
    for stated in (slow.settings, fast.settings):
        assert (stated.length_m, stated.velocity, stated.cable_m) == (198_400, 0.98611, 324)
    assert slow.settings.utc_offset_h == 12
    (place,) = shared("field/formats/sel-421/HR_13360.CFG").locations
    assert (float(place.value), place.unit) == (approx(68.2 / 367.9, abs=1e-5), "pu")


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        (b'"LLR",50.00\n"LLUNIT",KM\n"TWLL",100.00\n', ("0.30000", "pu")),
        (b'"LLR",50.00\n"LLUNIT",KM\n"TWLL",50.00\n', ("15.00", "km")),
        (b'"LLR",50.00\n"LLUNIT",KM\n"LLR",60.00\n', ("15.00", None)),
        (b'"LLR",5', ("15.00", None)),
    ],
)
def test_llr_is_a_length_only_where_it_is_the_lines(settings, expected):
    assert places(read(summary(tw=None, z="15.00") + settings)) == [(*expected, True, True)]


def test_a_t400l_gives_its_named_results_less_a_wild_one(shared):
    far = shared("field/t400l_01/*CURUI*MHR*")
    assert (far.relay, far.station, far.tripped, far.clock) == ("C1", "TUCURUI", True, "free")
    assert [each.value for each in far.locations] == ["221.114", "214.818", "156.451"]
    assert places(far)[0] == ("221.114", "km", False, True)
    assert "263.150" in far.warnings[0]
    assert far.peak_ns == ns(2019, 10, 15, 15, 26, 58, past=581_853_643)
    assert 265_000 / far.settings.velocity / 299.792458 == approx(893.92)
    assert places(shared("field/t400l_01/*XINGU*MHR*"))[0] == ("43.896", "km", False, False)
    outside = shared("field/t400l_04/*XINGU*MHR*")
    assert (outside.tripped, outside.locations, outside.peak_ns) == (False, (), None)
    assert "evolved" in shared("field/formats/t400l-evolving/*10319.HDR").warnings[0]


def test_a_t400ls_station_is_in_its_header_and_a_cut_header_is_refused(shared, shared_data):
    found = shared("relay-quirks/time-domain-relay/r.cfg")
    assert (found.relay, found.station, found.clock) == ("L1", "SOUTH", "free")
    whole = (shared_data / "relay-quirks/time-domain-relay/r.hdr").read_bytes()
    for length in range(whole.rindex(b'"')):
        with pytest.raises(CutOffError):
            read(whole[:length], "cut.hdr")


def test_a_ge_header_gives_a_location_only_for_a_known_circuit():
    one, other = b"\tNORTH_SOUTH\t\tBG, 30.000 Km\n", b"\tNORTH_EAST\t\tBG, 71.000 Km\n"
    assert (read(GE % one).time_ns, places(read(GE % one))) == (
        None,
        [("30.000", "km", True, False)],
    )
    both = read(GE % (other + one))
    assert both.locations == ()
    assert "--label impedance=" in both.lacks
    chosen = read(GE % (other + one), labels={"impedance": "NORTH_SOUTH"})
    assert places(chosen) == places(read(GE % one))


@pytest.mark.parametrize("encoding", ["UTF-8", "GB2312"])
def test_a_fault_report_in_xml(encoding):
    report = f"""<?xml version="1.0" encoding="{encoding}"?><FaultReport>
    <DeviceInfo><name>厂站名称</name><value>北站</value></DeviceInfo>
    <FaultStartTime>2024-03-14 03:12:44:127</FaultStartTime>
    <FaultInfo><name>故障测距结果</name><value>30.0</value><unit>kM</unit></FaultInfo>
    </FaultReport>\n""".encode(encoding)
    found = read(report, "a.hdr")
    assert (found.station, found.time_ns) == ("北站", TRIGGER_NS)
    assert places(found) == [("30.0", "km", True, False)]
    with pytest.raises(CutOffError):
        read(report[:-8], "a.hdr")


@pytest.mark.parametrize(
    ("value", "expected"), [("-1", []), ("12", [("0.30000", "pu", True, False)])]
)
def test_a_disturbance_recording_in_xml(value, expected):
    header = f"""<DisturbanceRecording><general name="LineLength" value="40"/>
    <faultlocation name="FaultLocDistanceToFault" value="{value}"/></DisturbanceRecording>"""
    assert places(read(header.encode(), "a.hdr")) == expected


def test_a_long_report_has_its_event_after_its_samples(shared):
    found = shared("relay-quirks/long-text-report.eve")
    assert (found.relay, found.station, found.time_ns) == ("NORTH 21", None, TRIGGER_NS)
    assert (places(found), found.tripped) == ([("0.30000", "pu", True, False)], None)


def test_an_older_compressed_event():
    """Its one location is by waves, it has no MSEC, and its channels' names take two lines."""
    rows = [
        ['"FID"', '"RID"'],
        ['"FID=MADE-UP"', '"R1"'],
        ['"MONTH"', '"DAY"', '"YEAR"', '"HOUR"', '"MIN"', '"SEC"'],
        [3, 14, 2024, 3, 12, 44],
        ['"EVENT"', '"LOCATION"', '"FROM"', '"FLM"'],
        ['"AG T"', "30.00", '"LOCAL"', '"TW"'],
        ['"IA(A)"', '"TRIP 50P\r\n51P"'],
    ]
    found = read("".join(f"{checked_row(*row)}\r\n" for row in rows).encode(), unit="km")
    assert (found.time_ns, found.firmware) == (ns(2024, 3, 14, 3, 12, 44), "MADE-UP")
    assert places(found) == [("30.00", "km", False, True)]
    assert read(cev("FID=SEL-421-R1")).relay is None


def test_a_file_that_is_not_read_says_what_it_seems_to_be(shared_data):
    history = shared_data / "relay-quirks" / "history-capture.txt"
    Path("scan.csv").write_bytes(b"%PDF-1.7\n")
    for path, seems in ((history, "history of events"), ("scan.csv", "a PDF document")):
        with pytest.raises(NotRelayFileError, match=seems):
            read_relay_results(path)
        with pytest.raises(InputError, match=seems):
            inspect(path)


def test_the_row_with_the_named_columns_is_the_header(shared_data):
    options = ReadOptions(columns={"tower": "Codigo", "span-ahead": "Vao frente"}, unit="m")
    towers = inspect(shared_data / "relay-quirks" / "values-like-headers.csv", options).towers
    assert (len(towers), towers[-1].chainage_m) == (4, approx(880))


@pytest.mark.parametrize(
    "headers",
    [
        "Data;Hora;Distância (km);Torre;Causa",
        "Fecha de la falla;Hora;Distancia (km);Apoyo;Causa",
        "Date;Heure;Distance du défaut (km);Pylône;Cause",
        "Datum;Uhrzeit;Entfernung (km);Mast;Ursache",
        "Tanggal;Jam;Jarak (km);Menara;Penyebab",
    ],
)
def test_findings_in_other_languages(headers):
    Path("f.csv").write_text(f"{headers}\n14/03/2024;03:12;30,0;74;x\n", encoding="utf-8")
    (found,) = inspect("f.csv").findings
    assert (found.tower, found.distance_m, found.cause) == ("74", 30_000, "x")
    assert str(found.when) == "2024-03-14 03:12:00"
