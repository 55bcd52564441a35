"""Which files are of one fault, and which of them the dispatch is made from."""

import shutil
from datetime import UTC, datetime, timedelta
from itertools import permutations
from pathlib import Path

import pytest

from tests.relay_files import COMTRADE_DATA, cev, comtrade_config, summary, twfl_header
from tests.relay_folder import (
    FAULT,
    LENGTH,
    drop,
    header_of,
    km_to,
    reason,
    record,
    relayed_line,
    statuses,
    summary_of,
    towers,
    waves_of,
)
from tests.support import even_line, positions
from towerledger import Reading


@pytest.fixture
def line(ledger):
    return relayed_line(ledger)


def test_two_ends_a_copy_and_a_second_run_make_one_dispatch_dated_by_the_fault(ledger, line):
    drop("north.txt", summary_of("North"))
    drop("old/north copy.txt", summary_of("North").replace(b"\r\n", b"\n"))
    drop("south.txt", summary_of("South", after_s=0.011))
    (found,) = ledger.ingest("in").dispatches
    assert (found.tower, found.event, found.on) == ("40", 8, FAULT.replace(tzinfo=UTC))
    assert abs(found.other_end_m) < 20
    assert (found.warnings, line.replay(8).reproduced) == ((), True)
    assert line.replay(8).then == found
    for _ in range(2):
        again = ledger.ingest("in")
        assert (again.dispatches, {*statuses(again).values()}) == ((), {"known"})
        Path("towerledger.db.ingested").unlink()


def test_the_far_ends_file_alone_is_mirrored(ledger, line):
    drop("south.txt", summary_of("South", tower=17))
    assert towers(ledger.ingest("in")) == ["17"]


GRADED = {
    "one end's impedance": (lambda: summary_of("South", None, 46, z_method="SE"), "46"),
    "two ends' impedance": (lambda: summary_of("North", None, 43), "43"),
    "one end's waves": (lambda: twfl_header(km_to(41, "North")), "41"),
    "two ends' waves": (lambda: summary_of("North", 40, relay="North DFR", number=7), "40"),
}


@pytest.mark.parametrize("order", list(permutations(range(4))), ids=str)
def test_only_a_better_file_gives_a_follow_up_and_it_cites_the_first(ledger, line, order):
    best = -1
    for place in order:
        content, tower = list(GRADED.values())[place]
        if place == 2:
            drop("fl.cfg", comtrade_config("North DFR", "North", FAULT.isoformat()))
            drop("fl.dat", COMTRADE_DATA)
        drop("fl.hdr" if place == 2 else f"{place}.txt", content())
        found = ledger.ingest("in")
        assert towers(found) == [tower] * (place > best)
        for each in found.dispatches:
            assert (each.follows and each.follows.event) == (8 if best >= 0 else None)
            assert bool(each.reading.impedance) == (place < 2)
            assert line.replay(each.event).then == each
        best = max(best, place)


def test_two_headers_locate_a_fault_with_no_waveform(ledger, line):
    drop("n.hdr", header_of("North", 62))
    assert "other end's time has not come" in reason(ledger.ingest("in"), "n.hdr")
    drop("s.hdr", header_of("South", 62))
    (found,) = ledger.ingest("in").dispatches
    assert (found.tower, found.m, found.warnings) == ("62", pytest.approx(0.62), ())


def test_one_record_and_then_the_other(ledger, line):
    waves = waves_of(30)
    record("South", waves["South"])
    (first,) = ledger.ingest("in").dispatches
    record("North", waves["North"])
    (second,) = ledger.ingest("in").dispatches
    assert [(e.tower, len(e.reading.trains)) for e in (first, second)] == [("30", 1), ("30", 2)]
    assert (second.follows.event, second.follows.tower) == (8, "30")
    line.crew_sheet(8, "crew.html")
    assert "REPLACED" in Path("crew.html").read_text()
    assert "following #8 of E" in line.log().events[-1].summary
    assert ledger.ingest("in").dispatches == ()


