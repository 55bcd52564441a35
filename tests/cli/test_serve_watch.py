"""`serve --watch` and `ingest --watch` as real processes."""

import re
import sys
from contextlib import contextmanager
from pathlib import Path

import httpx

from tests.api.ingestion.test_watching import lately
from tests.listeners import Webhook, until
from tests.relay_folder import drop, relayed_line, summary_of
from tests.support import ask_to_stop, start_stoppable


@contextmanager
def running(*words):
    log = Path(f"{words[0]}.log")
    with log.open("wb") as output:
        command = [sys.executable, "-m", "towerledger.cli", *words]
        process = start_stoppable(command, stdout=output, stderr=output)
    try:
        yield process, lambda: " ".join(log.read_text().split())
    finally:
        process.kill()
        process.wait()


def status_from(output):
    url = until(lambda: re.search(r"Serving at (\S+) ", output()), 90)[1]
    return lambda path: httpx.get(url + path, trust_env=False, timeout=90).status_code


def test_the_service_starts_without_its_share_and_tells_when_that_returns(ledger):
    relayed_line(ledger)
    drop("old.txt", summary_of("North", 5, 5))
    ledger.ingest("in")
    drop("new.txt", summary_of("North", at=lately()))
    Path("in").rename("away")
    with Webhook() as crews, Webhook() as operator:
        words = ["--watch", "in", "--wait", "0", "--notify", crews.url, "--alert", operator.url]
        with running("serve", "--port", "0", *words) as (process, output):
            status = status_from(output)
            operator.wait(1)
            until(lambda: ledger.ingest_status().troubles)
            assert (status("/healthz"), status("/healthz/ingest")) == (200, 503)
            Path("away").rename("in")
            assert "Tower 40" in crews.wait(1)[0].title
            until(lambda: status("/healthz/ingest") == 200)
            ask_to_stop(process)
            assert process.wait(90) == 0
    assert [each.title.startswith("Recovered") for each in operator.messages] == [False, True]


def test_the_service_sees_a_separate_watcher_whose_stop_reports_what_is_owed(ledger):
    relayed_line(ledger)
    drop("new.txt", summary_of("North", at=lately()))
    with Webhook() as crews, running("serve", "--port", "0") as (_, served):
        status = status_from(served)
        assert status("/healthz/ingest") == 503
        words = ["in", "--watch", "--wait", "0", "--notify", crews.url]
        with running("ingest", *words) as (process, output):
            until(lambda: crews.messages and status("/healthz/ingest") == 200, 90)
            crews.failing = True
            drop("next.txt", summary_of("North", 70, 70, at=lately(1)))
            until(lambda: crews.tries > 1)
            ask_to_stop(process)
            assert process.wait(90) == 0
        assert re.search(r"E #9 to .* NOT delivered", output())
        assert status("/healthz/ingest") == 503


def test_a_trip_with_no_location_is_shown_as_text_and_as_json(ledger, cli):
    relayed_line(ledger)
    drop("north.txt", summary_of("North", None, None, at=lately()))
    assert "E (NOT STORED): a trip with no location" in cli("ingest in --dry-run").text
    (trip,) = cli.json("ingest in")["trips"]
    assert (trip["line"], trip["event"], trip["follows"]) == ("E", 8, None)
