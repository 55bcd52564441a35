"""The commands on a line with years of history, and with ten times as much. Lines are simulated."""

import sys
import tempfile
from datetime import timedelta
from pathlib import Path

import numpy as np

from benchmarks.ledger_speed import IMPORTS, build
from benchmarks.line_events import START, events_of
from benchmarks.measure import command, process, race, report
from benchmarks.simulated_lines import Case, simulate
from towerledger.ledger import events
from towerledger.ledger.readings import PerUnitReading
from towerledger.projections.calibration.methods import LATEST_VERSION, calibrate
from towerledger.projections.dispatch.location import answer_of, locate
from towerledger.projections.line.history import History


def usual_line(scale=1, method="landmark"):
    """300 towers; and for each `scale`, 24 traces, 50 findings and 200 dispatches.

    The traces come first, as at commissioning. Then every fourth dispatch has a finding. The
    stored second opinions are left empty: no command that is timed here recomputes a past one.
    To build a `weighted` line quickly, only its last 40 dispatches store that method's answer.
    What an older one stores makes no difference to the time that a command takes.
    """
    line = simulate(Case("good", 50 * scale, otdr=True), seed=1, towers=300)
    rng = np.random.default_rng(scale)
    line.traces = [
        (end, np.sort(distances_m + rng.normal(0, 10, len(distances_m))))
        for end, distances_m in line.traces * 12 * scale
    ]
    history = History([])
    version = LATEST_VERSION[method]
    stream = list(events_of(line))
    if method == "weighted":
        changes = events.PolicyChanges(method=method, weighted_version=version)
        stream.insert(1, events.PolicySet(changes=changes, on=START, by="simulator"))
    for place, event in enumerate(stream):
        added = []
        if isinstance(event, events.FaultFound):
            table = calibrate(
                history, event.on, method if place >= len(stream) - 10 else "landmark"
            )
            for hours in (4, 3, 2, 1):
                reading, on = (
                    PerUnitReading(pu=rng.uniform(0.02, 0.98)),
                    event.on - timedelta(hours=hours),
                )
                told = {
                    "answer": answer_of(locate(table, reading, on, None)),
                    "digest": table.digest,
                }
                dated = {"on": on, "on_given": on.isoformat(), "by": "simulator"}
                added.append(
                    events.Dispatched(
                        reading=reading, method=method, method_version=version, **told, **dated
                    )
                )
        numbered = enumerate([*added, event], start=len(history.entries) + 1)
        history = history.with_entries(
            [*history.entries, *(events.Entry(n, START, e) for n, e in numbered)]
        )
    return [entry.event for entry in history.entries]


def commands(path, folder):
    dispatch = ("dispatch", "L", "--pu", "0.4", "--dry-run")
    asked = {
        "dispatch": dispatch,
        "dispatch --method weighted": (*dispatch, "--method", "weighted"),
        "why": ("why", "L", "150"),
        "check": ("check", "L"),
        "report": ("report", "L", "--output", folder / "report.html"),
        "export": ("export", folder / "model.db"),
        "backtest": ("backtest", "L"),
    }
    return {name: command(*words, "--ledger", path, may_exit=1) for name, words in asked.items()}


def measure(folder):
    usual, long = (
        commands(build(folder / f"{n}.db", [("L", usual_line(n))]), folder) for n in (1, 10)
    )
    imports_s, *times_s = race([process(sys.executable, "-c", IMPORTS), *usual.values()], 3)
    usual_s = dict(zip(usual, times_s, strict=True))
    base_s = usual_s["dispatch"]
    report(
        "dispatch with its second opinion, against the bare imports",
        base_s / imports_s,
        2,
        detail=f"{base_s:.2f} s",
    )
    for name, most in (("why", 5), ("check", 5), ("report", 5), ("export", 5), ("backtest", 7)):
        report(f"{name}, against a dispatch", usual_s[name] / base_s, most)
    for name in [each for each in usual if each != "backtest"]:
        few_s, many_s = race([usual[name], long[name]], 1)
        report(f"{name}, with ten times the history", many_s / few_s, 12, detail=f"{many_s:.1f} s")


def measure_weighted(folder):
    """The same lines, where the line's own method is the newest `weighted`."""
    usual, long = (
        commands(build(folder / f"w{n}.db", [("L", usual_line(n, "weighted"))]), folder)
        for n in (1, 10)
    )
    dispatch_s, report_s, why_s = race([usual["dispatch"], usual["report"], usual["why"]], 3)
    report("weighted report, against a dispatch", report_s / dispatch_s, 5)
    report("weighted why, against a dispatch", why_s / dispatch_s, 12, detail=f"{why_s:.1f} s")
    for name, few_s in (("report", report_s), ("why", why_s)):
        (many_s,) = race([long[name]], 1)
        report(
            f"weighted {name}, with ten times the history",
            many_s / few_s,
            10,
            detail=f"{many_s:.1f} s",
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        measure(Path(scratch))
        measure_weighted(Path(scratch))
