"""Fault location from simulated 1 MHz records, against the place where the fault was put."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.measure import report
from benchmarks.simulated_waves import (
    energization_record,
    fault_records,
    random_network,
    write_comtrade,
)
from towerledger import InputError
from towerledger.intake.waves.comtrade import read_record
from towerledger.intake.waves.currents import read_currents
from towerledger.intake.waves.energization import read_energization
from towerledger.intake.waves.faults import LineFacts, read_fault
from towerledger.intake.waves.single_ended import known_from

FAULTS = 600
# The list's guess at the travel time, and the engineer's at which echo is the far end's.
_LIST_ERROR, _HINT_LAG_NS = 1.015, 600
_CLOCK_ERROR_NS = 8000


def run(seeds, folder):
    def through_comtrade(currents):
        return read_currents(read_record(write_comtrade(folder / "record", currents)))

    double, single, tests, flagged = {}, {}, [], {}
    for seed in seeds:
        rng = np.random.default_rng(seed)
        network = random_network(rng)
        fault_m, true_ns = rng.uniform(0.02, 0.98) * network.length_m, network.twlpt_s * 1e9
        local, remote = map(
            through_comtrade, fault_records(network, fault_m, rng, rng.uniform(40, 400))
        )
        bare = replace(network, taps=[], short_behind_m=(0, 0))
        own, clean = (through_comtrade(energization_record(each, rng)) for each in (network, bare))
        hint_ns = 2 * true_ns + _HINT_LAG_NS
        clean_ns = np.mean(read_energization(clean, "local", true_ns, hint_ns).round_trips_ns) / 2
        try:
            picked_ns = read_energization(own, "local", true_ns * _LIST_ERROR).round_trips_ns[0] / 2
            tests.append(
                (len(network.taps), "right" if abs(picked_ns - clean_ns) < 1500 else "wrong")
            )
        except InputError:
            tests.append((len(network.taps), "asked"))
        try:
            tested = read_energization(own, "local", true_ns, hint_ns)
            own_ns = np.mean(tested.round_trips_ns) / 2
            known = known_from(tested.poles[0].train, own_ns)
        except InputError:
            own_ns, known = None, []

        facts = LineFacts(clean_ns, 0.0, {"local": known, "remote": []})
        first, second = read_fault({"local": local, "remote": remote}, facts)[0].trains
        for name, twlpt_ns in (("a clean TWLPT", clean_ns), ("the tapped line's own test", own_ns)):
            if twlpt_ns:
                m = (1 + (first.first_ns - second.first_ns) / twlpt_ns) / 2
                double.setdefault(name, []).append(abs(m * network.length_m - fault_m))
        for late_ns in (0, _CLOCK_ERROR_NS):
            late = replace(remote, start_ns=remote.start_ns + late_ns)
            flagged.setdefault((late_ns, bool(network.taps)), []).append(
                _is_doubted({"local": local, "remote": late}, facts)
            )
        near_pu = fault_m / network.length_m + rng.normal(0, 0.03)
        for name, echoes, near in (
            ("no help", [], None),
            ("a reference", known, None),
            ("reference and --near", known, near_pu),
        ):
            m = _single_ended(local, LineFacts(clean_ns, 0.0, {"local": echoes}), near)
            single.setdefault(name, []).append(
                None if m is None else abs(m * network.length_m - fault_m)
            )
    return double, single, tests, flagged


def _is_doubted(records, facts):
    try:
        return bool(read_fault(records, facts)[0].flags)
    except InputError:
        return True


def _single_ended(record, facts, near_pu):
    try:
        reading, _ = read_fault({"local": record}, facts, near_pu)
    except InputError:
        return None
    return reading.candidates[0].fault_delay_ns / (2 * facts.twlpt_ns) if reading.clear else None


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        both_ends, one_end, energizations, doubted = run(range(FAULTS), Path(scratch))
    for label, errors_m in both_ends.items():
        report(f"Double-ended with {label}: median", np.median(errors_m), 10, " m")
        report("  90th percentile", np.percentile(errors_m, 90), 20, " m", f"of {len(errors_m)}")
    for (late_ns, has_taps), flags in sorted(doubted.items()):
        taps = "with" if has_taps else "without"
        print(f"Flagged, one clock {late_ns / 1000:g} µs late, {taps} taps: {np.mean(flags):.1%}")
    for label, errors_m in one_end.items():
        named = np.array([each for each in errors_m if each is not None])
        untapped = [
            each is None
            for each, (taps, _) in zip(errors_m, energizations, strict=True)
            if not taps
        ]
        declined = (
            f"declines {1 - len(named) / len(errors_m):.0%}; with no taps {np.mean(untapped):.0%}"
        )
        report(
            f"Single-ended with {label}: over 200 m off",
            100 * np.mean(named > 200),
            5,
            "%",
            declined,
        )
    for taps in range(4):
        outcomes = [outcome for count, outcome in energizations if count == taps]
        shares = ", ".join(
            f"{outcomes.count(each) / len(outcomes):.0%} {each}"
            for each in ("right", "asked", "wrong")
        )
        print(f"The far end's echo in an energization with {taps} taps: {shares}")
