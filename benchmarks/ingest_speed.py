"""How `ingest` grows with a folder, and how soon it answers: python -m benchmarks.ingest_speed"""

import json
import subprocess
import tempfile
import time
from contextlib import chdir
from datetime import UTC, datetime, timedelta
from pathlib import Path

from benchmarks.measure import COMMAND, command, race, report
from tests.relay_folder import drop, relayed_line, summary_of
from towerledger import Ledger

LINES = 20


def drop_pair(name, line, at):
    for end in ("North", "South"):
        drop(f"{name}-{end}.txt", summary_of(end, at=at, relay=f"{end} {line} 411L"))


def filled(folder, files):
    """A ledger that has dispatched every fault in a folder. Gives the seconds that this took."""
    Path(folder).mkdir()
    with chdir(folder), Ledger.create("towerledger.db") as ledger:
        for line in range(LINES):
            relayed_line(ledger, f"L{line}", f"North {line}", f"South {line}")
        for fault in range(files // 2):
            line, at = fault % LINES, datetime(2010, 1, 1, tzinfo=UTC) + timedelta(days=fault)
            drop_pair(f"{line}/{fault}", line, at)
        started = time.perf_counter()
        assert len(ledger.ingest("in").dispatches) == files // 2
    return time.perf_counter() - started


def passing_over(folder):
    job = command("ingest", f"{folder}/in", "--ledger", f"{folder}/towerledger.db")

    def checked():
        assert job().stdout.startswith("0 new dispatches")

    return checked


def delays_s(folder, count):
    """From the second end's file being whole to the dispatch being printed."""
    words = [COMMAND, "ingest", "in", "--watch", "--format", "json"]
    with chdir(folder), subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as watcher:
        try:
            for number in range(count + 1):
                time.sleep(1 + number * 0.137 % 0.5)
                # Trips that are closer together would be recloses onto one fault.
                at = datetime.now(UTC) - timedelta(minutes=99 - 3 * number)
                drop_pair(f"new-{number}", 0, at)
                started = time.perf_counter()
                next(each for each in watcher.stdout if json.loads(each)["dispatches"])
                if number:  # the first includes the start
                    yield time.perf_counter() - started
        finally:
            watcher.kill()


def main():
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        filled("small", 1000)
        report("First run over 10,000 summaries", filled("large", 10_000), unit=" s")
        small_s, large_s = race([passing_over("small"), passing_over("large")], 3)
        detail = f"{large_s:.2f} s and {small_s:.2f} s"
        report("10,000 files already seen, against 1,000", large_s / small_s, 12, detail=detail)
        delays = sorted(delays_s("large", 20))
        detail = f"median {delays[10]:.2f} s"
        report("A new pair among 10,000, the slowest of 20", delays[-1], 2, " s", detail)


if __name__ == "__main__":
    main()
