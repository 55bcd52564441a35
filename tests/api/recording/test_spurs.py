"""Stations A, B and C are 100, 200 and 50 µs from a tap. Towers stand 1 µs apart on every leg."""

import json
import shutil
from pathlib import Path

import pytest
from pytest import approx

from tests.lines import listed
from tests.support import OVERHEAD_M_PER_US, write

SPAN_M = round(OVERHEAD_M_PER_US, 3)


def stamps(a, b, c):
    return f"--stamp A={a}us --stamp B={b}us --stamp C={c}us"


def towers(name, prefix, count, span_m=SPAN_M):
    return listed(name, (f"{prefix}{n}" for n in range(count + 1)), [span_m] * count)


@pytest.fixture
def tee(cli):
    cli("init")
    cli("line add M --local A --remote B")
    cli("record towers M", towers("m.csv", "", 300))
    cli("record twlpt M --one-way 300us")
    cli("line add S --tap-of M --at 100 --remote C")
    cli("record towers S", towers("s.csv", "S", 50))
    return cli


def also(found):
    return [(each["reason"], each["line"], each["tower"]) for each in found["also"]]


@pytest.mark.parametrize("named", ["M", "S"])
@pytest.mark.parametrize(
    ("times", "line", "tower"),
    [((60, 240, 90), "M", "60"), ((130, 170, 80), "M", "130"), ((120, 220, 30), "S", "S20")],
)
def test_three_stamps_give_the_leg_and_the_tower_and_replay(tee, named, times, line, tower):
    found = tee.json(f"dispatch {named} {stamps(*times)}")
    assert (found["line"], found["tower"], found["also"]) == (line, tower, [])
    assert found["tap_miss_m"] == approx(0, abs=1)
    tee("record towers S", towers("s.csv", "S", 50, SPAN_M * 1.04))
    tee("record tap M --tower 100 --one-way 101us")
    tee(f"backup alone.db --line {line}")
    for ledger in ("towerledger.db", "alone.db"):
        assert tee.json(f"replay {line} {found['event']} --ledger {ledger}")["reproduced"]


def test_ct_cables_are_taken_off_at_all_three(tee):
    for line, end, us in (("M", "A", 3), ("M", "B", 1), ("S", "C", 5)):
        tee(f"record ct {line} --end {end} --to-tower 0m --cable {us}us")
    for times, tower in (((123, 221, 35), "S20"), ((63, 241, 95), "60")):
        found = tee.json(f"dispatch M {stamps(*times)}")
        assert (found["tower"], found["tap_miss_m"]) == (tower, approx(0, abs=1))


def test_a_tap_that_is_not_where_the_table_has_it_is_told_and_does_not_move_the_spurs_tower(tee):
    found = tee.json(f"dispatch M {stamps(123, 217, 30)}")
    assert (found["tower"], also(found)) == ("S20", [("tap", None, None)])
    assert abs(found["tap_miss_m"]) == approx(3 * SPAN_M, abs=1)


def test_a_finding_on_the_spur_calibrates_the_spur_alone(tee):
    main = tee.positions("table M")
    sent = tee.json(f"dispatch M {stamps(120, 220, 30)}")
    tee(f"record crew S --tower S21 --dispatch {sent['event']} --confidence high")
    tee(f"record crew S --tower S40 {stamps(139, 239, 11)} --confidence high")
    assert [tee.positions("table S")[each] for each in ("S21", "S40")] == approx(
        [0.4, 0.78], abs=1e-5
    )
    assert tee.positions("table M") == main
    assert tee.json(f"dispatch M {stamps(120, 220, 30)}")["tower"] == "S21"


def test_a_one_ended_reading_names_the_spurs_tower_unless_the_spur_is_too_short(tee):
    found = tee.json("dispatch M --first 0us --reflection 260us")
    assert (found["tower"], also(found)) == ("130", [("spur", "S", "S30")])
    assert tee.json(f"replay M {found['event']}")["then"]["also"] == found["also"]
    assert also(tee.json("dispatch M --first 0us --reflection 420us --from B")) == [
        ("spur", "S", "S10")
    ]
    assert also(tee.json("dispatch M --first 0us --reflection 340us")) == []
    assert (
        "anywhere on the spur S (14.540 km)"
        in tee("dispatch M --stamp A=120us --stamp B=220us").text
    )


def test_the_tap_follows_its_structure_through_a_renumbering_and_a_split(tee):
    tee("record towers M --on 2024-01-01", towers("new.csv", "N", 300))
    tee("line split M --at N200 --station D --into P Q --on 2025-01-01")
    found = tee.json("dispatch S --stamp A=120us --stamp D=120us --stamp C=30us")
    assert (found["tower"], found["reading"]["third"][0]["tap"]) == ("S20", "N100")


def test_two_stations_serve_where_they_can_and_bad_ones_are_refused(tee):
    assert tee.json("dispatch M --stamp B=220us --stamp C=30us")["tower"] == "S20"
    tee.refuses("dispatch M --stamp A=130us --stamp C=80us", "Add the stamp of B")
    tee.refuses("dispatch M --stamp A=1us --stamp X=2us", "They are: A, B, C")
    tee.refuses("dispatch M --stamp A=1us --stamp local=2us", "given already")
    tee.refuses(f"dispatch M {stamps(0, 100, 9000)}", "clocks disagree")
    tee.refuses("line add T --tap-of M --at 999", "no tower '999'")
    tee.refuses("line add T --tap-of M", "go together")
    tee.refuses("line set M --tap-of S --at S3", "cannot be a spur of itself")
    tee("line set S --tap-of M --at 103")
    assert also(tee.json(f"dispatch M {stamps(123, 217, 30)}")) == []


