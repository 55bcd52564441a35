import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from tests.listeners import Webhook, until
from tests.relay_folder import drop, relayed_line, summary_of
from tests.support import even_line, garble, tamper
from towerledger import Ledger, Reading
from towerledger.api.notices import follower
from towerledger.api.notices.follower import mark_as_told
from towerledger.api.notices.notifier import Notifier
from towerledger.ledger import chain, events
from towerledger.ledger.sqlite import SQLiteStore

OUTBOX = Path("test.notices")


@pytest.fixture
def line(ledger):
    return even_line(ledger)


@pytest.fixture
def told(ledger, hook):
    """Runs a notifier from start to end, and gives the messages that this brought."""

    def run(of=ledger):
        before = len(hook.messages)
        with Notifier([hook.url], OUTBOX, link=lambda *of: "https://d/{}/{}".format(*of)) as one:
            one.follow(of._store)
            assert one.close(30) == ()
            run.untold = one.untold()
        return hook.messages[before:]

    return run


def titles(messages):
    return [each.title for each in messages]


def news(line, pu, **more):
    return line.dispatch(Reading(pu=pu), announce=True, **more)


def hours_pass(monkeypatch, hours):
    monkeypatch.setattr(SQLiteStore, "now", lambda _: datetime.now(UTC) + timedelta(hours=hours))


def a_trip(second=7, **more):
    on = datetime(2030, 1, 2, 3, 4, second, tzinfo=UTC)
    stamps = dict.fromkeys(("clock_ns", "stamp_ns"), int(on.timestamp()) * 10**9)
    relay = events.RelayEvent(terminal="local", relay="R", format="x", locked=True, **stamps)
    return events.RelayTripped(on=on, by="ingest", relay_event=relay, **more)


def store_event(ledger, event):
    store = ledger._store
    store.append(
        chain.extend("e", chain.read_stream("e", store.rows("e")), [event], store.now())[1]
    )


def test_a_running_notifier_tells_what_another_process_stores(location, hook):
    with Ledger.create(location) as ledger, Notifier([hook.url], OUTBOX) as notifier:
        notifier.follow(ledger._store)
        with Ledger.open(location) as other:
            news(even_line(other), "0.4")
        assert titles(hook.wait(1)) == ["Fault on E: Tower 40"]
        notifier.close(30)


def test_a_typed_dispatch_starts_no_notice_and_nor_do_its_later_events(line, told):
    line.dispatch(Reading(pu="0.4"))
    line.dispatch(Reading(pu="0.5"), replaces=4)
    line.retract(5, reason="A slip")
    assert told() == []


def test_each_later_event_of_a_told_fault_is_told_once(line, told):
    news(line, "0.4")
    assert told()[0].body.endswith("Crew: https://d/E/4")
    line.dispatch(Reading(pu="0.6"), replaces=4)
    (update,) = told()
    assert update.body.splitlines()[:2] == [
        "UPDATE. Fault on E: Tower 60",
        "This replaces #4, which said: Tower 40.",
    ]
    line.retract(5, reason="A slip")
    (back,) = told()
    assert back.body.splitlines()[:2] == [
        "UPDATE. Fault on E: Tower 40",
        "This replaces #5, which said: Tower 60.",
    ]
    line.record_crew("41", dispatch=4, confidence="high", note="A cracked insulator")
    (report,) = told()
    assert report.title == "REPORT. Fault on E: Found at Tower 41"
    assert "A cracked insulator" in report.body
    line.close_fault(4, reason="Repaired")
    assert titles(told()) == ["CLOSED. Fault on E: Tower 40"]
    line.retract(8, reason="It tripped again")
    assert titles(told()) == ["REOPENED. Fault on E: Tower 40"]
    line.retract(7, reason="It was old damage")
    assert titles(told()) == ["REPORT WITHDRAWN. Fault on E: Tower 40"]
    line.retract(4, reason="A relay test")
    (cancellation,) = told()
    assert cancellation.title == "CANCELLED. Fault on E: Tower 40"
    assert "cancelled. The reason is: A relay test" in cancellation.body
    line.retract(11, reason="It was real")
    assert titles(told()) == ["UPDATE. Fault on E: Tower 40"]
    assert told() == []


def test_of_several_events_at_once_no_outdated_tower_is_told(line, told):
    news(line, "0.1")
    line.retract(4, reason="A relay test")
    news(line, "0.4")
    line.dispatch(Reading(pu="0.5"), replaces=6)
    line.dispatch(Reading(pu="0.6"), replaces=6)
    assert titles(told()) == ["UPDATE. Fault on E: Tower 60"]
    line.retract(7, reason="It was replaced already")
    assert told() == []


