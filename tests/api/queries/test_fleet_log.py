import csv

import pytest

from tests.support import tamper


@pytest.fixture
def fleet(cli):
    cli("init")
    cli("line add West --timezone America/La_Paz")
    cli("line add East")
    cli("record twlpt West --one-way 100us")
    return cli


def listed(log):
    return [(each["line"], each["event"]) for each in log["events"]]


def test_every_line_is_listed_in_the_order_recorded(fleet):
    assert listed(fleet.json("log")) == [("West", 1), ("East", 1), ("West", 2)]
    rows = list(csv.DictReader(fleet("log --format csv").out.splitlines()))
    assert [(row["line"], row["kind"]) for row in rows][1:] == [("East", "line"), ("West", "twlpt")]
    assert fleet("log").text.count("Line West; times are in America/La_Paz") == 2


def test_it_stops_at_a_time_but_not_at_a_number(fleet):
    first = fleet.json("log West")["events"][0]["recorded_at"]
    assert listed(fleet.json("log --known-at", first)) == [("West", 1)]
    assert fleet("log --known-at 2001-01-01").text == "No events."
    fleet.refuses("log --known-at 2", "Each line numbers its own events")


def test_a_damaged_line_is_named_and_hides_no_other(fleet):
    gap = "DELETE FROM stored_events WHERE originator_id = 'west' AND originator_version = 1"
    tamper("towerledger.db", (gap,))
    log = fleet.json("log", status=1)
    assert listed(log) == [("East", 1)]
    assert [name.lower() for name in log["damaged"]] == ["west"]