def test_correlate_knows_of_spurs(tee):
    waves = {10: (120, 220, 30), 20: (60, 240, 90), 30: (150, 250, 0)}
    rows = [
        f"{station},2024-03-01T00:00:{second}.{us:06}000Z"
        for second, times in waves.items()
        for station, us in zip("ABC", times, strict=True)
    ]
    tags = write("tags.csv", "\n".join(["station,time", *rows, "C,2024-03-01T00:00:40.000001000Z"]))
    found = tee.json(f"correlate {tags} --record")
    assert [(each["kind"], each["line"], each["tower"]) for each in found["events"]] == [
        ("located", "S", "S20"),
        ("located", "M", "60"),
        ("switching", None, None),
        ("unpaired", None, None),
    ]
    assert tee.json(f"replay S {found['events'][0]['event']}")["reproduced"]
    tee("record tap M --tower 100 --one-way 100.5us --on 2020-01-01")
    trips = write("trips.csv", "line,time\nS,2024-03-01T00:00:10.05Z")
    again = tee.json(f"correlate {tags} --trips {trips} --record")
    assert (again["events"][0]["kind"], again["stored"]) == ("fault", 0)


def test_a_spurs_list_that_ends_at_the_tap_is_refused(tee):
    listed("turned.csv", [*(f"S{n}" for n in range(50, 0, -1)), "100"], [SPAN_M] * 50)
    tee("line add T --tap-of M --at 100")
    tee.refuses("record towers T turned.csv", "--reverse")


def test_a_reading_past_the_far_end_may_be_on_a_spur_and_one_past_the_tap_on_the_main_line(tee):
    tee("line set S --tap-of M --at 290")
    found = tee.json("dispatch M --first 0us --reflection 640us")
    assert (found["zone"], also(found)) == ("off-line", [("spur", "S", "S30")])
    assert (
        "on M, 2.908 km to either side"
        in tee("dispatch S --first 0us --reflection 120us --from C").text
    )


def test_a_rough_reading_or_a_wrong_third_clock_does_not_rule_the_spur_out(tee):
    for reading in ("--distance 28km --length 87.24km", "--distance 27.5km --impedance"):
        assert also(tee.json(f"dispatch M {reading}")) == [("spur", None, "100")]
    assert "anywhere on the spur" in tee(f"dispatch M {stamps(120, 220, 90)}").text


def commission_solved_tee(cli, folder):
    """Gives the faulted line, and the kilometres along it."""
    truth = json.loads((folder / "truth.json").read_text())
    (tap,), fault = truth["taps"], truth["fault"]
    cli("init")
    cli("line add M --local BusS --remote BusR")
    cli("record towers M", folder / "towers.csv")
    cli("record twlpt M --waveform", folder / "close.cfg")
    (at,) = (row["tower"] for row in cli.json("table M")["towers"] if row["tap"])
    cli(f"line add S --tap-of M --at {at} --remote BusT")
    cli(f"record towers S --speed {truth['speed']}", towers("s.csv", "S", 50, tap["spur_km"] * 20))
    return ("M", fault["km"]) if fault["spur"] is None else ("S", fault["spur_km"])


@pytest.mark.parametrize("case", ["three_term-0", "three_term-5"])
def test_records_that_come_one_by_one_are_followed_up_to_the_right_leg(cli, shared_data, case):
    folder = shared_data / "solved-waves" / case
    line, km = commission_solved_tee(cli, folder)
    Path("in").mkdir()
    made = []
    for names in ("close.*", "[SR].*", "T.*", "truth.json"):
        for file in folder.glob(names):
            shutil.copyfile(file, Path("in", file.name))  # Windows cannot delete a read-only copy
        made.append(cli.json("ingest in")["dispatches"])
        for file in Path("in").glob("close.*"):  # it is simulated with the fault's date
            file.unlink()
    assert list(map(len, made)) == [0, 1, 1, 0]
    (first,), (last,) = made[1:3]
    assert (last["line"], last["chainage_m"]) == (line, approx(km * 1000, abs=100))
    assert last["follows"] == {"line": "M", "event": first["event"], "tower": first["tower"]}
    assert cli.json(f"replay {line} {last['event']}")["reproduced"]


@pytest.mark.parametrize("case", ["three_term-0", "three_term-1", "three_term-5", "three_term-7"])
def test_three_solved_records_give_the_leg_and_the_place(cli, shared_data, case):
    folder = shared_data / "solved-waves" / case
    line, km = commission_solved_tee(cli, folder)
    records = [word for end in "SRT" for word in ("--waveform", f"Bus{end}={folder / end}.cfg")]
    found = cli.json("dispatch M --plot waves.svg", *records)
    assert (found["line"], found["chainage_m"]) == (line, approx(km * 1000, abs=100))
    assert (found["flags"], found["also"]) == ([], [])
    assert cli.json(f"replay {line} {found['event']}")["reproduced"]
    alone = cli.json("dispatch M", *records[:2])
    assert alone["tower"] is not None
    assert (alone["line"], alone["chainage_m"]) == (
        line,
        approx(km * 1000, abs=300),
    )
    assert cli.json(f"replay {alone['line']} {alone['event']}")["reproduced"]
