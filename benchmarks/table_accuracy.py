"""Both methods against the truth, on simulated lines. Give a file name to draw the plot too."""

import sys
from pathlib import Path

import numpy as np

from benchmarks.line_events import history_of
from benchmarks.measure import report
from benchmarks.simulated_lines import Case, simulate
from towerledger.projections.calibration.methods import calibrate

LINES_A_CASE, LINES_AN_EXTRA_CASE = 400, 100
CASES = [
    Case(survey, findings, otdr)
    for survey in ("good", "poor")
    for otdr in (False, True)
    for findings in (0, 5, 25)
]
# Every line passes through these on its way to five findings.
FEW = [Case(survey, findings, False) for survey in ("good", "poor") for findings in (1, 2)]
TWISTS = [
    Case("good", 25, False, "locator reads 88 m long"),
    Case("poor", 25, False, "25% wrong towers, up to 4 away"),
    Case("poor", 25, False, "heavy-tailed readings"),
    Case("poor", 25, False, "faults in one hot spot"),
    Case("poor", 5, True, "markers scatter by 60 m"),
    Case("good", 5, True, "slack of 10 to 40 m"),
    Case("good", 25, True, "cable 8% off its listed speed"),
    Case("poor", 25, True, "spans of 100 to 1,300 m"),
    Case("good", 25, False, "one span 1 to 3 km too long"),
]


def score(case, seeds):
    """Each method's RMS error in metres, and the share of towers inside their 95% interval."""
    landmark_m, weighted_m, sigmas_m = [], [], []
    for seed in seeds:
        line = simulate(case, seed)
        history = history_of(line)
        for method, errors_m in (("landmark", landmark_m), ("weighted", weighted_m)):
            table = calibrate(history, method=method)
            errors_m.extend((np.array(table.m) - line.true_m) * line.metres_per_pu)
        sigmas_m.extend(table.uncertainty.sigma_m)
    landmark_rms, weighted_rms = (
        np.sqrt(np.mean(np.square(each))) for each in (landmark_m, weighted_m)
    )
    return landmark_rms, weighted_rms, np.mean(np.abs(weighted_m) <= 1.96 * np.array(sigmas_m))


def plot(scores):
    left, scale, step = 420, 0.68, 24
    bottom = 64 + step * len(scores)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 900 {bottom + 44}" '
        'font-family="system-ui, sans-serif" font-size="13">',
        '<rect width="100%" height="100%" fill="#fff"/>',
        (
            '<text x="16" y="26" font-size="16" font-weight="bold">RMS tower error on simulated '
            "lines</text>"
        ),
        f'<text x="{left}" y="48" fill="#b4530a">○ landmark</text>',
        f'<text x="{left + 100}" y="48" fill="#1f5fa8">● weighted</text>',
    ]
    for metres in range(0, 651, 100):
        x = left + metres * scale
        parts.append(f'<line x1="{x}" x2="{x}" y1="58" y2="{bottom}" stroke="#dde1e6"/>')
        parts.append(f'<text x="{x}" y="{bottom + 20}" text-anchor="middle">{metres} m</text>')
    for row, (case, (landmark_m, weighted_m, _)) in enumerate(scores.items()):
        y, old, new = (
            76 + step * row,
            round(left + landmark_m * scale),
            round(left + weighted_m * scale),
        )
        parts += [
            f'<text x="{left - 12}" y="{y + 4}" text-anchor="end">{case.label}</text>',
            f'<line x1="{new}" x2="{old}" y1="{y}" y2="{y}" stroke="#8b94a1"/>',
            f'<circle cx="{old}" cy="{y}" r="6" fill="#fff" stroke="#b4530a" stroke-width="2"/>',
            f'<circle cx="{new}" cy="{y}" r="4.5" fill="#1f5fa8"/>',
        ]
    return "\n".join([*parts, "</svg>\n"])


if __name__ == "__main__":
    print("| Case | landmark, m | weighted, m | Ratio | Inside 95% |\n|---|--:|--:|--:|--:|")
    results = {}
    for each in CASES + FEW + TWISTS:
        lines = LINES_A_CASE if each in CASES else LINES_AN_EXTRA_CASE
        results[each] = old_m, new_m, inside = score(each, range(lines))
        print(
            f"| {each.label} | {old_m:.0f} | {new_m:.0f} | {new_m / old_m:.2f} | {inside:.1%} |",
            flush=True,
        )
    with_evidence = [each for each in CASES if each.findings or each.otdr]
    for name, cases in (
        ("the 10 cases with evidence", with_evidence),
        ("all 12, with the 2 that have none", CASES),
        ("the 4 with one or two findings", FEW),
        ("the 9 with a twist", TWISTS),
    ):
        inside = np.mean([results[each][2] for each in cases])
        ratio = np.mean([results[each][1] / results[each][0] for each in cases])
        report(
            f"Mean ratio over {name}",
            round(ratio, 3),
            0.55 if cases is with_evidence else None,
            detail=f"{ratio:.3f}; {inside:.1%} inside",
        )
    if sys.argv[1:]:
        Path(sys.argv[1]).write_text(plot(results), encoding="utf-8")
