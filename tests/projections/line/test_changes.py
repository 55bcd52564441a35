"""Changes to a line, through the commands. Each answer follows from spans of 300 m."""

import shlex
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from pytest import approx

from tests.lines import EVEN, commission, inserted, listed
from tests.support import write
from towerledger import Ledger, StorageError
from towerledger.ledger import chain, events
from towerledger.ledger.facts import Run, Tower
from towerledger.ledger.store_choice import open_store

ON = "--on 2024-05-01"
# The survey is 450 m long before Tower 31 and as short after Tower 71, so only evidence finds 51.
POOR = [*EVEN[:10], *[345] * 10, *EVEN[:60], *[255] * 10, *EVEN[:10]]
methods = pytest.mark.parametrize("method", ["landmark", "weighted"])


def retest(cli, length_m, line="L"):
    twlpt = f"{102 * length_m / 30_000:.3f}us"
    cli(f"record twlpt {line} --one-way {twlpt} {ON}")
    cli(f"record locator {line} --length {length_m}m --twlpt {twlpt} {ON}")


def tower(cli, distance_m, more="", line="L"):
    return cli.json(f"dispatch {line} --distance {distance_m}m {more}")["tower"]


def problems(cli, status=1):
    found = cli.json("check L", status=status)["concerns"]
    return {each["code"]: each for each in found if each["severity"] == "problem"}


def change(cli, what, spans_m):
    """Makes the change, and gives old Tower 51's name and distance after it."""
    if what.startswith("cut"):
        is_local = what.endswith("local")
        ids, kept = (range(5, 102), spans_m[4:]) if is_local else (range(1, 98), spans_m[:-4])
        cli(f"record towers L {ON}", listed("new.csv", ids, kept))
        cli(f"record ct L --end {what[4:]} --to-tower 0m --cable 0m {ON}")
        retest(cli, 28_800)
        return "51", 15_000 - 1200 * is_local
    if what.startswith("ct"):
        cli(f"record ct L --end {what[3:]} --to-tower 600m --cable 0m {ON}")
        retest(cli, 30_600)
        return "51", 15_000 + 600 * what.endswith("local")
    at = 20 if what.endswith("local") else 75
    halves = [spans_m[at - 1] / 2] * 2
    cli(
        f"record towers L {ON}",
        listed("new.csv", range(1, 103), [*spans_m[: at - 1], *halves, *spans_m[at:]]),
    )
    return "52" if at < 51 else "51", 15_000


@methods
@pytest.mark.parametrize("spans_m", [EVEN, POOR], ids=["even", "poor"])
@pytest.mark.parametrize("end", ["remote", "local"])
@pytest.mark.parametrize("what", ["cut", "ct", "insert"])
def test_findings_stay_with_their_structure(cli, what, end, spans_m, method):
    commission(cli, spans_m, method=method)
    before = cli.json("dispatch L --distance 15km --on 2023-09-01")
    name, distance_m = change(cli, f"{what} {end}", spans_m)
    assert tower(cli, distance_m) == name
    assert [code for _, code in cli.verdicts("landmarks L")] == ["accepted"] * 3
    assert cli.json("table L --as-of 2023-09-01")["digest"] == before["digest"]
    replay = cli.json(f"replay L {before['event']}")
    assert (replay["reproduced"], replay["now"]["tower"], replay["tower_today"]) == (
        True,
        "51",
        name,
    )
    if spans_m is EVEN:
        assert not problems(cli, status=0)


