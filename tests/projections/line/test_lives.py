"""Random lives of a line, against a physical model, and against a line that never changed."""

from functools import partial

import pytest

from benchmarks.simulated_lives import Life
from tests.support import write
from towerledger import InputError, Reading
from towerledger.ledger.readings import PerUnitReading
from towerledger.projections.calibration.methods import calibrate
from towerledger.projections.dispatch.location import locate

METHODS = ("landmark", "weighted")
LIVES = 8


def commissioning(line, state, before, with_coordinates, rng):
    """Each record of a state that differs from the one before, as a call to make."""
    file = write(f"{line.name}-{state.day}.csv", state.tower_list(with_coordinates, rng))
    if state.change != "ct":
        yield partial(line.record_towers, file, on=state.day, changed=bool(state.day))
    for place, end in enumerate(("local", "remote")):
        if not before or state.ct_m[place] != before.ct_m[place]:
            yield partial(
                line.record_ct, end, to_tower=f"{state.ct_m[place]}m", cable="0m", on=state.day
            )
    twlpt = f"{state.twlpt_us:.4f}us"
    if not before or abs(state.twlpt_us - before.twlpt_us) > 1e-6:
        yield partial(line.record_twlpt, one_way=twlpt, on=state.day)
        yield partial(
            line.record_locator, length=f"{sum(state.wire_m)}m", twlpt=twlpt, on=state.day
        )


def evidence(line, state, seen, year):
    """`seen` holds each structure with the error of its reading, or None for a tap."""
    for day, (structure, error_m) in enumerate(seen, start=1):
        if structure in state.structures:
            index, on = state.structures.index(structure), f"{year}-03-{day:02}"
            name, pu = state.names[index], state.pu(index)
            if error_m is None:
                yield partial(line.record_tap, name, one_way=f"{pu * state.twlpt_us:.4f}us", on=on)
            else:
                reading = Reading(pu=pu + error_m / sum(state.wire_m))
                yield partial(line.record_crew, name, reading, confidence="high", on=on)


def shot(line, state, year, rng):
    file = write(f"{line.name}-{year}.otdr.csv", state.trace(rng))
    return partial(line.record_otdr, file, from_end="local", on=f"{year}-02-01")


def enter(calls, rng):
    """In any order. One that names a tower which is not yet known is tried again later."""
    waiting = [calls[place] for place in rng.permutation(len(calls))]
    for _ in range(3):
        refused = []
        for call in waiting:
            try:
                call()
            except InputError:
                refused.append(call)
        waiting = refused
    for call in waiting:
        call()


def wrong_towers(line, state, method):
    table = calibrate(line._history(), method=method)
    on = line.log().events[-1].recorded_at
    found = (
        locate(table, PerUnitReading(pu=state.pu(i)), on, None) for i in range(len(state.names))
    )
    return sum(each.tower != name for each, name in zip(found, state.names, strict=True))


def live(ledger, seed):
    """The towers named wrongly by each method: on this line, its twin, and one with no evidence."""
    life = Life(seed, changes=1 + seed % 4)
    rng, first, last = life.rng, life.states[0], life.states[-1]
    lines = []
    for name in ("L", "twin", "bare"):
        ledger.add_line(f"{name}{seed}")
        lines.append(ledger.line(f"{name}{seed}"))
    line, twin, bare = lines
    calls, has_coordinates, has_fibre = [], seed % 2 == 0, seed % 3 == 0
    for call in commissioning(line, first, None, has_coordinates, rng):
        call()
    as_built = type(last)(**{**vars(last), "day": None, "change": ""})
    for other in (twin, bare):
        for call in commissioning(other, as_built, None, has_coordinates, rng):
            call()
    for place, state in enumerate(life.states):
        if place:
            calls += commissioning(line, state, life.states[place - 1], has_coordinates, rng)
        inner = rng.permutation(state.structures[2:-2])[
            : 2 if state is last else 14 // (len(life.states) - 1)
        ]
        seen = [(inner[0], None), *((each, rng.normal(0, 20)) for each in inner[1:])]
        own = list(evidence(line, state, seen, 2001 + 4 * place))
        for call in evidence(twin, last, seen, 2001 + 4 * place):
            call()
        if place == 0:
            for call in own:
                call()
            if has_fibre:
                shot(line, first, 2001, rng)()
                shot(twin, last, 2001, rng)()
            before = [line.table(as_of="2003-01-01", method=each).digest for each in METHODS]
            sent = [
                line.dispatch(Reading(pu=0.4), method=each, on="2002-06-01") for each in METHODS
            ]
        else:
            calls += own
    enter(calls, rng)
    assert [line.table(as_of="2003-01-01", method=each).digest for each in METHODS] == before
    for place, state in enumerate(life.states):
        on = f"{2003 + 4 * place}-06-01"
        assert [row.tower for row in line.table(as_of=on).towers] == state.names
        sent += [line.dispatch(Reading(pu=0.6), method=each, on=on) for each in METHODS]
    assert all(line.replay(each.event).reproduced for each in sent)
    for verdict in line.landmarks().landmarks:
        check_structure(verdict, life, line)
    return [[wrong_towers(each, last, method) for each in lines] for method in METHODS]


def check_structure(verdict, life, line):
    """A finding or a tap is with its own structure if that stands, and never with another."""
    if verdict.kind != "splice":
        state, last = life.states[(verdict.on.year - 2001) // 4], life.states[-1]
        named = line.log().events[verdict.event - 1].values["tower"]
        structure = state.structures[state.names.index(named)]
        if structure in last.structures:
            assert verdict.tower == last.names[last.structures.index(structure)]
            assert verdict.m is not None
        else:
            assert verdict.verdict in ("rerouted", "cut-off") or "neighbour" in verdict.explanation


@pytest.mark.parametrize("first_seed", [0, LIVES])
def test_a_changed_line_names_the_true_tower_as_often_as_one_that_never_changed(ledger, first_seed):
    lives = [live(ledger, seed) for seed in range(first_seed, first_seed + LIVES)]
    for method in range(len(METHODS)):
        changed, twin, bare = (sum(each[method][kind] for each in lives) for kind in range(3))
        towers = 110 * LIVES
        assert changed <= twin + 0.01 * towers
        assert bare > twin + 0.1 * towers, "the survey is too good for this to show anything"
