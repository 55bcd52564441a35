"""On `even_line`, tower n is at n/100 pu and a span is 290.8 m."""

from dataclasses import replace
from datetime import UTC, datetime

import pytest

from tests.support import even_line
from towerledger import Ledger, Reading
from towerledger.ledger.events import Follows
from towerledger.ledger.readings import Flag
from towerledger.outputs.notice import notice_of
from towerledger.projections.coded_warning import CodedWarning
from towerledger.projections.dispatch.location import Also


@pytest.fixture
def line(ledger):
    return even_line(ledger, local="West", remote="East")


@pytest.fixture
def found(line):
    return line.dispatch(Reading(pu="0.401"))


def test_it_gives_the_tower_the_time_and_the_stretch(found):
    timed = replace(found, on=datetime(2025, 3, 4, 5, 6, 7, tzinfo=UTC))
    assert notice_of(timed).lines == [
        "Fault on E: Tower 40",
        "2025-03-04 05:06:07 UTC, dispatch #4",
        "In the span 40 to 41: 29 m from Tower 40, towards East.",
        "Inspect 38 to 42",
    ]
    assert "95 ft from Tower 40" in notice_of(replace(found, units="imperial")).lines[2]
    assert "THE FAULT IS IN CABLE." in notice_of(replace(found, section="cable")).lines


def test_the_papers_tap_fits_two_text_messages_with_its_spur_and_map(cli):
    cli("demo")
    with Ledger.open("towerledger-demo/towerledger.db") as ledger:
        found = ledger.line("L1").dispatch(Reading(pu="0.4425"))
    notice = notice_of(found, crew_url="https://desk.example/crew")
    assert "ALSO the spur at Tower 67" in notice.lines
    assert len("\n".join(notice.lines)) <= 320
    assert notice.links == [("Map", found.map_url), ("Crew", "https://desk.example/crew")]


def test_an_impedance_reading_leads_with_a_patrol_and_not_a_tower(line):
    found = line.dispatch(Reading(pu="0.4", impedance=True))
    lines = notice_of(found).lines
    assert lines[0] == f"Fault on E: Patrol {found.inspect[0]} to {found.inspect[-1]}"
    assert "An impedance reading gives only a stretch. Its middle is Tower 40." in lines


def test_with_no_tower_it_gives_the_summary(line):
    lines = notice_of(line.dispatch(Reading(pu="1.01"))).lines
    assert lines[0] == "Fault on E: No tower: off the line, beyond East"
    assert "291 m behind the CT at East" in lines[2]


@pytest.mark.parametrize(
    ("first", "told"),
    [
        (Follows(line="E", event=3, tower="44"), "This replaces #3, which said: Tower 44."),
        (Follows(line="F", event=3, tower="40"), "This replaces #3 of F, which said: Tower 40."),
        (Follows(line="E", event=3), "This replaces #3, which said: No tower."),
    ],
)
def test_an_update_cites_the_first_dispatch(found, first, told):
    assert notice_of(replace(found, follows=first)).lines[1] == told
    after_patrol = replace(found, follows=first, replaced_headline="Patrol 1 to 7")
    assert notice_of(after_patrol).lines[1].endswith("which said: Patrol 1 to 7.")


def test_no_other_place_is_dropped_and_doubts_are_brief_ascii(found):
    reasons = ("spur", "other-end", "weighted", "check", "cable", "overhead", "tap", "new") * 3
    also = [Also(reason, f"T{n}x", "Late by 3 µs.") for n, reason in enumerate(reasons)]
    also += [Also("spur", "7", "", line="S"), Also("other-end", None, "It is off the line.")]
    codes = ("relay-disagrees", "no-trip", "unnamed-relay", "event-order", "ct-missing")
    warnings = tuple(CodedWarning("For an engineer, in µs. " * 20, code) for code in codes)
    flags = (Flag(code="clock", detail="3 µs"),)
    lines = notice_of(replace(found, also=also, flags=flags, warnings=warnings)).lines
    told = [each for each in lines if each.startswith("ALSO")]
    assert all(f"T{n}x" in each for n, each in enumerate(told[:24]))
    assert told[24:] == ["ALSO Tower 7 of S, on the spur", "ALSO It is off the line."]
    assert lines[-4].startswith("DOUBT The clocks")
    assert lines[-1] == "DOUBT and 2 more"
    assert all(each.isascii() and len(each) <= 110 for each in lines)