def test_a_fault_that_was_closed_before_its_notice_is_told_if_it_is_reopened(line, told):
    news(line, "0.4")
    line.close_fault(4, reason="A slip")
    assert told() == []
    line.retract(5, reason="The wrong fault")
    assert titles(told()) == ["Fault on E: Tower 40"]


def test_a_queued_notice_is_withheld_once_its_tower_is_replaced(ledger, line, hook, told):
    hook.failing = True
    with Notifier([hook.url], OUTBOX) as notifier:
        notifier.follow(ledger._store)
        news(line, "0.4")
        until(lambda: hook.tries)
        line.dispatch(Reading(pu="0.6"), replaces=4)
        (left,) = notifier.close(0)
    assert "E #4" in left
    hook.failing = False
    assert titles(told()) == ["UPDATE. Fault on E: Tower 60"]


def test_a_notice_that_was_not_stored_is_cancelled_too(line, hook, told):
    with Notifier([hook.url], OUTBOX) as notifier:
        on = datetime.now(UTC)
        notifier.send(line.dispatch(Reading(pu="0.4"), on=on, dry_run=True))
        notifier.close(30)
    news(line, "0.4", on=on)
    line.retract(4, reason="A relay test")
    assert titles(told()) == ["CANCELLED. Fault on E: Tower 40"]


def test_a_trip_with_no_location_its_reclose_and_its_dispatch(ledger, line, hook, told):
    cautions = {"cautions": ("It says 2000.",), "caution_codes": ("relay-clock",)}
    trip = a_trip(reason="The relay gave no result.", is_news=True, **cautions)
    with Notifier([hook.url], OUTBOX) as notifier:
        notifier.send_unstored_trip("E", trip)
        notifier.close(30)
    assert titles(hook.messages) == ["NOT STORED. Fault on E: Tripped, no location"]
    store_event(ledger, trip)
    first, when, reason, doubt = told()[0].body.splitlines()
    assert (first, when) == ("Fault on E: Tripped, no location", "2030-01-02 03:04:07 UTC, trip #4")
    assert (reason, "clock" in doubt) == ("The relay gave no result.", True)
    line.dispatch(Reading(pu="0.4"), replaces=4, on=datetime.now(UTC))
    follows = events.Follows(line="E", event=4)
    store_event(ledger, a_trip(9, follows=follows, reason="It suggests Tower 77."))
    update, reclose = told()
    assert titles([update, reclose]) == [
        "UPDATE. Fault on E: Tower 40",
        "RECLOSE. Fault on E: Tower 40",
    ]
    assert ("03:04:09" in reclose.body, "77" in reclose.body) == (True, False)


def test_a_renamed_line_is_told_under_its_new_name_and_not_again(ledger, line, told):
    news(line, "0.4")
    told()
    news(line, "0.7")
    line.rename("Elm")
    ledger.line("Elm").dispatch(Reading(pu="0.5"), replaces=4)
    assert titles(told()) == ["UPDATE. Fault on Elm: Tower 50", "Fault on Elm: Tower 70"]


def test_processes_that_share_an_outbox_tell_each_target_once(ledger, line, hook):
    with (
        Webhook() as second,
        Notifier([hook.url], OUTBOX) as one,
        Notifier([hook.url, second.url], OUTBOX) as other,
    ):
        one.follow(ledger._store)
        other.follow(ledger._store)
        for tower in range(10, 20):
            news(line, f"0.{tower}")
            one.catch_up()
        assert one.close(30) == other.close(30) == ()
    expected = [f"Fault on E: Tower {tower}" for tower in range(10, 20)]
    assert sorted(titles(hook.messages)) == sorted(titles(second.messages)) == expected


def test_a_first_start_says_nothing_of_old_faults(line, told, monkeypatch):
    news(line, "0.4")
    hours_pass(monkeypatch, 7)
    for _ in range(2):
        assert (told(), told.untold) == ([], ())


def test_what_grew_old_while_nothing_ran_is_named_once(line, told, monkeypatch):
    news(line, "0.2")
    told()
    line.retract(4, reason="A relay test")
    news(line, "0.4")
    hours_pass(monkeypatch, 7)
    assert told() == []
    assert [each.partition(". ")[0] for each in told.untold] == [
        "Nobody was told of a change to the fault E #4 (cancelled)",
        "Nobody was told of the fault E #6 (Tower 40)",
    ]
    assert (told(), told.untold) == ([], ())


def test_after_a_restore_a_number_may_be_new_and_a_relays_event_old(ledger, line, told):
    shutil.copy("towerledger.db", "backup.db")
    news(line, "0.4")
    store_event(ledger, a_trip(is_news=True))
    assert len(told()) == 2
    with Ledger.open("backup.db") as restored:
        news(restored.line("E"), "0.7")
        news(restored.line("E"), "0.8")
        store_event(restored, a_trip(is_news=True))
        assert titles(told(restored)) == ["Fault on E: Tower 70", "Fault on E: Tower 80"]
        restored.line("E").retract(6, reason="A relay test")
        assert titles(told(restored)) == ["CANCELLED. Fault on E: Tripped, no location"]


