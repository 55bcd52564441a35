"""Dispatches on simulated lines with twelve findings, for locators from good to poor.

7% of the crews name a wrong tower. Give a number to use fewer lines a row.
"""

import sys

import numpy as np

from benchmarks.line_events import START, history_of
from benchmarks.measure import report
from benchmarks.simulated_lines import LOCATORS, Case, reading_error_m, simulate
from towerledger.ledger.readings import PerUnitReading
from towerledger.projections.calibration.methods import calibrate
from towerledger.projections.dispatch.second_opinion import advise

# Seeds under 5,000 were used to choose the model's sizes.
FIRST_SEED, LINES_A_CASE, FAULTS_A_LINE = 5000, 100, 10
#: Each method and its version, with the version of `weighted` that gives the second opinion.
METHODS = {"v1": ("weighted", 1, 1), "v2": ("weighted", 2, 2), "landmark": ("landmark", 1, 2)}
SETTINGS = {
    "good survey": {"survey": "good", "otdr": False},
    "poor survey": {"survey": "poor", "otdr": False},
    "poor survey, OTDR, 2 taps": {"survey": "poor", "otdr": True, "taps": 2},
}


def score(case, seeds):
    """By method: the share of true towers in `inspect`, its mean length, and the table's error."""
    outcomes = {name: [] for name in METHODS}
    for seed in seeds:
        line, rng = simulate(case, seed), np.random.default_rng([seed, 2])
        history = history_of(line)
        towers = rng.integers(1, len(line.true_m) - 1, FAULTS_A_LINE)
        errors_m = [reading_error_m(case.locator, rng) for _ in towers]
        readings = line.true_m[towers] + errors_m / line.metres_per_pu[towers]
        for name, (method, version, opinion) in METHODS.items():
            table = calibrate(history, method=method, version=version)
            square = np.mean(np.square((table.m - line.true_m) * line.metres_per_pu))
            for tower, pu in zip(towers + 1, readings, strict=True):
                inspect = advise(table, PerUnitReading(pu=pu), START, None, version=opinion).inspect
                outcomes[name].append((str(tower) in inspect, len(inspect), square))
    means = {name: np.mean(each, axis=0) for name, each in outcomes.items()}
    return {name: (held, length, np.sqrt(square)) for name, (held, length, square) in means.items()}


if __name__ == "__main__":
    seeds = range(FIRST_SEED, FIRST_SEED + int(sys.argv[1] if sys.argv[1:] else LINES_A_CASE))
    print(f"Each of {', '.join(METHODS)}: true tower in inspect, towers to inspect, table's error")
    for setting, parts in SETTINGS.items():
        scores = {}
        for locator in LOCATORS:
            scores[locator] = row = score(Case(findings=12, locator=locator, **parts), seeds)
            cells = [f"{held:.1%}, {length:.1f}, {m:.0f} m" for held, length, m in row.values()]
            print(f"| {setting} | {locator} | {' | '.join(cells)} |", flush=True)
        learned, good = [each["v2"] for each in scores.values()], scores["50 m"]
        report("  v2: true tower missed, worst", 100 * max(1 - e[0] for e in learned), 10, "%")
        # Twelve poor readings cannot mend a poor survey, so that has no target.
        most_m = None if setting == "poor survey" else 120
        report("  v2: table's error, worst", max(each[2] for each in learned), most_m, " m")
        report("  v2: a good locator's patrol, against v1", good["v2"][1] / good["v1"][1], 1)
