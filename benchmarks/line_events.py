"""A simulated line as the events that a utility would record for it."""

from datetime import UTC, datetime, timedelta

from benchmarks import simulated_lines
from towerledger.ledger import events
from towerledger.ledger.facts import Marker, Run, Tower, Trace
from towerledger.ledger.readings import PerUnitReading
from towerledger.projections.line.history import History

START = datetime(2010, 1, 1, tzinfo=UTC)


def events_of(line):
    about = {"on": START, "by": "simulator"}
    spans = [(0.0, 0.97), *zip(line.surveyed_spans_m, line.listed_speeds, strict=True)]
    towers = [
        Tower(id=str(index + 1), span_m=span_m, speed=speed, splice=index in line.splices)
        for index, (span_m, speed) in enumerate(spans)
    ]
    to_tower = Run(length_m=simulated_lines.CT_TO_TOWER_M, speed=simulated_lines.OVERHEAD)
    yield events.LineDescribed(name="Simulated", weighted_version=2, **about)
    yield events.TowersListed(towers=towers, **about)
    yield events.TwlptMeasured(one_way_ns=line.twlpt_ns, **about)
    for end in ("local", "remote"):
        yield events.CtMeasured(end=end, to_tower=to_tower, cable=Run(time_ns=0), **about)
    for tower, one_way_ns in line.taps:
        yield events.TapTimed(tower=str(tower + 1), one_way_ns=one_way_ns, **about)
    for end, distances_m in line.traces:
        yield events.FibreTraced(
            trace=Trace(markers=[Marker(distance_m=d) for d in distances_m], end_m=distances_m[-1]),
            from_end=end,
            launch_m=simulated_lines.LAUNCH_M,
            receive_m=0,
            approach_local_m=simulated_lines.APPROACH_M,
            approach_remote_m=simulated_lines.APPROACH_M,
            **about,
        )
    for day, (tower, pu) in enumerate(line.findings, start=1):
        on = START + timedelta(days=day)
        yield events.FaultFound(
            tower=str(tower + 1),
            reading=PerUnitReading(pu=pu),
            confidence="high",
            on=on,
            on_given=on.isoformat(),
            by="simulator",
        )


def history_of(line):
    numbered = enumerate(events_of(line), start=1)
    return History([events.Entry(number, START, event) for number, event in numbered])
