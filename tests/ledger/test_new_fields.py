"""A field that is added as the architecture page says leaves every released dispatch replaying."""

import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from tests.support import ROOT, even_line
from tests.test_released import RELEASES, stored_events
from towerledger import Reading
from towerledger.api.lookup import read_history
from towerledger.ledger.events import NEWEST_VERSION
from towerledger.projections.dispatch.replay import Replayer

_REPLAY_ALL = """
import sys
from towerledger import Ledger, Reading
with Ledger.open(sys.argv[1]) as ledger:
    line = ledger.line(next(each.line for each in ledger.lines() if not each.retired_on))
    line.dispatch(Reading(pu=0.5))
    rows = [row for key in ledger._store.stream_keys() for row in ledger._store.rows(key)]
    for row in rows:
        if row.topic.startswith("crew-dispatched"):
            replay = ledger.line(row.originator_id).replay(row.originator_version)
            print(row.topic, replay.reproduced)
"""


def insert(file, before, text):
    source = file.read_text("utf-8")
    assert source.count(before) == 1
    file.write_text(source.replace(before, text + before), "utf-8")


@pytest.mark.parametrize("release", RELEASES, ids=lambda each: each.name)
def test_a_new_field_of_the_answer_needs_only_its_mark(release):
    package, version = Path("next", "towerledger"), NEWEST_VERSION + 1
    for name in ("api", "intake", "ledger", "outputs", "projections"):
        shutil.copytree(ROOT / name, package / name)
    for name in ("__init__.py", "__init__.pyi", "version.py"):
        shutil.copy(ROOT / name, package)
    field = f"    colour: Annotated[str | None, Since({version})] = None\n"
    insert(package / "ledger/events.py", "    section: Annotated[Section", field)
    insert(
        package / "projections/dispatch/location.py", "section=dispatch.section", "colour='red', "
    )
    replayed = subprocess.run(
        [sys.executable, "-c", _REPLAY_ALL, shutil.copy(release / "ledger.db", ".")],
        env=os.environ | {"PYTHONPATH": "next"},
        capture_output=True,
        text=True,
    )
    results = replayed.stdout.splitlines()
    old = [body for body in stored_events(release) if body["topic"].startswith("crew-dispatched")]
    assert len(results) == len(old) + 1, replayed.stderr
    assert f"crew-dispatched.v{version} True" in results
    assert all(each.endswith("True") for each in results)


@pytest.mark.parametrize(
    ("change", "is_caught"),
    [
        ({"tower": "77"}, True),
        ({"reason": "check"}, True),
        ({"lat": 1.0}, True),
        ({"line": "Another"}, True),
        (None, True),
        ({"explanation": "In other words."}, False),
    ],
)
def test_an_altered_also_is_caught_unless_only_its_words_differ(ledger, change, is_caught):
    even_line(ledger, taps=[40]).dispatch(Reading(pu=0.4))
    history = read_history(ledger._store, "E")
    entry = history.entries[-1]
    (advice,) = entry.event.answer.also
    also = (advice.model_copy(update=change),) if change else ()
    answer = entry.event.answer.model_copy(update={"also": also})
    altered = replace(entry, event=entry.event.model_copy(update={"answer": answer}))
    differences = Replayer(history).replay(altered).differences
    assert [each.partition(":")[0] for each in differences] == (["also"] if is_caught else [])
