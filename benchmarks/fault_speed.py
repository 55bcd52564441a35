"""How long the list of open faults takes in a large fleet, against a dispatch."""

import tempfile
from pathlib import Path

from benchmarks.measure import command, race, report
from towerledger import Ledger, Reading
from towerledger.api.lookup import read_history
from towerledger.ledger import chain
from towerledger.ledger.facts import name_key

LINES, EVENTS_A_LINE, EVERY_NTH_IS_OPEN = 2000, 50, 10


def model_events(ledger, folder):
    """One line's life: most faults are found and closed, and the last is still open."""
    ledger.add_line("Model", local="North", remote="South")
    line, towers = ledger.line("Model"), folder / "towers.csv"
    towers.write_text("Tower,Chainage (m)\n" + "".join(f"{n},{300 * n}\n" for n in range(101)))
    line.record_towers(towers)
    line.record_twlpt(one_way="102us")
    line.record_locator(length="30km", twlpt="102us")
    for number in range((EVENTS_A_LINE - 5) // 3):
        sent = line.dispatch(Reading(pu=(number + 1) / 20))
        line.record_crew(sent.tower, dispatch=sent.event, confidence="high")
        line.close_fault(sent.event, reason="Repaired")
    line.dispatch(Reading(pu=0.93))
    return [entry.event for entry in read_history(ledger._store, "Model").entries]


def fill(ledger, folder, lines=LINES, every_nth_is_open=EVERY_NTH_IS_OPEN):
    opening, *rest = model_events(ledger, folder)
    rows, now = [], ledger._store.now()
    for number in range(1, lines):
        name = f"L{number}"
        own = rest if number % every_nth_is_open == 0 else [*rest[:-1], rest[2]]
        events = [opening.model_copy(update={"name": name}), *own]
        rows += chain.extend(name_key(name), [], events, now)[1]
    ledger._store.append(rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "fleet.db")
        with Ledger.create(file) as ledger:
            fill(ledger, Path(scratch))
            count = len(ledger.faults(only_open=True).faults)
        dispatch_s, faults_s = race(
            [
                command("--ledger", file, "dispatch", "L7", "--pu", "0.4", "--dry-run"),
                command("--ledger", file, "faults", "--open"),
            ],
            3,
        )
        what = f"faults --open among {LINES:,} lines, against a dispatch"
        report(what, faults_s / dispatch_s, 5, detail=f"{faults_s:.2f} s, {count} open")
