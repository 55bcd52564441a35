"""Simulated lines with a known truth. Imports nothing from towerledger, nor copies its model:
the drift is a random walk where the estimator's is smooth, and wrong spans are lumps, not noise.
"""

from dataclasses import dataclass, field

import numpy as np

LIGHT_M_PER_NS = 0.299792458
OVERHEAD = 0.97
CT_TO_TOWER_M = 150.0
LAUNCH_M = 1000.0
APPROACH_M = 120.0
#: Each locator's standard error in metres, and the share of its readings that scatter by 2 km.
LOCATORS = {
    "50 m": (50, 0),
    "300 m": (300, 0),
    "1 km": (1000, 0),
    "80 m, but a third are 2 km": (80, 1 / 3),
}


@dataclass(frozen=True)
class Case:
    survey: str
    findings: int
    otdr: bool
    #: An assumption of the estimator that this case breaks.
    twist: str = ""
    locator: str = "50 m"
    taps: int = 0

    @property
    def label(self):
        findings = f"{self.findings} finding{'s' * (self.findings != 1)}"
        parts = [f"{self.survey} survey", findings, "OTDR" * self.otdr]
        return ", ".join(part for part in (*parts, self.twist) if part)


@dataclass
class SimulatedLine:
    surveyed_spans_m: np.ndarray
    listed_speeds: np.ndarray
    true_m: np.ndarray
    #: Metres of ground in one pu, at each tower.
    metres_per_pu: np.ndarray
    twlpt_ns: float
    splices: list = field(default_factory=list)
    #: (tower named, per-unit reading)
    findings: list = field(default_factory=list)
    #: (tower, one-way time in ns from the local CT)
    taps: list = field(default_factory=list)
    #: (end shot from, marker distances from the port, the last being the fibre's end)
    traces: list = field(default_factory=list)


def simulate(case, seed, towers=None):
    rng = np.random.default_rng(seed)
    count = towers or int(rng.integers(120, 401))
    spans_m = np.clip(rng.normal(320, 60, count - 1), 120, 700)

    if case.twist == "spans of 100 to 1,300 m":
        spans_m = np.clip(rng.lognormal(np.log(440), 0.44, count - 1), 100, 1300)

    listed_speeds = np.full(count - 1, OVERHEAD)
    true_speeds = listed_speeds.copy()
    if case.twist == "cable 8% off its listed speed":
        start = int(rng.integers(10, count - 40))
        listed_speeds[start : start + 20] = 0.55
        true_speeds[start : start + 20] = 0.55 * rng.choice([0.92, 1.08])
    lead_ns = CT_TO_TOWER_M / (OVERHEAD * LIGHT_M_PER_NS)
    time_ns = lead_ns + np.append(0, np.cumsum(spans_m / (true_speeds * LIGHT_M_PER_NS)))
    twlpt_ns = time_ns[-1] + lead_ns

    line = SimulatedLine(
        surveyed_spans_m=_survey(spans_m, case, rng),
        listed_speeds=listed_speeds,
        true_m=time_ns / twlpt_ns,
        metres_per_pu=np.append(true_speeds[0], true_speeds) * LIGHT_M_PER_NS * twlpt_ns,
        twlpt_ns=twlpt_ns,
    )
    _add_findings(line, case, rng)
    if case.otdr:
        _add_traces(line, spans_m, case, rng)
    for _ in range(case.taps):
        tower = int(rng.integers(10, count - 10))
        line.taps.append((tower, time_ns[tower] + rng.normal(0, 70)))
    return line


def reading_error_m(locator, rng):
    sigma_m, wild_share = LOCATORS[locator]
    is_wild = wild_share > 0 and rng.random() < wild_share
    return rng.normal(0, 2000 if is_wild else sigma_m)


