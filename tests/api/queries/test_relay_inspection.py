"""`inspect` shows what is read from a relay's file."""

import json
import re
from pathlib import Path

import pytest

from tests.relay_files import COMTRADE_DATA, cev, comtrade_config, summary, tw_header
from tests.support import ROOT
from towerledger import InputError, ReadOptions, inspect


@pytest.mark.parametrize("name", ["s.txt", "s.csv", "s.dat", "s.hdr"])
def test_a_summary_is_shown_whatever_its_suffix(cli, name):
    Path(name).write_bytes(summary())
    text = cli(f"inspect {name}").text
    assert "Time 2024-03-14T03:12:44.127000000 by the relay's clock" in text
    assert "12.46 mi, by traveling waves, two-ended" in text
    assert "13.10 (no unit), by impedance, two-ended" in text
    assert "NORTH 411L" in cli(f"inspect {name} --format csv").out


def test_a_bare_distance_asks_for_its_unit(cli):
    Path("e.cev").write_bytes(cev())
    assert "--unit" in inspect("e.cev").warnings[0]
    shown = json.loads(cli("inspect e.cev --unit km --format json").out)
    assert (shown["kind"], shown["warnings"]) == ("relay", [])
    assert shown["reports"][0]["locations"] == [
        {"value": "13.10", "unit": "km", "impedance": True, "two_ended": False}
    ]


def test_a_record_is_shown_with_its_header_even_one_that_is_cut_off(cli):
    Path("e.cfg").write_bytes(comtrade_config(time_code="-5"))
    Path("e.dat").write_bytes(COMTRADE_DATA)
    Path("e.hdr").write_bytes(tw_header(length="10.00", unit="KM"))
    found = inspect("e.hdr")
    assert (found.kind, found.report.peak) == ("comtrade", "2024-03-14T08:12:44.123456789Z")
    assert "line length 10.000 km, velocity 0.98 c" in cli("inspect e.cfg").text
    Path("e.hdr").write_bytes(tw_header()[:200])
    found = inspect("e.cfg")
    assert (found.samples, found.report) == (3, None)
    assert "e.hdr is cut off" in found.warnings[-1]


def test_the_manuals_labelled_report(cli):
    page = (ROOT / "docs" / "relay-files.md").read_text("utf-8")
    report, command = re.findall(r"```(?:text|sh)\n(.*?)```", page, re.S)
    Path("report.txt").write_text(report)
    text = cli(command.removeprefix("towerledger ")).text
    assert "Relay NORTH LOC Time 2024-03-14T03:12:44.127" in text
    assert "20.052 km, by traveling waves, two-ended" in text


def test_the_options_for_tables_settle_a_labelled_date_too():
    Path("r.txt").write_text("At: 01/02/2024 10:00:00\nD: 3 km\n")
    labels = {"time": "At", "impedance": "D"}
    found = inspect("r.txt", ReadOptions(date_order="mdy"), labels=labels)
    assert found.reports[0].time.startswith("2024-01-02T10")
    with pytest.raises(InputError, match="goes with a relay's file"):
        inspect("r.txt", kind="towers", labels=labels)
