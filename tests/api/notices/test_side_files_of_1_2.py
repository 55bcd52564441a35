"""The side files that release 1.2 wrote. It could not deliver F #8, at Tower 40, or its reclose."""

import json
import shutil
import sqlite3
import time
from contextlib import closing
from pathlib import Path

from tests.support import ROOT
from towerledger import Ledger
from towerledger.api.notices.notifier import Notifier
from towerledger.web.users import Users


def test_its_user_signs_in_and_its_queued_notices_go_to_a_mended_url(hook):
    shutil.copytree(ROOT / "tests" / "fixtures" / "release-1.2", ".", dirs_exist_ok=True)
    token = json.loads(Path("inputs.json").read_text())["token"]
    assert Users(Path("ledger.db.users")).find_by_credential(token, "token").name == "night desk"

    outbox = Path("ledger.db.notices")
    with closing(sqlite3.connect(outbox)) as file, file:
        file.execute("UPDATE notices SET queued=? WHERE text IS NOT NULL", [time.time()])
    with Ledger.open("ledger.db") as ledger, Notifier([hook.url], outbox) as notifier:
        notifier.follow(ledger._store)
        hook.wait(2)
        assert (notifier.close(30), notifier.untold()) == ((), ())
    titles = [each.title for each in hook.messages]
    assert titles == ["Fault on F: Tower 40", "RECLOSE. Fault on F: Tower 40"]
