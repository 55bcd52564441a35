"""Every figure for faults that are located from records: the real ones, then both solvers'."""

import argparse
from pathlib import Path

from benchmarks import field_faults, laplace_accuracy, wave_accuracy
from benchmarks.solved_lines import HELD_OUT_SEEDS, solved_cases

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("field", type=Path, help="the folder of real faults")
    parser.add_argument("cache", type=Path, help="the folder that keeps the solved cases")
    asked = parser.parse_args()
    print("Real faults\n")
    field_faults.main(asked.field)
    print("\nSimulated by the Laplace transform\n")
    laplace_accuracy.main(asked.cache / "laplace", lines=8)
    print("\nSimulated with ngspice")
    wave_accuracy.main(solved_cases(asked.cache / "ngspice", HELD_OUT_SEEDS))
