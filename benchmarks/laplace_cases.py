"""Random lines with their events, solved by `laplace_lines.py`, as folders of COMTRADE records.

Each class adds one thing to `untransposed`, and `field` has them all. The order of the random
draws defines every case, so a change to it outdates each cache. Imports nothing from towerledger.
"""

import zlib
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.laplace_lines import End, Event, Line, modes, records

CLASSES = (
    *("control", "untransposed", "rolled", "double", "trap", "ringing"),
    *("short", "long", "slow-arc", "lightning", "rates", "field"),
)
#: The conductor's length over the chainage.
SAG = 1.004
# Each kind of fault: its share of all faults, and its arcs from wire to wire, or to earth (-1).
_FAULTS = {
    "AG": (0.25, [(0, -1)]),
    "BG": (0.15, [(1, -1)]),
    "CG": (0.2, [(2, -1)]),
    "BC": (0.1, [(1, 2)]),
    "CA": (0.1, [(2, 0)]),
    "BCG": (0.1, [(1, -1), (2, -1)]),
    "ABC": (0.1, [(0, 1), (1, 2)]),
}
_LENGTHS_KM = {"short": (10, 25), "long": (250, 400), "rolled": (100, 200), "field": (30, 200)}
_CHANNELS = ("IA", "IB", "IC", "VA", "VB", "VC")
_STEPS = np.repeat([0.25, 10], 3)


class Case(NamedTuple):
    name: str
    line: Line
    #: By name: `close` is the energization, `f...` a fault, and `x...` anything else. Each has the
    #: line with its breakers as they then are.
    events: dict[str, tuple[Line, Event]]

    @property
    def twlpt_us(self):
        """By the fastest mode at 250 kHz."""
        s, gamma = modes(self.line, 3, 4096, 1e-6)[:2]
        return float(1e6 * self.line.length * gamma[1025].imag.min() / s[1025].imag)


def _random_line(kind, rng):
    between, is_field = rng.uniform, kind == "field"
    other_rate = float(rng.choice([1.5625e6, 5e6]))
    traps = ()
    if kind == "trap" or (is_field and between() < 0.5):
        traps = [(1,), (0,), (0, 2), (0, 1, 2)][rng.integers(4)]
    ends = []
    for _ in "SR":
        end = End(
            bus_c=between(2e-9, 20e-9),
            behind=tuple(between(15e3, 150e3, rng.integers(1, 4))),
            rate=other_rate if kind == "rates" else 1e6,
            noise=between(0.3, 1.5),
        )
        if kind == "trap" or is_field:
            end = replace(end, cvt=between(3e-9, 10e-9), traps=traps, buswork=between(10e-6, 40e-6))
        if kind == "ringing" or is_field:
            cable, ct_hz = round(between(60, 300)), between(300e3, 900e3)
            end = replace(end, cable=cable, ct_hz=ct_hz, buswork=between(20e-6, 80e-6))
        ends.append(end)
    km = between(*_LENGTHS_KM.get(kind, (40, 130)))
    tower = str(rng.choice(["flat230", "flat500", *(["delta138"] if km < 100 else [])]))
    if kind == "double" or (is_field and between() < 0.3):
        tower = "double400"
    is_rolled = kind == "rolled" or (kind in ("long", "field") and km > 120 and between() < 0.5)
    return Line(
        tower,
        km * 1e3,
        tuple(ends),
        earth=float(np.exp(between(np.log(30), np.log(2000)))),
        balanced=kind == "control",
        rolls=(between(0.3, 0.36), between(0.63, 0.7)) if is_rolled else (),
        load_deg=between(-1, 1) * (2 + km / 20),
    )


def _random_fault(kind, rng):
    between, at = rng.uniform, rng.uniform(0.03, 0.97)
    name = str(rng.choice(list(_FAULTS), p=[share for share, _ in _FAULTS.values()]))
    if kind == "lightning":
        # A stroke to a phase, which flashes over at that tower.
        wire, front = int(rng.choice([0, 2])), between(1e-6, 5e-6)
        arc = wire, -1, between(10, 40), front + between(0.5e-6, 6e-6)
        stroke = at, wire, between(6e3, 14e3), front
        return "stroke", Event(at, (arc,), stroke=stroke, angle=between(0, 360), collapse=0.3e-6)
    arcs = tuple(
        (wire, to, between(5, 60) if to < 0 else between(1, 8), number * between(0, 40e-6))
        for number, (wire, to) in enumerate(_FAULTS[name][1])
    )
    collapse = between(3e-6, 12e-6) if kind == "slow-arc" else between(0.2e-6, 1.5e-6)
    return name, Event(at, arcs, angle=between(35, 125) + 180 * rng.integers(2), collapse=collapse)


