"""What must hold for any line and any history."""

import tempfile
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import pairwise
from pathlib import Path

from hypothesis import assume, given, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule
from pytest import approx

from tests.lives import CHANGES, FIRST, Life
from tests.support import OVERHEAD_M_PER_US, even_line, positions, write
from towerledger import InputError, Ledger, Reading
from towerledger.ledger import events
from towerledger.ledger.facts import Run, Tower
from towerledger.ledger.readings import PerUnitReading
from towerledger.projections.calibration.methods import calibrate
from towerledger.projections.dispatch.location import locate
from towerledger.projections.line.history import History

START = datetime(2020, 1, 1, tzinfo=UTC)
ABOUT = {"on": START, "by": "test"}

spans = st.lists(st.integers(40, 900), min_size=3, max_size=40)
# Where along the line, how many spans off, and whether it is a tap.
claims = st.lists(st.tuples(st.floats(0, 1), st.floats(-6, 6), st.booleans()), max_size=12)
days = st.integers(0, 1500).map(lambda count: (START + timedelta(days=count)).date())


def build(spans_m, claimed, turned=False):
    """A line with its evidence. Turned, it is the same line entered from its other end."""
    ids = [f"T{n}" for n in range(len(spans_m) + 1)]
    length_m, (near, far) = sum(spans_m), ("remote", "local") if turned else ("local", "remote")
    twlpt_ns = (length_m + 130) / OVERHEAD_M_PER_US * 1000
    order = slice(None, None, -1 if turned else 1)
    towers = [
        Tower(id=each, span_m=span)
        for each, span in zip(ids[order], [0, *spans_m[order]], strict=True)
    ]
    stream = [
        events.LineDescribed(name="L", **ABOUT),
        events.TowersListed(towers=towers, **ABOUT),
        events.TwlptMeasured(one_way_ns=twlpt_ns, **ABOUT),
        events.CtMeasured(
            end=near, to_tower=Run(length_m=50, speed=0.97), cable=Run(time_ns=900), **ABOUT
        ),
        events.CtMeasured(
            end=far, to_tower=Run(length_m=80, speed=0.97), cable=Run(time_ns=200), **ABOUT
        ),
        events.LocatorSet(length_m=length_m, twlpt_ns=twlpt_ns * 1.01, **ABOUT),
    ]
    for share, off, is_tap in claimed:
        index = round(share * len(spans_m))
        pu = (50 + sum(spans_m[:index]) + off * 301.7 + 0.37) / (length_m + 130)
        if is_tap and pu > 0.001:
            stream.append(
                events.TapTimed(tower=ids[index], one_way_ns=pu * twlpt_ns, from_end=near, **ABOUT)
            )
        else:
            reading = PerUnitReading(pu=pu, from_end=near)
            stream.append(
                events.FaultFound(tower=ids[index], reading=reading, confidence="high", **ABOUT)
            )
    return history_of(stream)


def history_of(stream):
    return History([events.Entry(number, START, event) for number, event in enumerate(stream, 1)])


def codes_of(table):
    return {assessment.evidence.entry.number: assessment.code for assessment in table.assessments}


@given(spans, claims, st.sampled_from(["landmark", "weighted"]), st.booleans())
def test_towers_stay_in_strict_order_even_if_everything_is_accepted(
    spans_m, claimed, method, overruled
):
    stream = [entry.event for entry in build(spans_m, claimed).entries]
    for number, event in enumerate(stream[6:] if overruled else [], start=7):
        stream.append(
            events.Accepted(
                target=number, overrules="too-far", towers=[event.tower], reason="x", **ABOUT
            )
        )
    m = calibrate(history_of(stream), method=method).m
    assert all(0 <= a < b <= 1 for a, b in pairwise(m))


@given(spans, claims.filter(bool))
def test_a_landmark_that_changes_no_other_verdict_moves_only_towers_between_its_neighbours(
    spans_m, claimed
):
    history = build(spans_m, claimed)
    last = len(history.entries)
    before, after = calibrate(history.until(last - 1)), calibrate(history)
    changed = codes_of(after)
    code = changed.pop(last)
    assume(changed == codes_of(before))
    index = after.setup.route.index_of[history.entries[-1].event.tower]
    start = max((each for each in after.landmarks if each < index), default=0)
    stop = min((each for each in after.landmarks if each > index), default=index)
    moved = [place for place, (a, b) in enumerate(zip(before.m, after.m, strict=True)) if a != b]
    assert all(start < place < stop for place in moved)
    assert code in ("accepted", "agrees") or not moved