def test_a_renumbering_is_told_everywhere(cli):
    commission(cli, start_m=0)
    cli("dispatch L --distance 15km --on 2023-09-01")
    cli(f"record towers L {ON}", listed("new.csv", range(1, 103), inserted(), 0))
    story = "Tower 52 was Tower 51 until 2024-05-01"
    assert all(story in cli(each).text for each in ("why L 52", "replay L 10", "landmarks L"))
    assert "Tower 22 was Tower 21 until 2024-05-01" in cli("diff L --since 2024-01-01").text
    changed = {each["tower"]: each for each in cli.json("diff L --since 2024-01-01")["towers"]}
    assert (changed["52"]["was"], changed["52"]["moved_m"]) == ("51", approx(0, abs=1e-6))
    assert (changed["21"]["before"], "20" in changed) == (None, False)
    for file in ("t.csv", "t.kml", "t.geojson"):
        cli(f"table L --output {file}")
    cli("report L --output t.html")
    assert all("51 until 2024-05-01" in each.read_text("utf-8") for each in Path().glob("t.*"))
    cli("export model.db")
    with closing(sqlite3.connect("model.db")) as model:
        assert model.execute("SELECT tower, tower_today FROM dispatches").fetchall() == [
            ("51", "52")
        ]
    cli("report L --dispatch 10 --output crew.html")
    assert "this one is Tower 52" in Path("crew.html").read_text("utf-8")


def test_a_new_scale_is_no_move(cli):
    commission(cli, POOR)
    change(cli, "cut local", POOR)
    moved = {
        each["tower"]: each["moved_m"] for each in cli.json("diff L --since 2024-01-01")["towers"]
    }
    assert [moved[each] for each in ("31", "51", "71")] == approx([0, 0, 0], abs=1e-6)
    assert "On the new scale" in cli("why L 51").text


@pytest.mark.parametrize("when", [ON, ""])
def test_renaming_every_tower_orphans_nothing(cli, when):
    commission(cli, POOR)
    done = cli.json(
        f"record towers L {when}", listed("new.csv", (f"AB-{n}" for n in range(1, 102)), POOR)
    )
    assert done["taken_as"] == ("change" if when else "correction")
    assert tower(cli, 15_000) == "AB-51"
    assert tower(cli, 15_000, "--on 2023-09-01") == ("51" if when else "AB-51")


@methods
def test_only_evidence_inside_a_reroute_is_set_aside_and_backdated_evidence_follows(cli, method):
    commission(cli, POOR, method=method, findings=(51,))
    ids = [*range(1, 49), *(f"R{n}" for n in range(7)), *range(54, 102)]
    cli(f"record towers L {ON}", listed("new.csv", ids, [*POOR[:47], *[240, 360] * 4, *POOR[53:]]))
    retest(cli, 30_600)
    cli("record tap L --tower 31 --one-way 30.6us --on 2019-01-01")
    cli("record crew L --tower 71 --distance 21.00km --confidence high --on 2020-01-01")
    assert cli.verdicts("landmarks L") == [
        ("51", "rerouted"),
        ("31", "accepted"),
        ("71", "accepted"),
    ]
    assert [tower(cli, 9000), tower(cli, 21_600)] == ["31", "71"]
    scores = cli.json("backtest L")
    assert [each["tower"] for each in scores["faults"]] == ["71", "51"]


@pytest.mark.parametrize("when", [ON, ""])
def test_evidence_waits_where_its_structure_may_be_another(cli, when):
    commission(cli)
    cli(f"record towers L {when}", listed("new.csv", range(1, 104)))
    assert {code for _, code in cli.verdicts("landmarks L")} == {"unmatched"}
    assert "--renumber" in cli("landmarks L").text
    assert "unmatched-evidence" in problems(cli)
    cli(f"record towers L new.csv {when} --renumber", write("map.csv", "Old No;New No\n1;3"))
    assert [name for name, _ in cli.verdicts("landmarks L")] == ["33", "53", "73"]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("old,new\n1,1\n500,2", "row 3: Line L's old list has no tower '500'"),
        ("old,new\n1,5\n2,5", "the new tower '5' is named twice"),
        ("old,new\n1,9\n2,8", "another order"),
        ("a,b\n1,2", "no column headed old or new"),
    ],
)
def test_a_wrong_renumbering_is_refused(cli, rows, cause):
    commission(cli)
    listed("new.csv", range(1, 104))
    cli.refuses(f"record towers L new.csv {ON} --renumber {write('map.csv', rows)}", cause)


