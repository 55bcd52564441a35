"""Accuracy on the second solver's simulated lines: untransposed, with CVTs, traps and lightning.

Each line is commissioned from its energization, and its events are dispatched from two ends and
from one. Tower lists, CT cables and clocks are exact. Seeds from 100 up are never tuned on.
"""

import argparse
import math
import statistics
import tempfile
from pathlib import Path
from typing import NamedTuple

from benchmarks.laplace_cases import CLASSES, SAG, random_case, solved_case
from benchmarks.measure import report
from towerledger import InputError, Ledger, Reading

HELD_OUT_SEED = 100
_WRONG_M, _RIGHT_TWLPT_US = 500, 1
# An engineer would notice a TWLPT that is further out than this.
_NOTICED_US = 5
_NO_FAULT = {
    "x-parallel": "A fault on the parallel circuit",
    "x-next": "A fault on the next line",
    "x-stroke": "A harmless stroke",
}
# The records given: each end's, with `v` if they hold the voltages too.
_WAYS = {
    "two ends": [("S", "R")],
    "one end": [("S", None), (None, "R")],
    "two ends with voltages": [("Sv", "Rv")],
    "one end with voltages": [("Sv", None), (None, "Rv")],
}


class Energized(NamedTuple):
    kind: str
    #: Infinite if the record was refused.
    off_us: float
    uncertain_us: float = 0.0


class Answer(NamedTuple):
    kind: str
    event: str
    way: str
    #: None if no tower was named.
    off_m: float | None
    flags: tuple[str, ...]


def entered(ledger, case, folder):
    """The line, with all but its TWLPT."""
    ledger.add_line(case.name, local="S" + case.name, remote="R" + case.name)
    line = ledger.line(case.name)
    line.record_towers(folder / "towers.csv")
    for side, end in zip(("local", "remote"), case.line.ends, strict=True):
        line.record_ct(side, to_tower="0m", cable=f"{end.cable}m")
    return line


def _energize(line, kind, case, folder):
    """The true TWLPT takes the place of one that is refused or plainly wrong."""
    try:
        done = line.record_twlpt(waveform=folder / "close-S.cfg")
    except InputError:
        found = Energized(kind, math.inf)
    else:
        twlpt_us = line.dispatch(Reading(pu=0.5), dry_run=True).twlpt_ns / 1000
        uncertain_ns = line.log().events[done.event - 1].values.get("uncertain_ns")
        found = Energized(kind, abs(twlpt_us - case.twlpt_us), (uncertain_ns or 0) / 1000)
        if found.off_us > _NOTICED_US:
            line.retract(done.event, reason="wrong echo")
    if found.off_us > _NOTICED_US:
        line.record_twlpt(one_way=f"{case.twlpt_us:.3f}us")
    return found


def _dispatch(line, folder, event, sides, true_m):
    local, remote = (side and folder / f"{event}-{side}.cfg" for side in sides)
    reading = Reading(local_waveform=local, remote_waveform=remote)
    try:
        sent = line.dispatch(reading, on="2026-03-01T12:00", dry_run=True)
    except InputError:
        return None, ("refused",)
    off_m = abs(sent.chainage_m - true_m) if sent.tower else None
    return off_m, tuple(flag.code for flag in sent.flags)


def measure(cache, kind, seed, number):
    """One line's energization, and its answers."""
    case, answers = random_case(kind, seed, number), []
    folder = solved_case(cache, case)
    with tempfile.TemporaryDirectory() as scratch, Ledger.create(Path(scratch, "l.db")) as ledger:
        line = entered(ledger, case, folder)
        energized = _energize(line, kind, case, folder)
        for name, (_, event) in case.events.items():
            group = "fault" if name.startswith("f") else name.rstrip("01")
            if group != "fault" and group not in _NO_FAULT:
                continue
            true_m = event.at * case.line.length / SAG
            for way in ("two ends", "one end") if group == "fault" else _WAYS:
                answers += [
                    Answer(kind, group, way, *_dispatch(line, folder, name, sides, true_m))
                    for sides in _WAYS[way]
                ]
    return energized, answers


def _among(answers, way, events=("fault",)):
    return [each for each in answers if each.way == way and each.event in events]


def _errors_m(answers):
    return [each.off_m for each in answers if each.off_m is not None]


def _named(answers):
    return f"{len(_errors_m(answers))}/{len(answers)}"


def _spread(answers):
    errors_m = _errors_m(answers)
    return f"{statistics.median(errors_m):.0f} / {max(errors_m):.0f}" if errors_m else "-"


def _print_row(kind, tests, answers):
    two, one = _among(answers, "two ends"), _among(answers, "one end")
    right = sum(test.off_us <= _RIGHT_TWLPT_US for test in tests)
    flagged = sum(bool(each.flags) for each in two)
    cells = kind, _named(two), _spread(two), flagged, _named(one), _spread(one)
    print("", *cells, f"{right}/{len(tests)}", "", sep=" | ", flush=True)


def _report_share(what, count, total, most):
    report(what, 100 * count / max(total, 1), most, "%", f"{count} of {total}")


def _print_targets(tests, answers):
    two, one = _among(answers, "two ends"), _among(answers, "one end")
    median_m = statistics.median(_errors_m(two) or [math.inf])
    report("Two ends: median error", median_m, 25, " m", f"{_named(two)} named")
    _report_share("One end: no tower named", len(one) - len(_errors_m(one)), len(one), 35)
    wrong = sum((each.off_m or 0) > _WRONG_M and not each.flags for each in one)
    _report_share(f"One end: over {_WRONG_M} m out with no flag", wrong, len(one), 1)
    missed = [test for test in tests if test.off_us > _RIGHT_TWLPT_US]
    _report_share("Energizations refused, or over 1 µs out", len(missed), len(tests), 15)
    untold = sum(test.uncertain_us < test.off_us < math.inf for test in missed)
    _report_share(
        "Energizations over 1 µs out, and further than they say", untold, len(tests), None
    )
    for way in _WAYS:
        others = _among(answers, way, _NO_FAULT)
        what = f"No fault on the line, but a tower from {way}"
        _report_share(what, len(_errors_m(others)), len(others), 5)
    for event, words in _NO_FAULT.items():
        named = (f"{way} {_named(_among(answers, way, [event]))}" for way in _WAYS)
        print(f"{words} named a tower:", "; ".join(named))


def main(cache, seed=HELD_OUT_SEED, lines=4):
    """Prints a row for each class of line, and then the targets, which leave out `control`."""
    titles = "Class", "Two ends: named", "median / worst m", "flagged"
    print("", *titles, "One end: named", "median / worst m", "TWLPT within 1 µs", "", sep=" | ")
    all_tests, all_answers = [], []
    for kind in CLASSES:
        results = [measure(cache, kind, seed, number) for number in range(lines)]
        tests = [test for test, _ in results]
        answers = [answer for _, each in results for answer in each]
        _print_row(kind, tests, answers)
        if kind != "control":
            all_tests += tests
            all_answers += answers
    _print_targets(all_tests, all_answers)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cache", type=Path, help="the folder that keeps the solved cases")
    parser.add_argument("--seed", type=int, default=HELD_OUT_SEED)
    parser.add_argument("--lines", type=int, default=4, help="how many of each class")
    main(**vars(parser.parse_args()))