@given(spans, claims, st.floats(0.02, 0.98))
def test_a_line_entered_from_its_other_end_gives_the_same_tower(spans_m, claimed, pu):
    tables = [calibrate(build(spans_m, claimed, turned)) for turned in (False, True)]
    tolerance = 1e-9
    assert [1 - m for m in tables[1].m[::-1]] == approx(tables[0].m, abs=tolerance)
    one, other = (
        locate(table, PerUnitReading(pu=pu, from_end=end), START, None)
        for table, end in zip(tables, ("local", "remote"), strict=True)
    )
    borders = [(a + b) / 2 for a, b in pairwise(tables[0].m)]
    assume(min(abs(border - one.m) for border in borders) > tolerance)
    assert (one.tower, one.inspect) == (other.tower, other.inspect[::-1])


class Keeping(RuleBasedStateMachine):
    """A real ledger under any run of records, backdating, retractions and dispatches."""

    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.ledger = Ledger.create(Path(self.folder.name) / "l.db")
        self.line = even_line(self.ledger, splices=[20, 22, 60])
        self.known = {}

    def teardown(self):
        for event in self.line.log().events:
            assert event.kind != "dispatch" or self.line.replay(event.event).reproduced
        assert self.ledger.verify().ok
        self.ledger.close()
        self.folder.cleanup()

    @rule(tower=st.integers(18, 26), off=st.floats(-3, 3), on=st.none() | days, sure=st.booleans())
    def finding(self, tower, off, on, sure):
        self.line.record_crew(
            str(tower), Reading(pu=(tower + off) / 100), confidence="high" if sure else "low", on=on
        )

    @rule(tower=st.integers(18, 26), off=st.floats(-6, 6), on=st.none() | days)
    def tap(self, tower, off, on):
        self.line.record_tap(str(tower), one_way=f"{tower + off:.3f}us", on=on)

    @rule(off=st.integers(-400, 400), on=st.none() | days)
    def trace(self, off, on):
        self.line.record_otdr(write("t.csv", f"Distance (m)\n{5900 + off}\n17700\n29500"), on=on)

    @rule(us=st.integers(98, 102), on=st.none() | days)
    def retest(self, us, on):
        self.line.record_twlpt(one_way=f"{us}us", on=on)

    @rule(method=st.sampled_from(["landmark", "weighted"]), on=st.none() | days)
    def policy(self, method, on):
        self.line.record_policy(method=method, on=on)

    @rule(pu=st.floats(-0.1, 1.1), on=st.none() | days)
    def dispatch(self, pu, on):
        self.line.dispatch(Reading(pu=pu), on=on)

    @rule(data=st.data())
    def accept(self, data):
        doubted = [
            each.event
            for each in self.line.landmarks().landmarks
            if each.verdict in ("too-far", "low-confidence")
        ]
        if doubted:
            self.line.accept(data.draw(st.sampled_from(doubted)), reason="Sure")

    @precondition(lambda self: len(self.line.log().events) > 3)
    @rule(data=st.data())
    def retraction_gives_the_table_without_that_event(self, data):
        entries = self.line._history().entries
        target = data.draw(st.integers(4, len(entries)))
        try:
            self.line.retract(target, reason="Test")
        except InputError:
            return
        without = History([each for each in entries if each.number != target])
        assert self.line.table().digest == calibrate(without).digest

    @invariant()
    def what_was_known_never_changes(self):
        table = self.line.table()
        assert all(a.m < b.m for a, b in pairwise(table.towers))
        self.known[table.known_at_event] = self.known[datetime.now(UTC)] = table.digest
        for point in list(self.known)[::3]:
            assert self.line.table(known_at=point).digest == self.known[point]

    @invariant()
    def why_accounts_for_every_change(self):
        why = self.line.why("21", method="landmark")
        assert (why.moves or [why.placed])[-1].after == approx(why.m, abs=1e-11)
        for move in why.moves[-2:]:
            assert (
                move.after == self.line.table(known_at=move.event, method="landmark").towers[21].m
            )


TestKeeping = Keeping.TestCase
TestKeeping.settings = settings(max_examples=20, stateful_step_count=14)


