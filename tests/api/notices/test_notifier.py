import io
import logging
import subprocess
import sys
import time
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import pytest

from tests.listeners import SECRET, Webhook, until
from tests.support import even_line, garble
from towerledger import InputError, Reading
from towerledger.api.notices import sender
from towerledger.api.notices.notifier import Notifier, outbox_file
from towerledger.ledger.events import Follows

OUTBOX = Path("test.notices")


@pytest.fixture
def log(caplog):
    """All that `logging.basicConfig` would print. pytest's own handler takes more."""
    caplog.set_level(logging.DEBUG)
    handler = logging.StreamHandler(io.StringIO())
    handler.addFilter(lambda record: record.name != "mail.log")
    logging.root.addHandler(handler)
    yield handler.stream
    logging.root.removeHandler(handler)


@pytest.fixture
def found(ledger):
    """Dispatch #4 of line E, to Tower 40."""
    return even_line(ledger).dispatch(Reading(pu="0.4"))


def sent(urls, *dispatches, patience_s=30, **options):
    with Notifier(urls, OUTBOX, **options) as notifier:
        for each in dispatches:
            notifier.send(each)
        return notifier.close(patience_s)


def test_a_notice_arrives_once_at_each_target(found, hook, mail):
    def link(line, event):
        return f"https://desk.example/{line}/{event}"

    assert sent([hook.url, mail.url, hook.url], found, found, link=link) == ()
    assert sent([mail.url, hook.url], found, link=link) == ()
    for (message,) in (hook.messages, mail.messages):
        assert message.title == "Fault on E: Tower 40"
        assert message.body.splitlines()[-1] == "Crew: https://desk.example/E/4"
    assert mail.messages[0].raw["To"] == "crew@example.org"


def test_an_outbox_left_by_another_ledger_swallows_nothing(found, hook):
    later, other = replace(found, on=found.on + timedelta(seconds=1)), replace(found, digest="0")
    sent([hook.url], found, later, other)
    assert len(hook.messages) == 3


def test_an_unstored_dispatch_is_sent_once_with_no_link_and_again_when_stored(found, hook):
    unstored = replace(found, event=None)
    sent([hook.url], unstored, unstored, found, link=lambda *_: "https://desk.example/crew")
    assert [("NOT STORED" in e.title, "Crew:" in e.body) for e in hook.messages] == [
        (True, False),
        (False, True),
    ]


def test_failures_and_the_later_success_are_reported_with_no_secret(found, hook, mail, log):
    hook.failing = mail.failing = True
    said = []
    with Notifier([hook.url, mail.url], OUTBOX, report=said.append) as notifier:
        notifier.send(found)
        until(lambda: sum("Next try in 2 s" in each for each in said) == 2)
        assert SECRET.encode() not in OUTBOX.read_bytes()
        hook.failing = mail.failing = False
        assert notifier.close(30) == ()
    assert "The notice of E #4 to target 1 (json) failed: HTTP status 503. Next try in 1 s." in said
    assert "The notice of E #4 to target 2 (mailto) went out, at try 3." in said
    assert (len(hook.messages), len(mail.messages)) == (1, 1)
    assert SECRET not in str(said) + log.getvalue()


def test_what_is_left_goes_out_after_a_restart_and_before_its_update(found, hook):
    update = replace(found, event=5, follows=Follows(line="E", event=4, tower="40"))
    hook.failing = True
    left = sent([hook.url], found, update, patience_s=1)
    assert left[0].startswith("The notice of E #4 to target 1 (json) is NOT delivered: HTTP")
    assert len(left) == 2
    hook.failing = False
    assert sent([hook.url]) == ()
    assert ["UPDATE" in each.title for each in hook.messages] == [False, True]


def test_a_stale_notice_is_given_up(found, hook, monkeypatch):
    hook.failing = True
    sent([hook.url], found, patience_s=0.3)
    hook.failing, said, now = False, [], time.time
    monkeypatch.setattr(time, "time", lambda: now() + 6.1 * 3600)
    assert sent([hook.url], found, report=said.append) == ()
    assert hook.messages == []
    assert [each[:28] for each in said] == ["Gave up the notice of E #4 t"]


def test_a_hanging_target_holds_up_no_other_and_is_timed_out(found, hook, mail, monkeypatch):
    monkeypatch.setattr(sender, "_LONGEST_TRY_S", 2)
    hook.hanging, said = True, []
    with Notifier([f"{hook.url}?rto=600", mail.url], OUTBOX, report=said.append) as notifier:
        notifier.send(found)
        notifier.send(replace(found, event=5))
        mail.wait(2)
        assert "no answer in 2 s" in until(lambda: said)[0]
        hook.hanging = False
        assert notifier.close(30) == ()
    assert len(hook.messages) == 2


def test_two_that_share_an_outbox_double_nothing(found, hook):
    urls = [f"{hook.url}/other?:to=other", hook.url]
    with Notifier(urls[1:], OUTBOX) as one, Notifier(urls, OUTBOX) as other:
        for event in range(1, 21):
            for notifier in (one, other):
                notifier.send(replace(found, event=event))
        assert one.close(30) == other.close(30) == ()
    assert len(hook.messages) == len({(e.body, e.raw.get("to")) for e in hook.messages}) == 40


