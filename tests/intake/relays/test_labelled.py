"""Another maker's report, by the user's labels."""

from pathlib import Path

import pytest

from tests.intake.relays.test_formats import BOTH, TRIGGER_NS, ns, places, read
from tests.relay_files import COMTRADE_DATA, comtrade_config, summary
from towerledger import InputError
from towerledger.intake.relays.relay_results import CutOffError, NotRelayFileError, RelayOptions

LABELS = {"relay": "Device", "date": "Date", "time": "Time", "two-ended": "Distance"}


@pytest.mark.parametrize(
    "report",
    [
        "Device: Bay 4\nDate: 2024-03-14\nTime: 03:12:44.127\nDistance: 20.05 km\n",
        "Device: Bay 4   Date: 03/14/2024 Time: 3:12:44.127 AM\nDistance:   20.05   km\n",
        "DEVICE = Bay 4\nDATE = 14.03.2024\nTIME = 03:12:44,127\nDISTANCE [km] = 20,05\n",
        '"Device","Bay 4"\n"Date","14 Mar 2024"\n"Time","03:12:44.127"\n"Distance","20,05(km)"',
        "Device;Bay 4;Date;14/03/2024;Time;03:12:44,127;Distance;20,05;km\n",
        "Device,Bay 4,\nDate,14/03/2024,\nTime,03:12:44,127\nDistance,20.05,km\n",
        "Device\tBay 4\nDate\t2024-03-14\nTime\t:\t03:12:44.127\nDistance\t20.05 kilometres\n",
        "Device ....: Bay 4\nDate: 2024-03-14, Time: 03:12:44.127\nRemote Distance: 9.95 km\n"
        "Distance (remote): 9.95 km\nDistance: 20.05 km (66.8%)\n",
    ],
)
def test_pairs_however_they_are_written(report):
    result = read(report.encode(), labels=LABELS, unit="mi")
    assert (result.format, result.relay, result.time_ns) == ("labelled", "Bay 4", TRIGGER_NS)
    assert places(result) == [("20.05", "km", False, True)]


@pytest.mark.parametrize(
    ("line", "label", "expected"),
    [
        ("D: 44.25 %", "D", ("44.25", "%")),
        ("D: 0,442 p.u.", "D", ("0.442", "pu")),
        ("D: 12,460.5 m", "D", ("12460.5", "m")),
        ("D: 12,460 km", "D", ("12.460", "km")),
        ("D_mi=-0.5", "D_mi", ("-0.5", "mi")),
        ("D (ft): 900", "D (ft):", ("900", "ft")),
        ("D: 12.4", "D", ("12.4", None)),
    ],
)
def test_a_value_keeps_its_digits_and_its_unit(line, label, expected):
    result = read(f"{line}\n".encode(), labels={"impedance": label})
    assert places(result) == [(*expected, True, False)]


@pytest.mark.parametrize(
    ("report", "cause"),
    [
        ("D: 1 km\nD: 2 km", "twice"),
        ("D: 1,234 km", "thousands"),
        ("D: 12.460 m", "thousands"),
        ("D: 12 460 m", "not a distance"),
        ("D: 1.2.3 km", "not a number"),
        ("D,12,46", "one number or two"),
        ("D: 3.1 ohm", "'ohm' is none of"),
        ("D;3.1;kft", "'kft' is none of"),
        ("D (mi): 3.1 km", "differ in unit"),
    ],
)
def test_a_doubtful_distance_is_refused(report, cause):
    with pytest.raises(InputError, match=cause):
        read(f"{report}\n".encode(), labels={"one-ended": "D"}, unit="km")


def test_the_user_settles_a_date_and_a_mark():
    report, labels = (
        b"At: 01/02/2024 10:00:00+01:00\nD: 1,234 km\n",
        {"time": "At", "one-ended": "D"},
    )
    labels["decimal"] = "comma"
    with pytest.raises(InputError, match="1 February 2024 or 2 January 2024"):
        read(report, labels=labels)
    result = read(report, labels=labels | {"date-order": "dmy"})
    assert (result.time_ns, result.is_utc) == (ns(2024, 2, 1, 9), True)
    assert places(result) == [("1.234", "km", False, False)]


def test_a_label_with_no_number_is_no_result_but_a_missing_one_may_yet_come():
    labels = {"two-ended": "TW", "impedance": "Z"}
    assert places(read(b"Z: 3 km\nTW: N/A\n", labels=labels)) == [("3", "km", True, False)]
    with pytest.raises(CutOffError, match="'TW'"):
        read(b"Z: 3 km\n", labels=labels)
    with pytest.raises(NotRelayFileError, match="none of the labels"):
        read(b"Minutes of the meeting\n", labels=labels)


def test_labels_serve_a_header_but_never_a_known_format():
    assert places(read(summary(), labels={"two-ended": "Z-Based Location"})) == BOTH
    Path("ev.cfg").write_bytes(comtrade_config(time="2024-03-14T03:12:44.127"))
    Path("ev.dat").write_bytes(COMTRADE_DATA)
    result = read(b"Distance: 3 km\n", "ev.hdr", labels=LABELS)
    assert (result.relay, result.time_ns) == ("NORTH 411L", TRIGGER_NS)
    assert places(result) == [("3", "km", False, True)]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"labels": {"place": "D"}}, "relay, station, date, time, two-ended, one-ended, impedance"),
        ({"labels": {"relay": "R"}}, "name a location"),
        ({"labels": {"impedance": " :"}}, "the label's text"),
        ({"labels": {"impedance": "D", "two-ended": "d"}}, "two kinds"),
        ({"labels": {"impedance": "D", "date-order": "us"}}, "dmy or mdy"),
        ({"unit": "yd"}, "km, mi, m or ft"),
        ({"encoding": "zip"}, "not an encoding"),
    ],
)
def test_bad_options_are_refused_before_any_file(options, cause):
    with pytest.raises(InputError, match=cause):
        RelayOptions(**options)