class Living(RuleBasedStateMachine):
    """A simulated line's changes and findings, entered in any order and with mistakes."""

    FINDINGS = (22, 47, 71)

    def __init__(self):
        super().__init__()
        self.folder = tempfile.TemporaryDirectory()
        self.ledger = Ledger.create(Path(self.folder.name) / "l.db")
        self.states, self.waiting, self.is_misdated, self.tap = [FIRST], [], False, None

    @initialize(
        changes=st.lists(st.sampled_from(sorted(CHANGES)), min_size=1, max_size=3),
        method=st.sampled_from(["landmark", "weighted"]),
    )
    def build(self, changes, method):
        for change, year in zip(changes, (2011, 2015, 2019), strict=False):
            self.states.append(self.states[-1].after(change, f"{year}-03-01"))
        self.line = FIRST.commission(self.ledger, "L", method, ())
        self.in_order = FIRST.commission(self.ledger, "M", method, ())
        for state, key in zip(self.states, self.FINDINGS * 2, strict=False):
            if state is not FIRST:
                self.waiting += [state.record_list, state.record_test, state.record_locator]
            self.waiting.append(partial(state.record_finding, key=key))
        for record in self.waiting:
            record(self.in_order)

    @precondition(lambda self: self.waiting)
    @rule(data=st.data())
    def enter(self, data):
        record = data.draw(st.sampled_from(self.waiting))
        try:
            record(self.line)
        except InputError:  # a tower that is not known yet
            return
        self.waiting.remove(record)

    @rule(data=st.data(), year=st.sampled_from([2009, 2013, 2017, 2021]))
    def a_retracted_mistake_leaves_no_trace(self, data, year):
        state = data.draw(st.sampled_from(self.states[1:]))
        record = data.draw(st.sampled_from([state.record_list, state.record_test]))
        before = self.line.table().digest
        for added in record(self.line, on=f"{year}-06-01").added[::-1]:
            self.line.retract(added.event, reason="Wrong year")
        assert self.line.table().digest == before

    @rule(data=st.data())
    def a_test_is_dated_before_its_change(self, data):
        state = data.draw(st.sampled_from(self.states[1:]))
        state.record_test(self.line, on=state.day.replace("03-01", "02-27"))
        self.is_misdated = True

    @precondition(lambda self: self.tap is None)
    @rule(key=st.integers(30, 40))
    def hang_a_spur(self, key):
        known = [each for each in self.states if each.record_list not in self.waiting][-1]
        self.ledger.add_line("S", tap_of="L", at=known.name(key), on="2022-01-01")
        self.tap = key

    @rule(pu=st.floats(0.05, 0.95), year=st.integers(2006, 2024))
    def dispatch(self, pu, year):
        self.line.dispatch(Reading(pu=pu), on=f"{year}-07-01")

    def teardown(self):
        try:
            if len(self.states) > 1:
                self.check_whole_life()
        finally:
            self.ledger.close()
            self.folder.cleanup()

    def check_whole_life(self):
        for record in self.waiting:
            record(self.line)
        last = self.states[-1]
        if not self.is_misdated:
            assert positions(self.line) == approx(positions(self.in_order), abs=1e-9)
            assert not [each for each in self.line.check() if each.code == "either-side"]
        for key in (25, 55, 75):
            self.check_tower(self.line, last, key)
        if self.tap:
            table = calibrate(self.line._history())
            assert table.setup.route.ids[table.setup.spurs(table.history)["S"]] == last.name(
                self.tap
            )
        self.line.split(at=last.name(41), station="Mid", into=["A", "B"], on="2025-01-01")
        place = [each.key for each in last.structures].index(41)
        part = Life(
            "2025-01-01", (last.structures[place]._replace(span_m=0), *last.structures[place + 1 :])
        )
        remote = self.ledger.line("B")
        part.record_test(remote)
        part.record_locator(remote)
        self.check_tower(remote, part, 66)
        for line in (self.line, remote):
            for event in line.log().events:
                assert event.kind != "dispatch" or line.replay(event.event).reproduced

    def check_tower(self, line, state, key):
        found = line.dispatch(state.reading(key))
        is_cautioned = any(each.audience == "crew" for each in found.cautions)
        assert found.tower == state.name(key) or (self.is_misdated and is_cautioned)


TestLiving = Living.TestCase
TestLiving.settings = settings(max_examples=10, stateful_step_count=12)
