"""Fault location from records that ngspice solved, against the place where the fault was put.

Each line is entered and dispatched through the public API, as a user would.
"""

import argparse
import json
import shutil
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.measure import command, race, report
from benchmarks.solved_lines import (
    EVENTS,
    HELD_OUT_SEEDS,
    KINDS,
    TUNING_SEEDS,
    solved_case,
    solved_cases,
    solved_event,
    tower_list,
)
from towerledger import InputError, Ledger, Reading

_CLOCK_ERROR_US = 8
# Standard deviations: of a spur's listed length, and of an impedance estimate in line lengths.
_SURVEY_ERROR, _NEAR_ERROR = 0.02, 0.03
_RIGHT_TWLPT_US = 1.0
_WRONG_M, _FAR_WRONG_M = 300, 1000
_ONE_ENDED = ("S", "R", "S with --near", "R with --near")
# The events take long to solve, so only this many lines of each class have them.
_LINES_WITH_EVENTS = 2
_NO_FAULT = {"energization", "external"}
_TWLPT_ERRORS = (-0.02, 0.02)


class Place(NamedTuple):
    """`km` along the main line, and then `spur_km` down the spur of that number."""

    km: float
    spur: int | None = None
    spur_km: float = 0

    def metres_to(self, other):
        if self.spur == other.spur:
            return 1000 * (abs(self.km - other.km) + abs(self.spur_km - other.spur_km))
        return 1000 * (abs(self.km - other.km) + self.spur_km + other.spur_km)


class Answer(NamedTuple):
    """`off_m` is None where no tower is named. A refusal counts as a flag."""

    off_m: float | None
    flags: tuple[str, ...]


class Trial:
    """One case's line and spurs, entered in a ledger."""

    def __init__(self, folder, ledger, scratch):
        self._folder, self._ledger, self._scratch = folder, ledger, scratch
        self.case = case = json.loads((folder / "truth.json").read_text())
        self._rng = np.random.default_rng([case["seed"], list(KINDS).index(case["kind"]), 1])
        self.fault = Place(*(case["fault"][key] for key in Place._fields))
        ledger.add_line("Main", local="BusS", remote="BusR")
        self._line = ledger.line("Main")
        self._line.record_towers(folder / "towers.csv")
        rows = [row.split(",") for row in (folder / "towers.csv").read_text().splitlines()]
        towers = [row[0] for row in rows if row[2] == "yes"]
        self._spurs = {}
        for number, tap in enumerate(sorted(case["taps"], key=lambda tap: tap["km"])):
            self._add_spur(f"Spur{number}", tap, towers[number])
        self.energization = self._energize()

    def _add_spur(self, name, tap, tower):
        stretch = 1 + self._rng.normal(0, _SURVEY_ERROR)
        listed = self._scratch / f"{name}.csv"
        listed.write_text(tower_list(tap["spur_km"] * stretch))
        station = "BusT" if tap["end"] == "T" else None
        self._ledger.add_line(name, remote=station, tap_of="Main", at=tower)
        self._ledger.line(name).record_towers(listed)
        self._spurs[name] = self.case["taps"].index(tap), stretch

    def _energize(self):
        """The engineer knows the true time, but gives it only if asked or refused."""
        record, true_us = self._folder / "close.cfg", self.case["twlpt_us"]
        for outcome, hint in (("found", ()), ("asked", f"{2 * true_us:.0f}us")):
            try:
                self._line.record_twlpt(waveform=record, round_trip=hint)
            except InputError:
                continue
            off_us = self._line.dispatch(Reading(pu=0.5), dry_run=True).twlpt_ns / 1000 - true_us
            return outcome if abs(off_us) <= _RIGHT_TWLPT_US else "off"
        self._line.record_twlpt(one_way=f"{true_us:.3f}us")
        return "refused"

    def _answer(self, truth, **reading):
        try:
            sent = self._line.dispatch(Reading(**reading), dry_run=True)
        except InputError:
            return Answer(None, ("refused",))
        flags = tuple(flag.code for flag in sent.flags)
        if sent.tower is None:
            return Answer(None, flags)
        place = Place(sent.chainage_m / 1000)
        if sent.line in self._spurs:
            number, stretch = self._spurs[sent.line]
            place = Place(self.case["taps"][number]["km"], number, place.km / stretch)
        return Answer(place.metres_to(truth), flags)

    def two_ended(self, late_us=0):
        """Two ends can only see a fault on a spur at its tap."""
        remote = self._scratch / "R.cfg"
        shutil.copyfile(self._folder / "R.dat", remote.with_suffix(".dat"))
        start = f"12:00:00.{late_us:06}" if late_us >= 0 else f"11:59:59.{10**6 + late_us}"
        remote.write_text((self._folder / "R.cfg").read_text().replace("12:00:00.000000", start))
        return self._answer(
            Place(self.fault.km), local_waveform=self._folder / "S.cfg", remote_waveform=remote
        )

    def one_ended(self, station, has_near):
        length_km, near = self.case["km"], None
        if has_near:
            km = self.fault.km if station == "S" else length_km - self.fault.km
            km += self.fault.spur_km + self._rng.normal(0, _NEAR_ERROR) * length_km
            near = f"{np.clip(km, 0.1, length_km):.2f}km"
        end = "local_waveform" if station == "S" else "remote_waveform"
        return self._answer(self.fault, near=near, **{end: self._folder / f"{station}.cfg"})

    def three_ended(self):
        records = {f"Bus{station}": self._folder / f"{station}.cfg" for station in "SRT"}
        return self._answer(self.fault, waveforms=records)

    def event(self, event):
        """By the way it is dispatched, the answers for one of `EVENTS`."""
        station = solved_event(self._folder, event)
        files = {"local_waveform": "S", "remote_waveform": "R"}
        files = {end: self._folder / f"{event}-{each}.cfg" for end, each in files.items()}
        answers = {"Both ends": [self._answer(self.fault, **files)]}
        for end, file in files.items():
            way = "That end" if file.stem.endswith(station) else "The other end"
            answers[way] = [self._answer(self.fault, **{end: file})]
            bare = self._without_voltages(file)
            answers.setdefault("Either, currents only", []).append(
                self._answer(self.fault, **{end: bare})
            )
        return answers

    def with_wrong_twlpt(self, event, error):
        self._line.record_twlpt(one_way=f"{self.case['twlpt_us'] * (1 + error):.3f}us")
        local, remote = (self._folder / f"{event}-{each}.cfg" for each in "SR")
        return self._answer(self.fault, local_waveform=local, remote_waveform=remote)

    def _without_voltages(self, file):
        bare = self._scratch / file.name
        shutil.copyfile(file.with_suffix(".dat"), bare.with_suffix(".dat"))
        bare.write_text(file.read_text().replace(",,V,", ",,none,"))
        return bare