def test_a_record_that_was_dispatched_by_hand_is_not_dispatched_again(ledger, line):
    paths = [record(end, waves) for end, waves in waves_of(30).items()]
    line.dispatch(Reading(local_waveform=paths[0], remote_waveform=paths[1]))
    assert statuses(ledger.ingest("in")) == {"north.cfg": "known", "south.cfg": "known"}


def test_with_a_wrong_clock_one_ends_waves_are_better_than_two(ledger, line):
    waves = waves_of(30)
    record("North", waves["North"])
    record("South", waves["South"], at=FAULT + timedelta(microseconds=20))
    (found,) = ledger.ingest("in").dispatches
    assert (found.tower, len(found.reading.trains)) == ("30", 1)
    assert "clock" in found.warnings[0]
    assert ledger.ingest("in").dispatches == ()


@pytest.mark.parametrize("dead_time_s", [0.3, 2.0, 45.0])
@pytest.mark.parametrize("source", ["HIRIG", "OTHER"])
def test_a_fault_on_reclosing_is_the_same_fault_in_whatever_order_the_files_come(
    ledger, dead_time_s, source
):
    files = [(end, after_s) for after_s in (0, dead_time_s) for end in ("North", "South")]
    for number, order in enumerate(permutations(files)):
        names = {"North": f"N{number}", "South": f"S{number}"}
        line = relayed_line(ledger, f"E{number}", *names.values())
        for place, (end, after_s) in enumerate(order):
            more = {"relay": f"{names[end]} 411L", "source": source}
            drop(f"{number}/{place}.txt", summary_of(end, after_s=after_s, **more))
            ledger.ingest(f"in/{number}")
        assert [each.kind for each in line.log().events[7:]] == ["dispatch", "trip"], order
        assert [each.recloses for each in ledger.faults(line.name).faults] == [1]


@pytest.mark.parametrize(
    ("source", "after_s", "tower", "count"),
    [("OTHER", 20, 40, 1), ("OTHER", 20, 85, 2), ("HIRIG", 20, 85, 2), ("HIRIG", 0.5, 40, 1)],
)
def test_a_late_end_is_of_the_same_fault_if_its_clock_is_free_and_its_place_agrees(
    ledger, line, source, after_s, tower, count
):
    drop("north.txt", summary_of("North"))
    first = ledger.ingest("in")
    shutil.rmtree("in")  # the ledger alone must know the fault
    drop("south.txt", summary_of("South", tower, tower, after_s, source=source))
    assert len(first.dispatches + ledger.ingest("in").dispatches) == count


def test_relays_keep_the_lines_time_and_one_on_utc_makes_no_second_fault(ledger):
    relayed_line(ledger, timezone="America/La_Paz")
    drop("north.txt", summary_of("North"))
    drop("south.txt", summary_of("South", after_s=4 * 3600))
    (found,) = ledger.ingest("in").dispatches
    assert found.on == FAULT.replace(tzinfo=UTC) + timedelta(hours=4)
    assert "Check the relays' clocks" in found.warnings[0]
    assert ledger.ingest("in", timezone="UTC").dispatches == ()


def test_a_clock_that_is_ahead_does_not_hold_up_the_crew(ledger, line):
    now = datetime.now(UTC)
    drop("north.txt", summary_of("North", at=now + timedelta(hours=5)))
    ingested = ledger.ingest("in")
    (found,) = ingested.dispatches
    assert abs(found.on - now) < timedelta(minutes=5)
    assert "--timezone" in found.warnings[0]
    assert ledger.ingest("in").dispatches == ()


def test_a_retracted_dispatch_is_not_made_again(ledger, line):
    drop("north.txt", summary_of("North"))
    ledger.ingest("in")
    line.retract(8, reason="A test of the relay")
    assert ledger.ingest("in").dispatches == ()


def test_a_capture_of_several_events_gives_each_its_dispatch(ledger, line):
    drop("log.txt", summary_of("North", 20, 20) + summary_of("North", 70, 70, 5, number=10003))
    assert towers(ledger.ingest("in")) == ["20", "70"]