def random_case(kind, seed, number):
    rng = np.random.default_rng([seed, zlib.crc32(kind.encode()), number])
    line, between = _random_line(kind, rng), rng.uniform
    dead = replace(line, ends=tuple(replace(end, closed=False) for end in line.ends))

    def poles():
        return tuple(np.sort(np.r_[0, between(0, 3e-3, 2)])[rng.permutation(3)])

    events = {"close": (dead, Event(0, poles=poles(), angle=between(50, 110)))}
    for count in range(2):
        name, event = _random_fault(kind, rng)
        events[f"f{count}-{name}"] = line, event
    if kind == "double":
        for count in range(2):
            event = _random_fault(kind, rng)[1]
            arcs = tuple((a + 3, b if b < 0 else b + 3, *rest) for a, b, *rest in event.arcs)
            events[f"x-parallel{count}"] = line, replace(event, arcs=arcs)
    if kind in ("untransposed", "field"):
        events["x-next"] = line, replace(_random_fault(kind, rng)[1], at=-between(0.05, 0.9))
    if kind == "lightning":
        at = between(0.05, 0.95)
        stroke = at, int(rng.choice([0, 2])), between(1.5e3, 3e3), between(1e-6, 5e-6)
        events["x-stroke"] = line, Event(at, stroke=stroke)
    if kind == "untransposed":
        # An earth was left on one phase.
        at, earth = between(0.1, 0.9), (int(rng.integers(3)), -1, 10.0, 0.0)
        events["x-onto"] = dead, Event(at, (earth,), poles(), angle=between(50, 110))
    return Case(f"{kind}{seed}{number}", line, events)


def _write_record(path, station, minute, first_s, rate_hz, signals):
    """A COMTRADE 2013 record, with the currents alone if `signals` has three rows."""
    count, samples = signals.shape
    stamp = f"01/03/2026,{minute // 60:02d}:{minute % 60:02d}:{10.5 + first_s:012.9f}"
    lines = [
        f"{station},TW-{station},2013",
        f"{count},{count}A,0D",
        *(
            f"{k + 1},{name},{name[1]},,{'AV'[k // 3]},{_STEPS[k]:g},0,0,-999999,999999,1,1,P"
            for k, name in enumerate(_CHANNELS[:count])
        ),
        *("60", "1", f"{rate_hz:.0f},{samples}", stamp, stamp, "BINARY32", "1", "0,0", "0,0"),
    ]
    path.with_suffix(".cfg").write_text("\n".join(lines) + "\n")
    rows = np.arange(samples)
    data = np.c_[rows + 1, rows * 1e9 / rate_hz, signals.T / _STEPS[:count]]
    path.with_suffix(".dat").write_bytes(np.round(data).astype("<i4").tobytes())


def solved_case(cache, case, only=None):
    """The case's folder in `cache`, with all its events or `only` some. None is solved twice.

    NAME-S.cfg and NAME-R.cfg hold the currents, and NAME-Sv.cfg and NAME-Rv.cfg the voltages too.
    """
    folder, line = Path(cache, case.name), case.line
    folder.mkdir(parents=True, exist_ok=True)
    chainages = np.linspace(0, line.length / SAG, round(line.length / 350) + 1)
    rows = "".join(f"{number},{at:.2f}\n" for number, at in enumerate(chainages, start=1))
    (folder / "towers.csv").write_text("Tower,Chainage (m)\n" + rows)
    for count, (name, (state, event)) in enumerate(case.events.items()):
        if (only is not None and name not in only) or (folder / f"{name}-Rv.dat").exists():
            continue
        solved = records(state, event, zlib.crc32(name.encode()))
        for side, end, (first_s, signals) in zip("SR", line.ends, solved, strict=True):
            for tail, kept in (("", signals[:3]), ("v", signals)):
                path = folder / f"{name}-{side}{tail}"
                _write_record(path, side + case.name, 10 * count, first_s, end.rate, kept)
    return folder