def measure_events(folder):
    with tempfile.TemporaryDirectory() as scratch, Ledger.create(Path(scratch, "l.db")) as ledger:
        trial = Trial(folder, ledger, Path(scratch))
        results = {event: trial.event(event) for event in EVENTS}
        for error in _TWLPT_ERRORS:
            for event, answers in results.items():
                answer = trial.with_wrong_twlpt(event, error)
                answers.setdefault("Both, TWLPT 2% out", []).append(answer)
        return results


def print_events(results):
    ways = ["That end", "The other end", "Either, currents only", "Both ends", "Both, TWLPT 2% out"]
    print(f"\n| Towers named (and flagged) | {' | '.join(ways)} |\n|---|{'--:|' * len(ways)}")
    for event, name in EVENTS.items():
        cells = []
        for way in ways:
            answers = [each for result in results for each in result[event][way]]
            flagged = sum(bool(_NO_FAULT & {*each.flags}) for each in answers)
            cells.append(f"{_count(answers, lambda each: each.off_m is not None)} ({flagged})")
        print(f"| {name} | {' | '.join(cells)} |")


def measure(folder):
    with tempfile.TemporaryDirectory() as scratch, Ledger.create(Path(scratch, "l.db")) as ledger:
        trial = Trial(folder, ledger, Path(scratch))
        case = trial.case
        return {
            "name": folder.name,
            "kind": case["kind"],
            "on spur": trial.fault.spur is not None,
            "energization": trial.energization,
            "two": trial.two_ended(),
            "late": trial.two_ended(_CLOCK_ERROR_US),
            "early": trial.two_ended(-_CLOCK_ERROR_US),
            "three": trial.three_ended() if "T" in case["ends"] else None,
            **{way: trial.one_ended(way[0], "near" in way) for way in _ONE_ENDED},
        }


def _errors_m(answers):
    return [each.off_m for each in answers if each.off_m is not None]


def _metres(statistic, answers):
    errors_m = _errors_m(answers)
    return f"{statistic(errors_m):,.0f} m" if errors_m else "none"


def _count(answers, is_counted):
    return f"{sum(map(bool, map(is_counted, answers)))} of {len(answers)}"


def _is_silently_wrong(answer):
    return (answer.off_m or 0) > _WRONG_M and not answer.flags


def _answers(results, *ways):
    return [result[way] for result in results for way in ways]


def _two_ended_row(results):
    two, shifted = _answers(results, "two"), _answers(results, "late", "early")
    outcomes = Counter(_answers(results, "energization"))
    return {
        "Median": _metres(np.median, two),
        "Worst": _metres(max, two),
        "False alarms": _count(two, lambda each: each.flags),
        "Wrong clock caught": _count(shifted, lambda each: each.flags),
        "Energization": ", ".join(f"{count} {name}" for name, count in outcomes.most_common()),
    }