def test_a_disagreeing_end_is_told_at_once_or_when_it_comes(ledger, line):
    drop("north.txt", summary_of("North"))
    drop("south.txt", summary_of("South", 47))
    assert [(e.reason, e.tower) for e in ledger.ingest("in").dispatches[0].also] == [
        ("other-end", "47")
    ]
    drop("north-2.txt", summary_of("North", after_s=99))
    Path("towerledger.db.ingested").unlink()  # so that it is an old fault of a first load
    ledger.ingest("in")
    drop("south-2.txt", summary_of("South", 55, after_s=99))
    late = ledger.ingest("in")
    assert (late.dispatches, len(late.warnings)) == ((), 1)
    assert all(part in late.warnings[0] for part in ("#9", "Tower 40", "SOUTH 411L", "Tower 55"))


def test_a_relays_result_that_belies_the_stamps_is_told(ledger, line):
    for end in ("North", "South"):
        drop(f"{end}.hdr", header_of(end, 62))
    drop("north.txt", summary_of("North", 50, 55))
    (found,) = ledger.ingest("in").dispatches
    assert (found.tower, [each.tower for each in found.also]) == ("62", ["50"])
    assert (line.replay(8).then, found.warnings) == (found, ())


def test_an_impedance_far_from_the_same_relays_waves_is_another_place_to_look(ledger, line):
    drop("north.txt", summary_of("North", 85, 15))
    assert [each.tower for each in ledger.ingest("in").dispatches[0].also] == ["15"]


def test_a_fault_found_for_a_replaced_patrol_calibrates_by_the_follow_ups_waves(ledger, line):
    drop("north.txt", summary_of("North", None, 50))
    ledger.ingest("in")
    assert ledger.recent()[0].summary.startswith("Patrol 4")
    drop("south.txt", summary_of("South", 40))
    ledger.ingest("in")
    line.record_crew("41", dispatch=8, confidence="high")
    assert positions(line)["41"] == pytest.approx(0.40, abs=0.0002)
    assert "replaced by #9" in line.replay(8).notes[-1]


def test_naming_a_relay_keeps_the_settings(ledger, cli):
    even_line(ledger, local="North", remote="South")
    cli.refuses("record locator E --end South --relay S-1", "no settings yet")
    cli("record locator E --length 29km --twlpt 99us --cable-local 900m --cable-remote 0m")
    before = cli.json("dispatch E --distance 9.00km --from South")
    for _ in range(2):
        assert "Today" not in cli("record locator E --end South --relay S-1").text
    cli.refuses("record locator E --end South --relay S-1 --twlpt 98us", "--length")
    drop("a.txt", summary("S-1", "South", datetime.now(UTC), "9.00", "9.00", unit="km"))
    (found,) = ledger.ingest("in").dispatches
    assert (found.event, found.m) == (7, before["m"])


@pytest.mark.parametrize(
    ("setting", "told"),
    [
        ({"length": "30.000"}, f"a line length of 30.000 km, not {LENGTH} km"),
        # 100 µs at 0.97 c is 98.980 µs at 0.98 c.
        ({"velocity": "0.98000"}, "a TWLPT of 98.980 µs, not 100.000 µs"),
        ({"cable_yards": "500"}, "457 m of CT cable, not 0 m"),
    ],
)
def test_settings_that_differ_from_the_ledgers_are_told_and_replayed(ledger, line, setting, told):
    drop("north.txt", summary_of("North"))
    drop("north.hdr", header_of("North", **setting))
    (found,) = ledger.ingest("in").dispatches
    assert told in found.warnings[0]
    assert line.replay(8).then.warnings == found.warnings


def test_a_bare_distance_waits_for_its_unit_and_is_only_ever_impedance(ledger, line):
    drop("event.cev", cev("North 411L", location="7.23"))
    assert "--unit" in reason(ledger.ingest("in"), "event.cev")
    (found,) = ledger.ingest("in", unit="mi").dispatches
    assert (found.tower, found.reading.impedance) == ("40", True)


def test_another_makers_file_is_read_by_its_labels(ledger, line):
    drop("x.txt", b"IED: South DFR\nWhen: 2024-03-14 03:12:44.127\nFault at: 25 %\n")
    assert statuses(ledger.ingest("in")) == {"x.txt": "skipped"}
    labels = {"relay": "IED", "time": "When", "one-ended": "Fault at"}
    assert towers(ledger.ingest("in", labels=labels)) == ["75"]


