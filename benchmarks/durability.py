"""Writers killed at random, a server stopped in mid-write, and writers that race."""

import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from benchmarks import writer
from benchmarks.postgres_server import PostgresServer
from towerledger import Ledger

_WRITERS_A_LINE = 4


def add_line(location, name, folder):
    towers = folder / "towers.csv"
    towers.write_text("tower,chainage (m)\n" + "".join(f"{n + 1},{n * 300}\n" for n in range(30)))
    with Ledger.open(location) as ledger:
        ledger.add_line(name)
        ledger.line(name).record_towers(towers)
        ledger.line(name).record_twlpt(one_way="30us")


def start_writers(location, name, serials, count, folder):
    """Writers that all begin at the same instant."""
    writers = [
        subprocess.Popen(
            [sys.executable, writer.__file__, *map(str, (location, name, first, count, folder))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        for first in serials
    ]
    for each in writers:
        assert each.stdout.readline() == "ready\n", each.stderr.read()
    for each in writers:
        each.stdin.write("\n")
        each.stdin.flush()
    return writers


def confirmed_by(writers):
    return [label for each in writers for label in each.communicate()[0].split("\n")[:-1]]


def audit(location, confirmed):
    """Fails unless every confirmed write is there once, no batch is half there, and all replays."""
    with Ledger.open(location) as ledger:
        assert ledger.verify().ok
        stored = Counter()
        for summary in ledger.lines():
            line = ledger.line(summary.line)
            for event in line.log().events:
                stored[event.note] += 1
                assert event.kind != "dispatch" or line.replay(event.event).reproduced
    del stored[""]
    assert set(confirmed) <= set(stored), "a confirmed write is lost"
    for label, count in stored.items():
        assert count == (writer.BATCH_ROWS if label.startswith("batch") else 1), (label, count)
    return len(stored)


def kill_writers(location, count, folder):
    """Returns the writes confirmed, those stored, and the kills inside an SQLite transaction."""
    rng, confirmed, inside = random.Random(1), [], 0
    journal = Path(f"{location}-journal")
    for number in range(count):
        name = f"K{number // _WRITERS_A_LINE}"
        if number % _WRITERS_A_LINE == 0:
            add_line(location, name, folder)
        writers = start_writers(location, name, [number * 1000], 1000, folder)
        time.sleep(rng.uniform(0, 0.25))
        # A transaction is a small part of a write, so every other kill waits for one.
        deadline = time.monotonic() + 0.3
        while number % 2 and "://" not in str(location) and time.monotonic() < deadline:
            if journal.exists():
                time.sleep(rng.uniform(0, 0.001))
                break
        writers[0].kill()
        confirmed += confirmed_by(writers)
        inside += "://" not in str(location) and journal.exists()
    return len(confirmed), audit(location, confirmed), inside


def crash_server(server, location, count, folder):
    rng, confirmed = random.Random(2), []
    for number in range(count):
        add_line(location, f"C{number}", folder)
        serials = [500_000 + number * 2000, 501_001 + number * 2000]
        writers = start_writers(location, f"C{number}", serials, 998, folder)
        time.sleep(rng.uniform(0.2, 0.5))
        server.crash()
        confirmed += confirmed_by(writers)
        assert all(each.returncode == 1 for each in writers), "a writer missed the crash"
        server.start()
    return len(confirmed), audit(location, confirmed)


def race(location, processes, writes, folder):
    add_line(location, "R", folder)
    writers = start_writers(location, "R", range(0, 1001 * processes, 1001), writes, folder)
    confirmed = confirmed_by(writers)
    assert len(confirmed) == processes * writes, "a writer gave up"
    assert audit(location, confirmed) == len(confirmed)
    return len(confirmed)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, PostgresServer() as postgres:
        home = Path(scratch)

        def fresh(store):
            location = (
                postgres.new_database() if store == "PostgreSQL" else home / f"{time.time()}.db"
            )
            Ledger.create(location).close()
            return location

        for store in ("SQLite", "PostgreSQL"):
            confirmed, stored, inside = kill_writers(fresh(store), 200, home)
            where = f", {inside} inside a transaction" if store == "SQLite" else ""
            print(
                f"{store}: 200 writers killed{where}; {confirmed} writes confirmed, {stored} "
                "stored, all whole"
            )
            print(
                f"{store}: 8 racing processes; {race(fresh(store), 8, 10, home)} writes, each "
                "stored once"
            )
        confirmed, stored = crash_server(postgres, fresh("PostgreSQL"), 10, home)
        print(
            f"PostgreSQL: stopped 10 times in mid-write; {confirmed} confirmed, {stored} "
            "stored, all whole"
        )