def _one_ended_row(results):
    row = {}
    for way in _ONE_ENDED:
        row[way] = _count(_answers(results, way), lambda each: each.off_m is not None)
    answers = _answers(results, *_ONE_ENDED)
    return row | {
        f"Over {_WRONG_M} m, no flag": str(sum(map(_is_silently_wrong, answers))),
        "Median": _metres(np.median, answers),
        "Worst": _metres(max, answers),
    }


def _print_table(title, row_of, results):
    groups = {name: [r for r in results if r["kind"] == kind] for kind, name in KINDS.items()}
    rows = {name: row_of(each) for name, each in (groups | {"All": results}).items() if each}
    print(f"\n| {title} | {' | '.join(rows['All'])} |\n|---|{'--:|' * len(rows['All'])}")
    for name, row in rows.items():
        print(f"| {name} | {' | '.join(row.values())} |")


def print_figures(results):
    _print_table("Two ends", _two_ended_row, results)
    _print_table("One end: towers named from", _one_ended_row, results)
    print()
    two = _answers(results, "two")
    report("Two ends: median", np.median(_errors_m(two)), 20, " m", f"of {len(_errors_m(two))}")
    report("  90th percentile", np.percentile(_errors_m(two), 90), unit=" m")
    report("  false alarms", 100 * np.mean([bool(each.flags) for each in two]), 5, "%")
    for label, ways in (("One end", _ONE_ENDED[:2]), ("One end with --near", _ONE_ENDED[2:])):
        answers = _answers(results, *ways)
        named = [each for each in answers if each.off_m is not None]
        wrong = 100 * sum(map(_is_silently_wrong, named)) / max(len(named), 1)
        report(f"{label}: no tower named", 100 - 100 * len(named) / len(answers), 35, "%")
        report(f"  over {_WRONG_M} m off with no flag", wrong, 1, "%", f"of {len(named)}")
        report("  worst", max(_errors_m(named), default=0), _FAR_WRONG_M, " m")
    lone = _answers(results, *_ONE_ENDED[:2])
    print(f"Faults taken for none, from one end: {_count(lone, lambda a: _NO_FAULT & {*a.flags})}")
    on_spurs = [result for result in results if result["on spur"]]
    for label, answers in (
        ("Faults on a spur, from one end", _answers(on_spurs, *_ONE_ENDED[:2])),
        ("Three terminals, from all three", [each for each in _answers(results, "three") if each]),
    ):
        print(
            f"{label}: {_count(answers, lambda each: each.off_m is not None)} named, median "
            f"{_metres(np.median, answers)}, worst {_metres(max, answers)}, "
            f"{_count(answers, lambda each: each.flags)} flagged"
        )
    for result in results:
        for way in ("two", "three", *_ONE_ENDED):
            if result[way] and (result[way].off_m or 0) > _WRONG_M:
                off_m, flags = result[way]
                print(f"  {result['name']}, {way}: {off_m:,.0f} m off", *flags)


def time_one_end(scratch):
    folder, file = solved_case(scratch, "taps", 0, lengths_km=(130, 130)), scratch / "timed.db"
    with Ledger.create(file) as ledger:
        Trial(folder, ledger, scratch)
    dispatch = ("--ledger", file, "dispatch", "Main", "--dry-run")
    typed_s, analysed_s = race(
        [
            command(*dispatch, "--pu", "0.4"),
            command(*dispatch, "--local-waveform", folder / "S.cfg"),
        ],
        3,
    )
    what = "One end of a tapped 130 km line, against a typed dispatch"
    report(what, analysed_s / typed_s, 5, detail=f"{analysed_s:.2f} s")


def main(folders, with_events=True):
    with ProcessPoolExecutor() as pool:
        print_figures(list(pool.map(measure, folders)))
        if with_events:
            some = folders[: _LINES_WITH_EVENTS * len(KINDS)]
            print_events(list(pool.map(measure_events, some)))
    with tempfile.TemporaryDirectory() as temporary:
        time_one_end(Path(temporary))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cache", type=Path, help="the folder that keeps the solved cases")
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--tuning", action="store_true", help="the seeds that may be tuned on")
    which.add_argument("--as-is", action="store_true", help="whatever cases the folder holds")
    asked = parser.parse_args()
    if asked.as_is:
        main(sorted(each.parent for each in asked.cache.glob("[!.]*/truth.json")))
    else:
        main(solved_cases(asked.cache, TUNING_SEEDS if asked.tuning else HELD_OUT_SEEDS))