def test_waves_that_need_the_locators_length_follow_once_it_is_recorded(ledger):
    line = even_line(ledger, local="North", remote="South")
    drop("north.txt", summary_of("North"))
    (rough,) = ledger.ingest("in").dispatches
    assert (rough.tower, rough.reading.impedance) == ("43", True)
    assert "record locator" in rough.warnings[1]
    assert ledger.ingest("in").dispatches == ()
    line.record_locator(length=f"{LENGTH}km", twlpt="100us")
    assert towers(ledger.ingest("in")) == ["40"]


def test_a_dry_run_stores_and_leaves_nothing(ledger, line):
    for number in range(3):
        drop(f"{number}.txt", summary_of("North", 10 + number, after_s=100 * number))
    before = sorted(Path().iterdir())
    assert towers(ledger.ingest("in", dry_run=True)) == ["10", "11", "12"]
    assert (len(line.log().events), sorted(Path().iterdir())) == (7, before)


@pytest.mark.parametrize(("tower", "count"), [(30, 1), (45, 2)])
def test_a_free_clocks_result_joins_a_record_only_at_the_same_place(ledger, line, tower, count):
    record("South", waves_of(30)["South"])
    drop("north.txt", summary_of("North", tower, tower, 40, source="OTHER"))
    assert towers(ledger.ingest("in")) == ["30", "45"][:count]
    assert ledger.ingest("in").dispatches == ()


def test_a_free_clock_that_was_left_on_winter_time_makes_no_second_fault(ledger):
    relayed_line(ledger, timezone="America/New_York")
    drop("north.txt", summary_of("North", after_s=3598))
    drop("south.txt", summary_of("South", source="OTHER"))
    assert towers(ledger.ingest("in")) == ["40"]


@pytest.mark.parametrize("ahead", [timedelta(0), timedelta(hours=2)])
def test_a_report_before_the_trip_is_of_the_same_fault_even_when_it_is_gone(ledger, line, ahead):
    at = datetime.now(UTC) + ahead - timedelta(minutes=1)
    first = drop("picked-up.txt", summary_of("North", event="AG", at=at))
    assert "does not say that the relay tripped" in ledger.ingest("in").dispatches[0].warnings[-1]
    first.unlink()
    drop("tripped.txt", summary_of("North", after_s=0.4, at=at))
    assert statuses(ledger.ingest("in")) == {"tripped.txt": "known"}


def test_a_late_end_that_disagrees_gives_a_new_fault_one_follow_up(ledger, line):
    at = datetime.now(UTC) - timedelta(minutes=1)
    drop("north.txt", summary_of("North", at=at))
    ledger.ingest("in")
    drop("south.txt", summary_of("South", 55, at=at))
    (found,) = ledger.ingest("in").dispatches
    assert (found.tower, found.also[0].tower, found.follows.event) == ("40", "55", 8)
    assert ledger.ingest("in").dispatches == ()


def test_a_dispatch_from_a_relay_named_at_the_wrong_end_can_be_made_again(ledger, line):
    settings = {"length": f"{LENGTH}km", "twlpt": "100us", "relays": ["R-9"]}
    wrong = line.record_locator(end="North", **settings)
    drop("a.txt", summary_of("South", relay="R-9", station="Station A"))
    (mirrored,) = ledger.ingest("in").dispatches
    for event in (wrong.event, mirrored.event):
        line.retract(event, reason="The wrong end")
    line.record_locator(end="South", **settings)
    assert (mirrored.tower, towers(ledger.ingest("in"))) == ("60", ["40"])
    assert ledger.ingest("in").dispatches == ()


def test_a_trip_for_a_fault_just_past_the_ct_is_still_told(ledger, line):
    drop("north.txt", summary_of("North", 100.1, None))
    (found,) = ledger.ingest("in").dispatches
    assert (found.zone, "behind the CT at South" in found.summary) == ("off-line", True)
