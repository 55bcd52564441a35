"""Renaming and splitting. Tower n stands at n/100 pu, and a wave takes a microsecond a span."""

import pytest

from tests.relay_folder import drop, relayed_line, summary_of, towers
from tests.support import even_line, positions
from towerledger import InputError, Ledger, Reading

SPLIT = {"at": "40", "station": "Mid", "into": ("A", "B")}


def test_a_renamed_line_is_found_by_every_name_that_it_has_had(cli, location):
    with Ledger.create(location) as ledger:
        sent = even_line(ledger).dispatch(Reading(pu=0.3))
        cli("line rename E 'North  South'")
        cli("line rename 'north south' NS")
        assert [each.line for each in ledger.lines()] == ["NS"]
        for name in ("E", "North South", "ns"):
            assert ledger.line(name).dispatch(Reading(pu=0.6)).line == "NS"
            assert ledger.line(name).replay(sent.event).reproduced
            cli.refuses(f"line add '{name}'", "exists already")
        cli("line set NS --local North")
        assert ledger.verify().ok
        assert ledger.backup("copy.db", lines=["NS"]).events == 10
        cli("line rename NS E")
        assert ledger.lines()[0].line == "E"


def test_another_lines_name_cannot_be_taken(cli, ledger):
    even_line(ledger), even_line(ledger, "F").rename("G")
    for name in ("F", "g"):
        cli.refuses(f"line rename E {name}", "exists already")
    cli.refuses("line rename E E", "has that name already")


def test_a_spur_stays_on_its_line_when_both_are_renamed(ledger):
    even_line(ledger, local="West", remote="East")
    even_line(ledger, "S", twlpt_us=20, remote="Mine", tap_of="E", at="40")
    ledger.line("E").rename("Main"), ledger.line("S").rename("Spur")
    stamps = {"West": 50_000, "East": 70_000, "Mine": 10_000}
    for name in ("Main", "Spur"):
        found = ledger.line(name).dispatch(Reading(stamps=stamps))
        assert (found.line, found.tower) == ("Spur", "50")
    ledger.line("Spur").describe(tap_of="Main", at="60")
    assert not ledger.line("Main").dispatch(Reading(pu=0.4)).also


def test_a_follow_up_replaces_a_dispatch_from_before_the_new_name(ledger):
    line = relayed_line(ledger)
    drop("a.txt", summary_of("North", None, 43))
    (first,) = ledger.ingest("in").dispatches
    line.rename("F")
    drop("b.txt", summary_of("South", 40))
    assert towers(ledger.ingest("in")) == ["40"]
    assert ledger.line("F").replacement(first.event).headline == "Tower 40"
    assert [each.replaced for each in ledger.recent()] == [False, True]


@pytest.mark.parametrize("into", [("A", "B"), ("E", "B"), ("A", "E")])
def test_a_late_split_gives_each_later_record_to_its_part(ledger, into):
    line, later = even_line(ledger, local="West", remote="East"), {"on": "2021-01-01"}
    line.record_tap("20", one_way="20.3us", **later)
    line.record_tap("70", one_way="30.2us", from_end="remote", **later)
    line.record_tap("80", one_way="80.4us", **later)
    done = line.split(**SPLIT | {"into": into}, on="2020-01-01")
    assert "#6 of line E is dated on or after the split, but fits neither" in done.warnings[0]
    local, remote = (ledger.line(name) for name in into)
    local.record_twlpt(one_way="40us", on="2020-01-01")
    remote.record_twlpt(one_way="60us", on="2020-01-01")
    assert positions(local)["20"] == pytest.approx(20.3 / 40)
    assert positions(remote)["70"] == pytest.approx(1 - 30.2 / 60)
    assert [each.tower for each in remote.landmarks().landmarks if each.used] == ["70"]
    assert "retracted-at-source" not in {each.code for each in ledger.check()}