def test_a_list_that_was_taken_the_wrong_way_is_mended_by_saying_so(cli):
    commission(cli)
    listed("new.csv", range(1, 103), inserted())
    assert "Taken as a correction" in cli("record towers L new.csv").text
    assert [code for _, code in cli.verdicts("landmarks L")] == ["unmatched"] * 3
    cli("record crew L --tower 82 --distance 24.00km --confidence high")
    assert tower(cli, 15_000, "--on 2023-09-01") == "52"
    cli(f"record towers L new.csv {ON} --changed")
    assert tower(cli, 15_000, "--on 2023-09-01") == "51"
    assert cli.verdicts("landmarks L")[-1] == ("82", "accepted")
    for again in ("", "--changed"):
        assert cli.json(f"record towers L new.csv {ON} {again}")["added"] == []
    cli.refuses("record towers L new.csv --changed", "needs --on")


def test_a_line_renumbered_from_its_other_end_is_not_taken_for_a_turned_list(cli):
    commission(cli, start_m=0)
    cli(f"record towers L {ON}", listed("new.csv", range(101, 0, -1), start_m=0))
    assert [name for name, _ in cli.verdicts("landmarks L")] == ["71", "51", "31"]
    cli.refuses("record towers L new.csv --reverse --on 2025-01-01", "the other way")


@methods
def test_splices_and_their_acceptance_stay_with_their_structures(cli, method):
    commission(cli, POOR, method=method, findings=())
    cli("record policy L --splice-slack 0m --splice-limit 1 --on 2000-01-01")
    trace = write("otdr.csv", "Tower,Distance (m)\n1,0\n31,9000\n61,18000\n101,30000")
    shot = cli.json(f"record otdr L {trace} --on 2022-01-01")["event"]
    if method == "landmark":
        cli(f"accept L {shot} --tower 31 --reason Seen")
    ids = [f"N{n}" for n in range(5, 102)]
    cli(
        f"record towers L {ON} --renumber",
        write("map.csv", "old,new\n5,N5"),
        listed("new.csv", ids, POOR[4:]),
    )
    retest(cli, 28_800)
    assert cli.verdicts("landmarks L") == [("N31", "accepted"), ("N61", "accepted")]
    assert [tower(cli, 7800), tower(cli, 16_800)] == ["N31", "N61"]


def test_evidence_at_a_tower_that_was_taken_out_still_counts(cli):
    commission(cli, POOR, findings=(51,))
    ids = [n for n in range(1, 102) if n != 51]
    cli(f"record towers L {ON}", listed("new.csv", ids, [*POOR[:49], 600, *POOR[51:]]))
    assert cli.positions("table L")["50"] == approx(0.49)


def test_until_the_new_test_the_twlpt_is_the_old_one_with_what_the_change_adds(cli):
    commission(cli)
    cli(f"record towers L {ON}", listed("new.csv", range(1, 98)))
    assert cli.json("table L")["twlpt_ns"] == approx(97_920)
    assert "No TWLPT is recorded since the change" in cli("dispatch L --pu 0.5").text


def test_station_names_have_their_dates(cli):
    commission(cli)
    cli("line set L --remote Third --on 2025-01-01")
    cli(f"line set L --remote Second {ON}")
    cli("line set L --local Norte")
    found = [cli.json(f"table L --as-of {year}-12-01")["terminals"] for year in (2023, 2024, 2025)]
    assert found == [["Norte", "South"], ["Norte", "Second"], ["Norte", "Third"]]


def test_an_old_setting_that_displaces_the_current_one_is_asked_about_until_it_is_settled(cli):
    commission(cli, findings=())
    old = "record locator L --length 31km --twlpt 102us"
    assert cli(f"{old} --on 2015-01-01").out.startswith(
        "Today the ledger uses this in place of #6: Locator"
    )
    assert (tower(cli, 27_000), problems(cli)["unsettled-setting"]["events"]) == ("88", [6, 7])
    cli(f"{old} --on 2015-01-01 --current")
    assert not problems(cli, status=0)
    for number in (7, 9):
        cli(f"retract L {number} --reason Old")
    cli(f"{old} --on 2015-01-01 --until 2019-01-01")
    found = [tower(cli, 27_000, f"--on {year}-06-01") for year in (2016, 2019)]
    assert (found, problems(cli, status=0)) == (["88", "91"], {})


