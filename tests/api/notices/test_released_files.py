"""The side files of release 1.1, which that release wrote.

It told a webhook and two mail addresses of E #4, at Tower 2. It could not deliver E #5, at Tower 7.
"""

import hashlib
import json
import shutil
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import pytest

from towerledger import Ledger, Reading
from towerledger.api.notices.notifier import Notifier
from towerledger.web.users import Users

FIXTURE = Path(__file__).parents[2] / "fixtures" / "side-files-1.1"
INPUTS = json.loads((FIXTURE / "inputs.json").read_text())
OUTBOX = Path("ledger.db.notices")


@pytest.fixture(autouse=True)
def copied():
    shutil.copytree(FIXTURE, ".", dirs_exist_ok=True)


def as_if_just_queued_for(urls):
    """The release knew a target by a hash of its URL, and the listeners now have other ports."""
    with closing(sqlite3.connect(OUTBOX)) as file, file:
        for pair in zip(urls, INPUTS["urls"], strict=True):
            new, old = (
                hashlib.pbkdf2_hmac("sha256", each.encode(), b"towerledger notices", 100_000).hex()
                for each in pair
            )
            change = "UPDATE notices SET target=?, queued=? WHERE target=?"
            assert file.execute(change, [new, time.time(), old]).rowcount == 2


def test_its_queued_notices_go_out_and_what_it_told_is_not_repeated(hook, mail):
    urls = [hook.url, f"{mail.url},chief@example.org"]
    as_if_just_queued_for(urls)
    with Ledger.open("ledger.db") as ledger, Notifier(urls, OUTBOX) as notifier:
        notifier.follow(ledger._store)
        hook.wait(1)
        mail.wait(2)
        ledger.line("E").dispatch(Reading(pu="0.3"), replaces=4)
        assert (notifier.close(30), notifier.untold()) == ((), ())
    expected = ["Fault on E: Tower 7", "UPDATE. Fault on E: Tower 3"]
    assert [each.title for each in hook.messages] == expected
    for address in ("crew@example.org", "chief@example.org"):
        assert [each.title for each in mail.messages if each.raw["To"] == address] == expected


def test_its_users_file_opens():
    users = Users(Path("ledger.db.users"))
    user = users.find_by_credential(INPUTS["token"], "token")
    assert (user.name, user.role) == ("night desk", "dispatcher")
    assert users.site() == ("https://desk.example.org", 14)
