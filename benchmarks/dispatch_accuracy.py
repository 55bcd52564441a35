"""How often a dispatch names the wrong tower, and how often it misses the right one altogether."""

import numpy as np

from benchmarks.line_events import START, history_of
from benchmarks.measure import report
from benchmarks.simulated_lines import LIGHT_M_PER_NS, OVERHEAD, simulate
from benchmarks.table_accuracy import CASES
from towerledger.ledger.readings import PerUnitReading
from towerledger.projections.calibration.methods import calibrate
from towerledger.projections.dispatch.second_opinion import advise

LINES_A_CASE, FAULTS_A_LINE = 40, 25
METHODS = ("landmark", "weighted")


def score(case, seeds):
    """By method, the shares of faults with a wrong tower, with the true one nowhere, and with
    anything in `also`. Each fault is at a tower, and is read to 50 m."""
    outcomes = {method: [] for method in METHODS}
    for seed in seeds:
        line, rng = simulate(case, seed), np.random.default_rng([seed, 1])
        history = history_of(line)
        towers = rng.integers(1, len(line.true_m) - 1, FAULTS_A_LINE)
        scatter = rng.normal(0, 50, FAULTS_A_LINE) / (OVERHEAD * LIGHT_M_PER_NS * line.twlpt_ns)
        for method in METHODS:
            table = calibrate(history, method=method)
            for tower, pu in zip(towers + 1, line.true_m[towers] + scatter, strict=True):
                found = advise(table, PerUnitReading(pu=pu), START, None)
                told = {*found.inspect, *(each.tower for each in found.also)}
                outcomes[method].append(
                    (found.tower != str(tower), str(tower) not in told, bool(found.also))
                )
    return {method: np.mean(each, axis=0) for method, each in outcomes.items()}


if __name__ == "__main__":
    missed = {method: [] for method in METHODS}
    for each in CASES:
        shares = score(each, range(1000, 1000 + LINES_A_CASE))
        cells = [
            f"{shares[method][column]:.{1 + column}%}" for column in (0, 1) for method in METHODS
        ]
        print(f"| {each.label} | {' | '.join(cells)} | {shares['landmark'][2]:.0%} |", flush=True)
        for method in METHODS if each.findings or each.otdr else ():
            missed[method].append(100 * shares[method][1])
    for method in METHODS:
        report(
            f"{method}: true tower in neither list, worst case with evidence",
            max(missed[method]),
            0.5,
            "%",
        )
