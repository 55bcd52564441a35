"""Real faults, from their recorders' own files, against the published places.

The folder holds `truth.csv` and a folder for each of its rows. No tower list or travel time is
published, so each line is entered with even spans and an assumed wave speed.
"""

import argparse
import csv
import tempfile
import zlib
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.measure import command, command_peak_mb, race, report
from towerledger import InputError, Ledger, Reading
from towerledger.intake.relays.reader import read_relay_results

SPAN_M, SPEED, LIGHT_KM_PER_US = 400, 0.985, 0.299792458
_LONGEST_INSPECT_KM, _LEAST_LONE_TOLERANCE_KM = 4, 1
# An impedance estimate is taken as out by a share of the line in this range, to either side.
_NEAR_ERRORS = (0.02, 0.06)


class Case(NamedTuple):
    folder: Path
    local: str
    remote: str
    km: float
    place_km: float | None
    place_from: str
    expect: str

    def tolerance_km(self, is_lone):
        """It allows for the assumed speed."""
        tolerance_km = 0.5 + 0.008 * abs(self.place_km - self.km / 2)
        return max(tolerance_km, _LEAST_LONE_TOLERANCE_KM) if is_lone else tolerance_km


class Result(NamedTuple):
    """`verdict` is right, holds (a wide stretch does), doubted, no tower, unknown or WRONG."""

    verdict: str
    place_km: float | None = None
    inspect_km: float | None = None
    has_doubt: bool = False


def cases_in(folder):
    with (folder / "truth.csv").open(encoding="utf-8") as file:
        return [
            Case(
                folder / row["case"],
                row["local"],
                row["remote"],
                float(row["km"]),
                float(row["place_km"]) if row["place_km"] else None,
                row["place_from"],
                row["expect"],
            )
            for row in csv.DictReader(file)
        ]


@contextmanager
def entered(case):
    with tempfile.TemporaryDirectory() as scratch, Ledger.create(Path(scratch, "l.db")) as ledger:
        ledger.add_line("L", local=case.local, remote=case.remote, timezone="America/Sao_Paulo")
        rows = (f"{number},{km * 1000:.2f}" for number, km in enumerate(_chainages_km(case)))
        towers = Path(scratch, "towers.csv")
        towers.write_text("\n".join(["Tower,Chainage (m)", *rows]))
        line = ledger.line("L")
        line.record_towers(towers)
        line.record_twlpt(one_way=f"{case.km / SPEED / LIGHT_KM_PER_US:.3f}us")
        line.record_locator(length=f"{case.km}km", velocity=SPEED)
        yield ledger


def _chainages_km(case):
    return np.linspace(0, case.km, round(case.km * 1000 / SPAN_M) + 1)


def judged(case, found, is_lone):
    if found is None or found.tower is None:
        return Result("no tower")
    first_km, last_km = (_chainages_km(case)[int(found.inspect[end])] for end in (0, -1))
    has_doubt = any(each.audience == "crew" for each in found.cautions)
    place_km, inspect_km = found.chainage_m / 1000, last_km - first_km
    if case.place_km is None:
        verdict = "unknown" if case.expect == "hard" else "WRONG"
    elif abs(place_km - case.place_km) <= case.tolerance_km(is_lone):
        verdict = "right" if inspect_km <= _LONGEST_INSPECT_KM else "holds"
    else:
        verdict = "holds" if first_km <= case.place_km <= last_km else "WRONG"
    if verdict == "WRONG" and has_doubt:
        verdict = "doubted"
    return Result(verdict, place_km, inspect_km, has_doubt)


def ingested(case):
    """With no option, and no relay named."""
    with entered(case) as ledger:
        sent = ledger.ingest(case.folder).dispatches
        assert len(sent) <= 1, f"{case.folder.name} gave {len(sent)} dispatches"
        return judged(case, sent[0] if sent else None, is_lone=case.expect == "lone")


