"""A line whose relays drop made-up files. Tower n stands at n/100 pu."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from benchmarks.simulated_waves import (
    SPEED_M_PER_S,
    Network,
    energization_record,
    fault_records,
    write_comtrade,
)
from tests.relay_files import summary, tw_header
from tests.support import OVERHEAD_M_PER_US, even_line

SPAN_KM = OVERHEAD_M_PER_US / 1000
LENGTH = f"{100 * SPAN_KM:.3f}"
FAULT = datetime(2024, 3, 14, 3, 12, 44, 127_000)  # noqa: DTZ001
NETWORK = Network(SPEED_M_PER_S * 100e-6)


def relayed_line(ledger, name="E", local="North", remote="South", **more):
    """In events #1 to #7."""
    line = even_line(ledger, name, local=local, remote=remote, **more)
    for end in (local, remote):
        line.record_ct(end=end, to_tower="0m", cable="0m")
        relays = [f"{end} 411L", f"{end} DFR"]
        line.record_locator(length=f"{LENGTH}km", twlpt="100us", end=end, relays=relays)
    return line


def drop(name, content):
    path = Path("in", name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    return path


def km_to(tower, end):
    return None if tower is None else f"{SPAN_KM * (tower if end == 'North' else 100 - tower):.2f}"


def summary_of(end, tower=40, z=43, after_s=0.0, at=FAULT, **more):
    """`tower` is where the waves put the fault, and `z` where the impedance does."""
    names = {"relay": f"{end.upper()} 411L", "station": end.upper()} | more
    time = at + timedelta(seconds=after_s)
    return (
        summary(time=time, tw=km_to(tower, end), z=km_to(z, end), unit="km", **names)
        + b"LLUNIT := KM\r\n"
    )


def header_of(end, tower=40, at=FAULT, **more):
    """The wave takes a microsecond a span."""
    travel_ns = round(1000 * (tower if end == "North" else 100 - tower))
    began = at - timedelta(milliseconds=4)
    time = f"{began:%Y-%m-%dT%H:%M:%S}.{began.microsecond * 1000 + travel_ns:09}"
    settings = {"length": LENGTH, "unit": "KM", "velocity": "0.97000", "cable_yards": "0"} | more
    return tw_header(f"{end.upper()} 411L", end.upper(), time, **settings)


def record(end, currents, name=None, at=FAULT, relay=None, **more):
    Path("in").mkdir(exist_ok=True)
    start = f"{at:%d/%m/%Y,%H:%M:%S.%f}000"
    config = write_comtrade(Path("in", name or end.lower()), currents, start, **more)
    names = f"{end},{relay or f'{end} DFR'}"
    config.write_text(config.read_text().replace("Simulated,simulator", names))
    return config


def waves_of(tower):
    currents = fault_records(NETWORK, NETWORK.length_m * tower / 100, np.random.default_rng(3))
    return dict(zip(("North", "South"), currents, strict=True))


def closing_waves():
    """One pole closes on a dead line. The simulator adds load, and couples the open poles."""
    closed, load = (
        energization_record(NETWORK, np.random.default_rng(1), (volts,), noise)
        for volts, noise in ((250e3, 0.004), (0, 0))
    )
    return (closed - load) * [[1], [0.1], [0.1]]


def towers(ingested):
    return [each.tower for each in ingested.dispatches]


def statuses(ingested):
    return {Path(each.file).name: each.status for each in ingested.files}


def reason(ingested, name):
    return next(each.reason for each in ingested.files if Path(each.file).name == name)