def test_a_late_split_gives_a_test_to_the_part_that_it_fits(ledger):
    line = even_line(ledger)
    line.record_twlpt(one_way="90.4us", on="2021-01-01", current=True)
    line.split(**SPLIT | {"at": "90"}, on="2020-01-01")
    assert ledger.line("A").dispatch(Reading(pu=0.5)).twlpt_ns == pytest.approx(90_400)
    assert ledger.line("B").dispatch(Reading(pu=0.5)).twlpt_ns == pytest.approx(10_000)


@pytest.mark.parametrize("mistake", [{"on": "2015-01-01"}, {"at": "45"}, {"into": ("B", "A")}])
def test_a_split_that_is_done_again_equals_one_that_was_right(ledger, mistake):
    right = SPLIT | {"on": "2020-01-01"}
    for name, into in (("E", ("A", "B")), ("F", ("C", "D"))):
        line = even_line(ledger, name, local="West", remote="East")
        line.record_tap("42", one_way="42.3us", on="2010-01-01")
        line.record_tap("20", one_way="19.8us", on="2010-01-01")
        if name == "E":
            wrong = line.split(**right | mistake)
            sent = ledger.line("B").dispatch(Reading(pu=0.5))
            with pytest.raises(InputError, match=f"retract #{wrong.event} first"):
                line.split(**right)
            line.retract(wrong.event, reason="A mistake")
        line.split(**right | {"into": into})
    for redone, rightly in ("AC", "BD"):
        assert positions(ledger.line(redone)) == pytest.approx(positions(ledger.line(rightly)))
        assert ledger.line(redone).table().terminals == ledger.line(rightly).table().terminals
    assert ledger.line("B").replay(sent.event).reproduced


def test_the_settings_of_a_mistaken_splits_day_get_the_right_day(ledger):
    line = even_line(ledger)
    wrong = line.split(**SPLIT, on="2015-01-01")
    part = ledger.line("B")
    part.record_twlpt(one_way="60.3us", on="2015-01-01")
    early = part.record_tap("70", one_way="30us", on="2016-01-01")
    line.retract(wrong.event, reason="The wrong year")
    with pytest.raises(InputError, match=f"#{early.event} of line B is dated before this split"):
        line.split(**SPLIT, on="2020-01-01")
    part.retract(early.event, reason="It is of the whole line")
    line.split(**SPLIT, on="2020-01-01")
    times_ns = [part.dispatch(Reading(pu=0.5), on=on).twlpt_ns for on in ("2017-01-01", None)]
    assert times_ns == pytest.approx([100_000, 60_300])


def test_a_retraction_on_a_split_line_is_flagged_on_its_parts_until_it_is_settled(cli, ledger):
    line = even_line(ledger)
    slip = line.record_tap("71", one_way="70us", on="2010-01-01")
    line.split(**SPLIT, on="2020-01-01")
    ledger.line("B").split(at="60", station="New", into=("C", "D"), on="2021-01-01")
    line.retract(slip.event, reason="It is Tower 70")
    (concern,) = (each for each in ledger.check() if each.code == "retracted-at-source")
    part = ledger.line("D")
    assert (concern.line, concern.severity) == ("D", "problem")
    assert "retracted-at-source" in {e.code for e in part.dispatch(Reading(pu=0.25)).cautions}
    cli(concern.commands[0].removeprefix("towerledger "))
    found = part.dispatch(Reading(pu=0.25))
    assert found.tower == "70"
    assert "retracted-at-source" not in {each.code for each in (*found.cautions, *part.check())}


def test_a_replay_says_that_its_line_no_longer_existed(ledger):
    line = even_line(ledger)
    before, after = (line.dispatch(Reading(pu=0.3), on=on) for on in ("2019-01-01", "2021-01-01"))
    line.split(**SPLIT, on="2020-01-01")
    assert "no longer existed" in " ".join(line.replay(after.event).notes)
    assert "no longer existed" not in " ".join(line.replay(before.event).notes)
