"""How the commands' cost grows with the fleet, the history and the method. Lines are simulated."""

import sys
import tempfile
from contextlib import closing
from datetime import timedelta
from pathlib import Path

import numpy as np

from benchmarks.line_events import START, events_of
from benchmarks.measure import command, command_peak_mb, process, race, report
from benchmarks.simulated_lines import LOCATORS, Case, simulate
from towerledger import Ledger
from towerledger.ledger import chain, events
from towerledger.ledger.store_choice import open_store

IMPORTS = "import typer, numpy, eventsourcing.sqlite; from pydantic import BaseModel"


def build(path, streams):
    with closing(open_store(path, create=True)) as store:
        rows = []
        for name, stream in streams:
            opening, *rest = stream
            named = [opening.model_copy(update={"name": name}), *rest]
            rows += chain.extend(name.casefold(), [], named, store.now())[1]
        store.append(rows)
    return path


def history(count, towers=300):
    """About that many events. One finding in ten is backdated, and one in 20 retracted."""
    rng = np.random.default_rng(count)
    stream = []
    line = simulate(Case("good", round((count - 7) / 1.05), otdr=True), seed=1, towers=towers)
    for event in events_of(line):
        is_finding = isinstance(event, events.FaultFound)
        if is_finding and rng.random() < 0.1:
            on = START + timedelta(days=rng.uniform(0, len(stream)))
            event = event.model_copy(update={"on": on, "on_given": on.isoformat()})
        stream.append(event)
        if is_finding and rng.random() < 0.05:
            stream.append(
                events.Retracted(target=len(stream), reason="wrong", on=START, by="simulator")
            )
    return stream


def dispatch_and_fleet(folder):
    stream = list(events_of(simulate(Case("good", 0, False), seed=1, towers=150)))
    stream += [stream[-1]] * (50 - len(stream))
    one = build(folder / "one.db", [("L1", stream)])
    fleet = build(folder / "fleet.db", [(f"L{number}", stream) for number in range(2000)])
    arguments = ("dispatch", "L1", "--pu", "0.4", "--ledger")
    jobs = [
        process(sys.executable, "-c", IMPORTS),
        command(*arguments, one),
        command(*arguments, fleet),
    ]
    imports_s, one_s, fleet_s = race(jobs, 30)
    report(
        "dispatch with no evidence, against the bare imports",
        one_s / imports_s,
        1.3,
        detail=f"{one_s:.3f} s",
    )
    report("dispatch, peak memory", command_peak_mb(*arguments, one), 120, " MB")
    report("dispatch among 2,000 lines and 100,000 events, against one line", fleet_s / one_s, 1.1)
    one_mb, fleet_mb = (command_peak_mb("verify", "--ledger", each) for each in (one, fleet))
    report(
        "verify of that fleet, peak memory against one line",
        fleet_mb / one_mb,
        detail=f"{fleet_mb:.0f} MB",
    )


def dispatch_with_findings(folder):
    """Version 2 of `weighted` gives the table, or the second opinion and the longer patrol."""
    for locator in LOCATORS:
        case = Case("good", 12, False, locator=locator)
        path = build(folder / f"{locator}.db", [("L", events_of(simulate(case, 1, towers=300)))])
        dispatch = ("dispatch", "L", "--pu", "0.4", "--ledger", path, "--method")
        methods = ("landmark", "weighted")
        jobs = [process(sys.executable, "-c", IMPORTS), *(command(*dispatch, e) for e in methods)]
        imports_s, *taken_s = race(jobs, 15)
        for method, each_s in zip(methods, taken_s, strict=True):
            what = f"{method} dispatch, 12 findings to {locator}, against the imports"
            report(what, each_s / imports_s, 2, detail=f"{each_s:.3f} s")


def long_histories(folder):
    small, large = (build(folder / f"{count}.db", [("L", history(count))]) for count in (100, 1000))
    asked = {
        "why": (("why", "L", "150"), lambda ledger: ledger.line("L").why("150")),
        "table --as-of": (
            ("table", "L", "--as-of", "2020-01-01"),
            lambda ledger: ledger.line("L").table(as_of="2020-01-01"),
        ),
        "verify": (("verify",), lambda ledger: ledger.verify()),
    }
    with Ledger.open(small) as few, Ledger.open(large) as many:
        for name, (arguments, call) in asked.items():
            few_s, many_s = race(
                [command(*arguments, "--ledger", each) for each in (small, large)], 5
            )
            report(
                f"{name}, 1,000 events against 100", many_s / few_s, 12, detail=f"{many_s:.2f} s"
            )
            few_s, many_s = race([lambda call=call: call(few), lambda call=call: call(many)], 5)
            report("  the same without start-up", many_s / few_s, detail=f"{many_s:.3f} s")


def weighted_cost(folder):
    for label, case in (
        ("200 findings", Case("poor", 200, False)),
        ("OTDR and findings", Case("poor", 25, True)),
    ):
        path = build(folder / f"{label}.db", [("L", events_of(simulate(case, 1, towers=2000)))])
        dispatch = ("dispatch", "L", "--pu", "0.4", "--dry-run", "--ledger", path)
        weighted = (*dispatch, "--method", "weighted")
        with Ledger.open(path) as ledger:
            line = ledger.line("L")
            pieces = len(line.landmarks().landmarks)
            jobs = [
                command(*dispatch),
                command(*weighted),
                lambda line=line: line.table(method="weighted"),
            ]
            landmark_s, weighted_s, table_s = race(jobs, 15)
            line.report(folder / "report.html", method="weighted")
        print(f"2,000 towers, {pieces} pieces of evidence ({label}):")
        report(
            "  a weighted table, against a whole landmark dispatch",
            table_s / landmark_s,
            1,
            detail=f"{table_s:.3f} s",
        )
        report(
            "  a whole weighted dispatch, against the same",
            weighted_s / landmark_s,
            2,
            detail=f"{weighted_s:.3f} s",
        )
        report("  its peak memory", command_peak_mb(*weighted), 300, " MB")
        report("  the report's size", (folder / "report.html").stat().st_size / 1e6, 3, " MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in (dispatch_and_fleet, dispatch_with_findings, long_histories, weighted_cost):
            part(Path(scratch))