def test_a_notice_is_left_to_its_sender_until_that_is_killed(found, hook):
    url, hook.hanging = f"{hook.url}?rto=600", True
    program = (
        "import pathlib, sys, towerledger\n"
        "from towerledger.api.notices.notifier import Notifier\n"
        "notifier = Notifier(sys.argv[1:], pathlib.Path('test.notices'))\n"
        "notifier.send(towerledger.Ledger.open().line('E').replay(4).then)\n"
        "notifier.close(60)"
    )
    with subprocess.Popen([sys.executable, "-c", program, url]) as sender:
        try:
            until(lambda: hook.tries)
            assert len(sent([url], found, patience_s=6)) == 1
            assert hook.tries == 1
        finally:
            sender.kill()
    hook.hanging = False
    assert sent([url], found) == ()
    assert len(hook.messages) == 1


def test_a_broken_outbox_link_or_terminal_stops_no_notice(found, hook):
    def broken(*said):
        heard.append(str(said))
        raise OSError("broken")

    heard = []
    with Notifier([hook.url], OUTBOX, link=broken, report=broken) as notifier:
        garble(OUTBOX)
        notifier.send(found)
        notifier.send(found)
        assert "Tower 40" in hook.wait(1)[0].body
        assert "may be undelivered" in notifier.close(0.5)[0]
    assert len(hook.messages) == 1
    assert any("tried only while this process runs" in each for each in heard)


@pytest.mark.parametrize("url", [SECRET, f"nosuch://{SECRET}", f"json://:{SECRET}@", ""])
def test_a_bad_url_is_refused_before_anything_starts(url, hook, log):
    with pytest.raises(InputError, match="URL 2 is not one") as refusal:
        Notifier([hook.url, url], OUTBOX)
    assert SECRET not in str(refusal.value) + log.getvalue()
    assert not OUTBOX.exists()


def test_with_no_url_nothing_is_made(found):
    assert sent([], found) == ()
    assert not OUTBOX.exists()


def test_the_outbox_lies_beside_a_ledger_that_is_a_file():
    assert outbox_file("a/b.db") == Path("a/b.db.notices")
    assert outbox_file("postgresql://me:word@db.example/x") == Path("towerledger.notices")


@pytest.mark.parametrize("kind", ["hook", "mail"])
def test_a_mended_password_or_token_gets_what_was_queued(kind, found, request):
    listener = request.getfixturevalue(kind)
    listener.failing = True
    assert len(sent([listener.url.replace(SECRET, "mistyped")], found, patience_s=0)) == 1
    said = []
    with Notifier([listener.url], OUTBOX, report=said.append) as notifier:
        until(lambda: any("HTTP" in each or "did not take" in each for each in said))
        listener.failing = False
        assert notifier.close(30) == ()
    assert [each.title for each in listener.messages] == ["Fault on E: Tower 40"]


def test_a_notice_for_a_target_that_is_no_longer_given_is_reported(found, hook, monkeypatch):
    with Webhook() as gone, Notifier([hook.url, gone.url], OUTBOX) as notifier:
        gone.failing = True
        notifier.send(found)
        until(lambda: hook.messages and notifier.trouble())
        notifier.close(0)
    said, now = [], time.time
    with Notifier([hook.url], OUTBOX, report=said.append):
        until(lambda: said)
    assert ["target 2" in each and "NOT delivered" in each for each in said] == [True]
    monkeypatch.setattr(time, "time", lambda: now() + 6.1 * 3600)
    with Notifier([hook.url], OUTBOX) as notifier:
        assert ["E #4" in each for each in notifier.untold()] == [True]
        assert notifier.untold() == ()
    assert len(hook.messages) == 1


def test_a_refused_recipient_gives_the_others_no_copy_and_blocks_no_update(found, mail):
    mail.refused = ["left@example.org"]
    url = f"{mail.url},left@example.org&cc=chief@example.org"
    with Notifier([url], OUTBOX) as notifier:
        notifier.send(found)
        notifier.send(replace(found, event=5, follows=Follows(line="E", event=4, tower="40")))
        assert "recipient 2 of target 1 (mailto)" in until(notifier.trouble)
        mail.wait(4)
        notifier.close(0)
    with Notifier([url.replace("left@", "new@")], OUTBOX):
        mail.wait(6)
    assert sorted((each.raw["To"], "UPDATE" in each.title) for each in mail.messages) == [
        (f"{name}@example.org", is_update)
        for name in ("chief", "crew", "new")
        for is_update in (False, True)
    ]


def test_trouble_lasts_from_repeated_failures_until_delivery(found, hook):
    hook.failing = True
    with Notifier([hook.url], OUTBOX) as notifier:
        assert notifier.trouble() is None
        notifier.send(found)
        assert (
            until(notifier.trouble) == "Sending to target 1 (json) keeps failing: HTTP status 503."
        )
        hook.failing = False
        until(lambda: notifier.trouble() is None)
        assert len(hook.messages) == 1