def records_of(case):
    """Each end's record that is fast enough to time waves in."""
    files = (each for each in case.folder.iterdir() if each.suffix.lower() in (".cfg", ".zic"))
    stations = {case.local: "local", case.remote: "remote"}
    return {
        stations[result.station]: file
        for file in sorted(files)
        for result in read_relay_results(file)
        if result.has_waveform
    }


def from_one_end(case, end, file, has_near):
    near = None
    if has_near:
        rng = np.random.default_rng(zlib.crc32(file.name.encode()))
        true_km = case.place_km if end == "local" else case.km - case.place_km
        error_km = rng.choice([-1, 1]) * rng.uniform(*_NEAR_ERRORS) * case.km
        near = f"{np.clip(true_km + error_km, 0.1, case.km):.2f}km"
    with entered(case) as ledger:
        try:
            found = ledger.line("L").dispatch(Reading(near=near, **{f"{end}_waveform": file}))
        except InputError:
            found = None
    return judged(case, found, is_lone=True)


def _print_row(case, way, result):
    published = "" if case.place_km is None else f"{case.place_km:.2f} ({case.place_from})"
    found = "" if result.place_km is None else f"{result.place_km:.2f}"
    inspect = "" if result.inspect_km is None else f"{result.inspect_km:.1f}"
    cells = (case.folder.name, case.expect, way, published, found, inspect, result.verdict)
    print(f"| {' | '.join(cells)} | {'DOUBT' if result.has_doubt else ''} |", flush=True)


def _report_misses(what, results, verdicts, most):
    misses = sum(each.verdict not in verdicts for each in results)
    report(what, 100 * misses / len(results), most, "%", f"{misses} of {len(results)}")


def time_zipped_pair(case):
    files = records_of(case)
    with entered(case) as ledger:
        dispatch = ("--ledger", ledger.location, "dispatch", "L", "--dry-run")
        pair = (*dispatch, "--local-waveform", files["local"], "--remote-waveform", files["remote"])
        typed_s, pair_s = race([command(*dispatch, "--pu", "0.4"), command(*pair)], 3)
        what = "A zipped 5 MHz pair, against a typed dispatch"
        report(what, pair_s / typed_s, 10, detail=f"{pair_s:.2f} s")
        report("  its memory", command_peak_mb(*pair), 400, " MB")


def main(folder):
    cases, results = cases_in(folder), {}
    print("| Case | Kind | From | Published km | Found km | Inspect km | Verdict | |")
    print("|---|---|---|--:|--:|--:|---|---|")
    for case in cases:
        results[case, "ingest"] = ingested(case)
        _print_row(case, "ingest", results[case, "ingest"])
        for end, file in records_of(case).items():
            for has_near in (False,) if case.place_km is None else (True, False):
                way = f"{end} with --near" if has_near else end
                results[case, way] = from_one_end(case, end, file, has_near)
                _print_row(case, way, results[case, way])

    def of(kinds, way):
        return [
            e for (case, own), e in results.items() if case.expect in kinds and own.endswith(way)
        ]

    print()
    located = of(["locate"], "ingest")
    _report_misses("Clear faults that ingest does not place rightly", located, ["right"], 10)
    doubts = sum(each.has_doubt for each in located)
    report("  with a DOUBT", 100 * doubts / len(located), 30, "%", f"{doubts} of {len(located)}")
    _report_misses("Lone records not right with --near", of(["lone"], "near"), ["right"], 30)
    _report_misses("  each end of a clear fault alone", of(["locate"], "near"), ["right"], None)
    _report_misses("Patrols that miss their place", of(["patrol"], "ingest"), ["holds"], 0)
    wrong = sum(each.verdict == "WRONG" for each in results.values())
    report("Sure wrong towers", wrong, 0, "", f"of {len(results)} answers")
    time_zipped_pair(next(each for each in cases if any(each.folder.glob("*_TW.ZIC"))))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder of real faults")
    main(parser.parse_args().folder)
