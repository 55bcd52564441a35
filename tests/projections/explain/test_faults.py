"""A fault from its trip to its close. Tower n stands at n/100 pu."""

import shutil
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import even_line, tamper
from tests.test_released import RELEASES
from towerledger import InputError, Ledger, Reading
from towerledger.ledger.events import RelayEvent, RelayTripped


def states(ledger, **how):
    return [(each.event, each.state, each.headline) for each in ledger.faults(**how).faults]


def trip(line):
    mark = RelayEvent(terminal="local", relay="R", format="x", clock_ns=0, stamp_ns=0, locked=True)
    draft = line._draft({})
    (entry,), rows = draft.chained(
        [RelayTripped(relay_event=mark, reason="No result.", **draft.about)]
    )
    line._store.append(rows)
    return entry.number


def test_a_fault_goes_from_unlocated_to_closed_and_can_be_reopened(cli, location):
    with Ledger.create(location) as ledger:
        line = even_line(ledger)
        assert trip(line) == 4
        assert states(ledger) == [(4, "unlocated", "Tripped, no location")]
        assert "which said: Tripped, no location" in cli("dispatch E --pu 0.3 --replaces 4").text
        cli("dispatch E --pu 0.7 --replaces 5")
        assert states(ledger, only_open=True) == [(4, "open", "Tower 70")]
        assert line.replacement(5).event == 6
        line.record_report(6, nothing_found=True)
        (fault,) = cli.json("faults --open")["faults"]
        assert (fault["state"], fault["tower"], fault["reports"][0]["tower"]) == (
            "reported",
            "70",
            None,
        )
        cli("close E 6 --reason Repaired")
        assert (states(ledger, only_open=True), states(ledger)[0][1]) == ([], "closed")
        cli.refuses("close E 4 --reason Again", "closed already: Repaired")
        cli.refuses("close E 2 --reason Again", "belongs to no fault")
        cli.refuses("dispatch E --pu 0.5 --replaces 2", "not dispatch")
        line.retract(8, reason="It tripped again")
        assert states(ledger, only_open=True) == [(4, "reported", "Tower 70")]


def test_a_replacement_has_its_faults_date(ledger):
    line, on = even_line(ledger), datetime.now(UTC) - timedelta(hours=30)
    first = line.dispatch(Reading(pu=0.3), on=on)
    assert line.dispatch(Reading(pu=0.7), replaces=first.event).on == on


def test_a_fault_is_cancelled_only_when_all_its_dispatches_are(ledger):
    line = even_line(ledger)
    line.dispatch(Reading(pu=0.3))
    line.dispatch(Reading(pu=0.7), replaces=4)
    line.cancel(5, reason="The first was right")
    assert states(ledger) == [(4, "open", "Tower 30")]
    line.dispatch(Reading(pu=0.5), replaces=4)
    line.cancel(4, reason="A test", whole_fault=True)
    assert (states(ledger)[0][1], states(ledger, only_open=True)) == ("cancelled", [])


def test_a_dispatch_that_an_accepted_finding_rests_on_is_not_cancelled(ledger):
    line = even_line(ledger)
    line.dispatch(Reading(pu=0.3))
    line.accept(line.record_report(4, tower="30", confidence="high").event, reason="Seen")
    with pytest.raises(InputError, match="only an engineer"):
        line.cancel(4, reason="A test")


def test_history_that_is_entered_late_is_not_open(ledger):
    even_line(ledger).dispatch(Reading(pu=0.3), on="2020-01-01")
    assert (states(ledger), states(ledger, only_open=True)) == ([(4, "closed", "Tower 30")], [])


@pytest.mark.parametrize("release", RELEASES[:2], ids=lambda each: each.name)
def test_a_released_ledger_has_faults_and_none_of_its_old_ones_is_open(release, monkeypatch):
    with Ledger.open(shutil.copy(release / "ledger.db", ".")) as ledger:
        later = ledger._store.now() + timedelta(days=8)
        monkeypatch.setattr(ledger._store, "now", lambda: later)
        assert {each.state for each in ledger.faults().faults} <= {"closed", "cancelled"}
        assert ledger.faults().faults
        assert ledger.faults(only_open=True).faults == ()


def test_a_damaged_lines_faults_are_missed_aloud(cli, ledger):
    even_line(ledger).dispatch(Reading(pu=0.3))
    even_line(ledger, "F").dispatch(Reading(pu=0.4))
    edit = "UPDATE stored_events SET state = replace(state, 'tes', 'x') WHERE originator_id = 'e'"
    tamper(ledger.location, (edit,))
    outcome = cli("faults --open", status=1)
    assert "damaged" in outcome.err
    assert "Tower 40" in outcome.out


ACTIONS = ("dispatch", "old", "trip", "replace", "report", "close", "retract", "rename")


@settings(max_examples=25)
@given(st.lists(st.tuples(st.sampled_from(ACTIONS), st.integers(0, 30)), max_size=14))
def test_the_quick_list_of_open_faults_is_the_whole_lists_open_part(tmp_path_factory, steps):
    with Ledger.create(tmp_path_factory.mktemp("faults") / "l.db") as ledger:
        line = even_line(ledger)
        line.dispatch(Reading(pu=0.5))
        for action, choice in steps:
            event = 4 + choice % (ledger.lines()[0].events - 3)
            try:
                match action:
                    case "dispatch" | "old":
                        line.dispatch(Reading(pu=0.3), on="2020-01-01" if action == "old" else None)
                    case "trip":
                        trip(line)
                    case "replace":
                        line.dispatch(Reading(pu=0.6), replaces=event)
                    case "report":
                        line.record_report(event, nothing_found=True)
                    case "close":
                        line.close_fault(event, reason="Done")
                    case "retract":
                        line.retract(event, reason="Wrong")
                    case "rename":
                        line.rename(f"E{choice}")
            except InputError:
                continue
        whole = ledger.faults("E").faults
        assert ledger.faults().faults == whole
        assert ledger.faults(only_open=True).faults == tuple(
            each for each in whole if each.state not in ("closed", "cancelled")
        )