def test_the_past_can_be_entered_after_the_present(cli):
    """The line once began 1.2 km further back, and had another CT at its remote end."""
    commission(cli, POOR, findings=())
    until = "--until 2020-01-01"
    ids = ["X1", "X2", "X3", "X4", *range(1, 102)]
    cli(f"record towers L {until}", listed("old.csv", ids, [*EVEN[:4], *POOR]))
    cli(f"record ct L --end remote --to-tower 300m --cable 0m {until}")
    cli(f"record twlpt L --one-way 107.1us {until}")
    cli(f"record locator L --length 31.5km --twlpt 107.1us {until}")
    cli("record crew L --tower 51 --distance 16.2km --confidence high --on 2015-01-01")
    assert cli.positions("table L")["51"] == approx(0.5, abs=0.0005)
    assert (tower(cli, 15_000), tower(cli, 16_200, "--on 2016-01-01")) == ("51", "51")


@methods
def test_a_split_makes_two_lines_that_cite_their_evidence(cli, location, method):
    commission(cli, POOR, method=method)
    sent = cli.json("dispatch L --distance 15km --on 2023-09-01")["event"]
    cli(f"line split L --at 41 --station Mid --into A B {ON}")
    cli.refuses("dispatch L --pu 0.5", "was split into A and B")
    cli.refuses("dispatch B --distance 3km", "needs the line length")
    for line, length_m in (("A", 12_000), ("B", 18_000)):
        retest(cli, length_m, line)
    assert [tower(cli, 9000, line="A"), tower(cli, 3000, line="B")] == ["31", "51"]
    assert [cli.json(f"table {each}")["terminals"] for each in "AB"] == [
        ["North", "Mid"],
        ["Mid", "South"],
    ]
    sources = {each["event"]: each["sha256"] for each in cli.json("log L")["events"]}
    cited = [e["values"]["inherited"] for e in cli.json("log B")["events"] if e["kind"] == "crew"]
    assert cited == [{"line": "L", "event": n, "sha256": sources[n]} for n in (8, 9)]
    cli("record crew B --tower 91 --distance 27.00km --confidence high --on 2022-07-01")
    assert cli.positions("table B")["91"] == approx(15 / 18, abs=0.003)
    assert cli.json(f"replay L {sent}")["reproduced"]


def test_a_split_stores_all_or_nothing(cli, location, monkeypatch):
    commission(cli)
    cli("line add B")
    split = "line split L --station Mid --into A"
    cli.refuses(f"{split} B --at 41 {ON}", "'B' exists already")
    cli.refuses(f"{split} C --at 101 {ON}", "ends the line already")
    assert (
        "#9 of line L is dated on or after"
        in cli(f"{split} C --at 41 --on 2022-06-01 --dry-run").text
    )
    with Ledger.open() as ledger:
        append = ledger._store.append
        monkeypatch.setattr(ledger._store, "append", lambda rows: append([*rows, rows[0]]))
        monkeypatch.setattr("towerledger.api.event_writer._RETRY_TIMEOUT_S", 0)
        with pytest.raises(StorageError):
            ledger.line("L").split(at="41", station="Mid", into=("A", "C"), on="2024-05-01")
        assert [(each.line, each.events) for each in ledger.lines()] == [("B", 1), ("L", 9)]


def test_one_part_of_a_split_may_keep_the_lines_name(cli):
    commission(cli)
    cli(f"line split L --at 61 --station Mid --into L B {ON}")
    retest(cli, 18_000)
    assert tower(cli, 15_000) == "51"
    assert cli.verdicts("landmarks L")[-1] == ("71", "cut-off")