def test_what_is_marked_as_told_starts_no_notice_but_its_queue_and_sequel_go(
    ledger, line, hook, told
):
    news(line, "0.2")
    hook.failing = True
    with Notifier([hook.url], OUTBOX) as notifier:
        notifier.follow(ledger._store)
        until(lambda: hook.tries)
        notifier.close(0)
    hook.failing = False
    news(line, "0.4")
    line.dispatch(Reading(pu="0.8"))
    mark_as_told(OUTBOX, ledger._store)
    assert titles(told()) == ["Fault on E: Tower 20"]
    for event in (5, 6):
        line.retract(event, reason="A relay test")
    assert titles(told()) == ["CANCELLED. Fault on E: Tower 40"]


def test_a_damaged_line_is_trouble_and_holds_up_no_other(ledger, line, hook, monkeypatch):
    monkeypatch.setattr(follower, "LASTING_S", 0)
    news(line, "0.4")
    news(even_line(ledger, "F"), "0.7")
    tamper(
        "towerledger.db",
        ("UPDATE stored_events SET state='x' WHERE originator_id='e' AND originator_version=4",),
    )
    with Notifier([hook.url], OUTBOX) as notifier:
        notifier.follow(ledger._store)
        assert until(notifier.trouble).startswith("The notices of line e wait.")
        assert len(notifier.close(30)) == 1
    assert titles(hook.messages) == ["Fault on F: Tower 70"]


def test_an_outbox_that_breaks_stops_no_notice_and_repeats_none(ledger, line, hook):
    with Notifier([hook.url], OUTBOX) as notifier:
        notifier.follow(ledger._store)
        news(line, "0.4")
        hook.wait(1)
        garble(OUTBOX)
        news(line, "0.7")
        assert titles(hook.wait(2)) == ["Fault on E: Tower 40", "Fault on E: Tower 70"]
        notifier.close(0)


def test_a_fault_that_moves_to_a_spur_is_one_fault(ledger, line, told):
    spur = even_line(ledger, "S", tap_of="E", at="40", remote="C")
    news(line, "0.4")
    told()
    times = {"local": "70us", "remote": "90us", "C": "70us"}
    moved = line.dispatch(Reading(stamps=times), replaces=5)
    (update,) = told()
    assert update.body.splitlines()[:2] == [
        "UPDATE. Fault on S: Tower 30",
        "This replaces #5 of E, which said: Tower 40.",
    ]
    spur.record_crew("31", dispatch=moved.event, confidence="high")
    assert titles(told()) == ["REPORT. Fault on S: Found at Tower 31"]


def test_relays_files_that_are_ingested_again_after_a_restore_are_not_told_again(ledger, told):
    relayed_line(ledger)
    shutil.copy("towerledger.db", "backup.db")
    at = datetime.now(UTC).replace(tzinfo=None) - timedelta(minutes=5)
    drop("north.txt", summary_of("North", at=at))
    ledger.ingest("in")
    assert titles(told()) == ["Fault on E: Tower 40"]
    with Ledger.open("backup.db") as restored:
        restored.line("E").dispatch(Reading(pu="0.9"), on="2024-01-01")
        assert [each.event for each in restored.ingest("in").dispatches] == [9]
        assert told(restored) == []


def test_a_better_place_for_a_closed_fault_says_that_it_is_closed(line, told):
    news(line, "0.2")
    told()
    line.dispatch(Reading(pu="0.3"), replaces=4)
    assert "closed" not in told()[0].body
    line.close_fault(4, reason="Repaired")
    told()
    line.dispatch(Reading(pu="0.4"), replaces=4)
    assert "Tower 40\nThis fault is already closed." in told()[0].body


def test_a_renamed_spur_has_each_event_of_its_fault_once(ledger, told):
    main = even_line(ledger, "M", local="A", remote="B")
    spur = even_line(ledger, "S", tap_of="M", at="50", remote="C")
    news(main, "0.5")
    told()
    spur.rename("T")
    stamps = {"A": "60us", "B": "60us", "C": "90us"}
    found = main.dispatch(Reading(stamps=stamps), replaces=5)
    ledger.line("T").record_report(found.event, tower="11", confidence="high", key="k")
    (fault,) = ledger.board().open
    assert [each.kind for each in fault.steps] == ["dispatch", "dispatch", "report"]
    assert [each.tower for each in fault.reports] == ["11"]
    update, _ = told()
    assert (update.title, update.body.count("replaces")) == ("UPDATE. Fault on T: Tower 10", 1)
