"""A move to a new machine takes the users and the notices along, and tells nobody twice."""

import os
import stat
from contextlib import chdir
from pathlib import Path

import pytest

from tests.listeners import Webhook
from tests.relay_folder import drop, relayed_line, summary_of
from tests.support import even_line
from towerledger import InputError, Ledger, Reading
from towerledger.api.notices.notifier import Notifier, outbox_file
from towerledger.web.users import Users, users_file


def run_notices(ledger, hook, patience_s=30):
    with Notifier([hook.url], outbox_file(ledger.location)) as notifier:
        notifier.follow(ledger._store)
        notifier.close(patience_s)


def towers_told(hook):
    return [each.title.rpartition(" ")[2] for each in hook.messages]


@pytest.fixture
def hook():
    with Webhook() as running:
        yield running


@pytest.fixture
def old(hook):
    """The fault at Tower 20 was told. The notice of the one at Tower 70 is still owed."""
    Path("old").mkdir()
    with Ledger.create(Path("old/ledger.db").resolve()) as ledger:
        line = even_line(ledger)
        line.dispatch(Reading(pu=0.2), announce=True)
        run_notices(ledger, hook)
        hook.failing = True
        line.dispatch(Reading(pu=0.7), announce=True)
        run_notices(ledger, hook, patience_s=0)
        hook.failing = False
        yield ledger


def test_a_new_machine_has_the_users_and_sends_only_what_is_owed(old, hook, location):
    users = Users(users_file(None, old.location))
    user, token = users.add("desk", "dispatcher")
    names = [Path(each).name for each in old.backup("old/move.db").side_files]
    assert names == ["move.db.users", "move.db.notices"]
    with Ledger.create(location) as new:
        written = new.restore("old/move.db").side_files
        moved = Users(users_file(None, new.location))
        assert (moved.find_by_credential(token, "token"), moved.secret) == (user, users.secret)
        run_notices(new, hook)
    assert towers_told(hook) == ["20", "70"]
    if os.name == "posix":
        for path in (*written, *(Path("old", name) for name in names)):
            assert stat.S_IMODE(Path(path).stat().st_mode) == 0o600


def test_after_a_restore_from_a_dump_only_later_events_are_told(old, hook):
    old.dump("all.jsonl")
    with Ledger.create("new.db") as new:
        new.restore("all.jsonl")
        new.line(old.lines()[0].line).dispatch(Reading(pu=0.9), announce=True)
        run_notices(new, hook)
    assert towers_told(hook) == ["20", "90"]


def test_a_ledgers_own_users_are_kept_and_the_restore_says_so(old, cli):
    Users(users_file(None, old.location)).add("desk", "dispatcher")
    old.backup("move.db")
    Path("new").mkdir()
    with chdir("new"):
        cli("init")
        cli("user add other --role viewer")
        assert "move.db.users was not restored" in cli("restore ../move.db").text
        assert [each.name for each in Users(Path("towerledger.db.users")).all()] == ["other"]


def test_a_copy_of_some_lines_a_dry_run_and_a_refused_restore_write_no_side_file(old):
    name = old.lines()[0].line
    assert old.backup("part.db", lines=[name]).side_files == ()
    old.backup("move.db")
    with Ledger.create("new.db") as new:
        new.restore("move.db", dry_run=True)
        new.add_line(name, note="another history")
        with pytest.raises(InputError, match="differs from the same line"):
            new.restore("move.db")
    assert [*Path().glob("new.db.*"), *Path().glob("part.db.*")] == []


def test_a_backup_is_never_put_beside_another_ledgers_users(old):
    Path("move.db.users").write_text("kept")
    with pytest.raises(InputError, match=r"move\.db\.users exists already"):
        old.backup("move.db")
    with pytest.raises(InputError, match="no users' file"):
        old.backup("other.db", users="mistyped.users")
    assert not list(Path().glob("*.db"))


def test_a_file_with_a_wrong_date_that_comes_during_the_move_is_still_news():
    with Ledger.create("old.db") as old:
        relayed_line(old)
        drop("before.txt", summary_of("North", 10, 11))
        old.ingest("in")
        old.backup("move.db")
    drop("during.txt", summary_of("North", 60, 61, after_s=86_400))
    with Ledger.create("new.db") as new:
        new.restore("move.db")
        new.ingest("in")
        assert [(each.tower, each.is_news) for each in new.faults().faults] == [
            ("60", True),
            ("10", False),
        ]