def _survey(spans_m, case, rng):
    """Drift of 0.3% or 1.2% with a reach of 10 to 60 spans; poor ones have wrong spans too."""
    is_poor = case.survey == "poor"
    keep = np.exp(-1 / rng.uniform(10, 60))
    drift = np.empty(len(spans_m))
    level = rng.normal()
    for span in range(len(spans_m)):
        drift[span] = level = keep * level + np.sqrt(1 - keep**2) * rng.normal()
    surveyed = spans_m * (1 + drift * (0.012 if is_poor else 0.003))
    surveyed += rng.normal(0, 6 if is_poor else 2, len(spans_m))
    if is_poor:
        for span in rng.choice(len(spans_m), rng.integers(0, 4), replace=False):
            surveyed[span] += rng.choice([-1, 1]) * rng.uniform(100, 400)
    if case.twist == "one span 1 to 3 km too long":
        surveyed[rng.integers(len(spans_m))] += rng.uniform(1000, 3000)
    return np.maximum(surveyed, 30)


def _add_findings(line, case, rng):
    """Readings by the case's locator, and 7% of crews name a tower one or two away."""
    count = len(line.true_m)
    wrong_share = 0.25 if case.twist == "25% wrong towers, up to 4 away" else 0.07
    slips = [1, 2, 3, 4] if wrong_share > 0.07 else [1, 1, 2]
    hot_spot = rng.integers(20, count - 20)
    for _ in range(case.findings):
        tower = int(rng.integers(1, count - 1))
        if case.twist == "faults in one hot spot":
            tower = int(hot_spot + rng.integers(-12, 13))
        error_m = reading_error_m(case.locator, rng)
        if case.twist == "heavy-tailed readings":
            error_m = 60 * rng.standard_t(3)
        if case.twist == "locator reads 88 m long":
            error_m += 88
        named = tower
        if rng.random() < wrong_share:
            named = int(np.clip(tower + rng.choice([-1, 1]) * rng.choice(slips), 0, count - 1))
        overhead_m_per_pu = OVERHEAD * LIGHT_M_PER_NS * line.twlpt_ns
        line.findings.append((named, line.true_m[tower] + error_m / overhead_m_per_pu))


def _add_traces(line, spans_m, case, rng):
    """Splices 7 to 30 towers apart, each with 50 to 110 m of slack. One trace from each end
    misses a fifth of them; up to three bends show in both, and one or two stray markers in each.
    """
    count = len(line.true_m)
    towers = [0]
    while (following := towers[-1] + int(rng.integers(7, 31))) < count - 4:
        towers.append(following)
    line.splices = towers[1:]
    towers.append(count - 1)

    slack_m = rng.uniform(50, 110, len(towers))
    if case.twist == "slack of 10 to 40 m":
        slack_m = rng.uniform(10, 40, len(towers))
    strung_m = np.diff(np.append(0, np.cumsum(spans_m))[towers])
    excess = rng.uniform(0.01, 0.02) + rng.normal(0, 0.0015, len(strung_m))
    fibre_m = np.cumsum(strung_m * (1 + excess) + (slack_m[:-1] + slack_m[1:]) / 2)
    total_m = fibre_m[-1]
    bends_m = rng.uniform(0, total_m, rng.integers(0, 4))
    sigma_m = 60 if case.twist == "markers scatter by 60 m" else 10
    for end in ("local", "remote"):
        seen_m = fibre_m[:-1][rng.random(len(fibre_m) - 1) > 0.2]
        events_m = np.concatenate([seen_m, bends_m, rng.uniform(0, total_m, rng.integers(1, 3))])
        events_m = events_m + rng.normal(0, sigma_m, len(events_m))
        from_tower_m = np.sort(events_m if end == "local" else total_m - events_m)
        from_tower_m = from_tower_m[(from_tower_m > 0) & (from_tower_m < total_m)]
        ends_m = total_m + APPROACH_M + rng.normal(0, 10)
        index_error = 1 + rng.normal(0, 0.0005)
        line.traces.append(
            (end, (LAUNCH_M + APPROACH_M + np.append(from_tower_m, ends_m)) * index_error)
        )