def test_a_retired_line_takes_only_its_past(cli):
    commission(cli)
    cli(f"line retire L {ON}")
    cli.refuses("record tap L --tower 9 --one-way 8us", "was retired on 2024-05-01")
    assert tower(cli, 15_000, "--on 2024-01-01") == "51"
    assert cli.json("line list")["lines"][0]["retired_on"] == "2024-05-01"
    cli("retract L 10 --reason Mistake")
    assert tower(cli, 15_000) == "51"


@pytest.mark.parametrize("what", ["list", "ct"])
def test_an_older_ledger_keeps_its_meaning_and_check_gives_the_mend(cli, what):
    commission(cli)
    about = {"on": "2024-05-01T23:59:59.999999Z", "on_given": "2024-05-01", "by": "release 1.0"}
    if what == "list":
        listed("new.csv", range(1, 103), inserted())
        towers = [Tower(id=str(n), span_m=m) for n, m in enumerate([0, *inserted()], start=1)]
        source = {"name": "new.csv", "sha256": "0" * 64}
        event = events.TowersListed(towers=towers, sources=[source], **about)
    else:
        runs = {"to_tower": Run(length_m=600, speed=0.97), "cable": Run(time_ns=0)}
        event = events.CtMeasured(end="remote", **runs, **about)
    with closing(open_store("towerledger.db")) as store:
        entries = chain.read_stream("l", store.rows("l"))
        store.append(chain.extend("l", entries, [event], store.now())[1])
    if what == "ct":
        retest(cli, 30_600)
    assert tower(cli, 15_000) == {"list": "51", "ct": "50"}[what]
    for command in problems(cli)["change-as-correction"]["commands"]:
        cli(shlex.join(shlex.split(command)[1:]))
    assert tower(cli, 15_000) == {"list": "52", "ct": "51"}[what]
    assert not problems(cli, status=0)


def test_a_retracted_change_does_not_pass_later_evidence_to_another_structure(cli):
    commission(cli, findings=())
    cli(f"record towers L {ON}", listed("new.csv", range(1, 103), inserted()))
    cli("record crew L --tower 32 --distance 9.00km --confidence high --on 2025-01-01")
    cli("retract L 7 --reason Mistake")
    assert (cli.verdicts("landmarks L"), tower(cli, 9000)) == ([("32", "unmatched")], "31")


def test_an_old_list_that_was_taken_as_a_change_is_mended_by_until(cli):
    commission(cli, findings=())
    listed("old.csv", range(1, 103), inserted())
    assert "--until" in cli("record towers L old.csv --on 2010-01-01").text
    cli("record towers L old.csv --until 2020-01-01")
    assert (tower(cli, 15_000), tower(cli, 15_000, "--on 2015-01-01")) == ("51", "52")


def test_a_finding_by_a_number_that_has_since_moved_is_pointed_out(cli):
    commission(cli, findings=())
    cli("dispatch L --distance 9.00km --on 2024-04-20")
    cli(f"record towers L {ON}", listed("new.csv", range(1, 103), inserted()))
    assert "today's Tower 33" in cli("record crew L --tower 32 --dispatch 7 --confidence high").text


def test_check_keeps_asking_about_the_same_ids_on_other_structures(cli):
    commission(cli, start_m=0, findings=())
    spans_m = [*inserted()[:80], 600, *EVEN[:19]]
    cli(f"record towers L {ON}", listed("new.csv", range(1, 102), spans_m, 0))
    assert "change-as-correction" in problems(cli)
    cli(f"record towers L new.csv {ON} --correction")
    assert not problems(cli, status=0)


def test_time_tags_from_before_a_split_are_of_the_whole_line(cli):
    commission(cli)
    cli(f"line split L --at 41 --station Mid --into A B {ON}")
    stamp = "2023-06-01T12:00:00.000051000Z"
    tags = write("tags.csv", f"station,time\nNorth,{stamp}\nSouth,{stamp}")
    (found,) = cli.json(f"correlate {tags}")["events"]
    assert (found["line"], found["tower"]) == ("L", "51")
