"""Relay records as events: what the ledger knows goes to the picker, and its picks come back."""

from collections.abc import Callable, Sequence
from datetime import datetime
from itertools import pairwise

from ...intake.waves import quality
from ...intake.waves.energization import read_energization
from ...intake.waves.far_end import Stretch
from ...intake.waves.picker import PICKER
from ...intake.waves.picks import RecordPicks, pick_records
from ...intake.waves.two_ended import echo_at
from ...ledger import events
from ...ledger.errors import InputError
from ...ledger.facts import ENDS, End
from ...ledger.locations import FilePath
from ...ledger.readings import Echo
from ...outputs import pages
from ...outputs.whole_files import as_text, check_before_storing, write_after_storing
from ...projections.calibration.conversion import mirrored
from ...projections.calibration.tower_positions import TowerPositions
from ...projections.checks.commissioning_concerns import describe_uncertain_twlpt
from ...projections.line import in_force
from ...projections.line.history import History
from ...projections.line.route import Route
from ...projections.line.setup import Setup, implied_twlpt_ns
from ...projections.line.tower_layouts import layout_on
from ...projections.line.travel_time import to_tower_ns, twlpt_of
from ...projections.wording import microseconds
from .draft import Draft
from .record_currents import check_end, read_ends, read_terminals
from .record_results import Proposal

_LEAST_TAP_ECHO = 0.03


class EnergizationRecord:
    def __init__(
        self,
        history: History,
        path: FilePath,
        channels: Sequence[str],
        end: End,
        round_trip_ns: float | None,
        plot: FilePath | None,
    ) -> None:
        if plot:
            check_before_storing(plot, (".svg",))
        self._currents = read_terminals({end: path}, channels, {end: (history, end)})[end]
        self._end, self._round_trip_ns, self._plot = end, round_trip_ns, plot
        self._poles: list[RecordPicks] = []
        self._twlpt_ns = 0.0
        self.taps: tuple[Proposal, ...] = ()

    def events(
        self, draft: Draft, test_of: Callable[..., events.TwlptMeasured]
    ) -> list[events.Event]:
        check_end(self._currents, self._end, draft)
        if self._round_trip_ns:
            expected_ns = self._round_trip_ns / 2
        else:
            expected_ns = _expected_twlpt_ns(draft.history, draft.on)
        stretches = _stretches(draft.history, draft.on, self._end)
        found = read_energization(
            self._currents, self._end, expected_ns, self._round_trip_ns, stretches
        )
        sources = self._currents.record.sources
        test = test_of(
            draft,
            round_trips_ns=found.round_trips_ns,
            picker=PICKER,
            sources=sources,
            uncertain_ns=found.uncertain_ns,
        )
        reference = events.ReferenceKept(
            origin="energization",
            trains=tuple(pole.train for pole in found.poles),
            flags=tuple(found.flags),
            sources=sources,
            **draft.about,
        )
        draft.warnings.extend(
            [*self._currents.notes, *found.notes, *(f.detail for f in found.flags)]
        )
        if test.uncertain_ns:
            draft.warnings.append(describe_uncertain_twlpt(test.uncertain_ns))
        self._poles, self._twlpt_ns = found.poles, found.round_trips_ns[0] / 2
        if layout_on(draft.history, draft.on):
            self.taps = self._taps(found.echoes, Setup(draft.with_events([test]), draft.on), draft)
        return [reference, test]

    def draw(self) -> tuple[str, ...]:
        """Write the plot, if one was asked for. Returns any warning."""
        if self._plot is None:
            return ()
        svg = pages.plot_waves(self._currents.record.name, self._poles, self._twlpt_ns, None)
        return write_after_storing(self._plot, as_text(svg))

    def _taps(self, seen: Sequence[Echo], setup: Setup, draft: Draft) -> tuple[Proposal, ...]:
        """For each tap of the list, the strongest upright echo within the tap limit."""
        positions, route, round_ns = TowerPositions(setup), setup.route, 2 * setup.twlpt_ns
        expected = {
            index: mirrored(positions.m_at(index), self._end) * round_ns
            for index, tower in enumerate(route.towers)
            if tower.tap
        }
        echoes = [echo for echo in seen if echo.height > _LEAST_TAP_ECHO]
        proposals = []
        for index, expected_ns in expected.items():
            own = [
                e
                for e in echoes
                if min(expected, key=lambda i: abs(expected[i] - e.delay_ns)) == index
            ]
            reach_ns = setup.policy.tap_limit_spans * positions.span_pu(index) * round_ns
            if (echo := echo_at(own, expected_ns, reach_ns)) is None:
                draft.warnings.append(f"No reflection fits the tap at {route.label(index)}.")
                continue
            off_pu = mirrored(echo.delay_ns / round_ns, self._end) - positions.m_at(index)
            off_m = off_pu * setup.metres_per_pu(index)
            text = (
                f"{route.label(index)}: a reflection {echo.height:.0%} as high as the first wave "
                f"returns after {microseconds(echo.delay_ns)}, {setup.units.short(off_m, '+')} "
                "from the list's place."
            )
            proposals.append(
                Proposal("tap", route.ids[index], off_m, echo.delay_ns, self._end, text)
            )
        return tuple(proposals)


def reference_event(
    draft: Draft, path: FilePath, channels: Sequence[str], end: End, origin: events.ReferenceOrigin
) -> events.ReferenceKept:
    currents = read_ends({end: path}, channels, draft)[end]
    window_ns = 2.2 * _expected_twlpt_ns(draft.history, draft.on) + 100_000
    (picked,) = pick_records({end: currents}, window_ns)
    flags = tuple(quality.wave_flags(picked.mode, picked.first, window_ns))
    draft.warnings.extend([*currents.notes, *(flag.detail for flag in flags)])
    return events.ReferenceKept(
        origin=origin,
        trains=(picked.train,),
        flags=flags,
        sources=currents.record.sources,
        **draft.about,
    )


def _expected_twlpt_ns(history: History, on: datetime) -> float:
    test, layout = in_force.twlpt_tests(history).on(on), layout_on(history, on)
    if layout:
        return implied_twlpt_ns(history, Route(layout.towers.event.towers), on)
    if test:
        return twlpt_of(test.event)
    raise InputError(
        f"Line {history.line.name} has no tower list, so it is not known when the far end's "
        "reflection is due. Add the list with 'record towers' first."
    )


def _stretches(history: History, on: datetime, end: End) -> list[Stretch]:
    """The line from one end's CT to the other's, cut at each tap and each end of a cable."""
    if (layout := layout_on(history, on)) is None:
        return []
    route = Route(layout.towers.event.towers)
    cuts = [
        index
        for index in range(1, route.last)
        if route.towers[index].tap or route.is_cable(index) != route.is_cable(index + 1)
    ]
    local_ns, remote_ns = (to_tower_ns(in_force.ct_runs(history, each).on(on)) for each in ENDS)
    times_ns = [-local_ns, *(route.time_ns[index] for index in cuts), route.time_ns[-1] + remote_ns]
    stretches = [
        Stretch(
            stop_ns - start_ns,
            route.is_cable(stop),
            route.towers[stop if end == "local" else start].tap,
        )
        for (start, stop), (start_ns, stop_ns) in zip(
            pairwise([0, *cuts, route.last]), pairwise(times_ns), strict=True
        )
    ]
    return stretches if end == "local" else stretches[::-1]


def picker_warnings(setup: Setup) -> list[str]:
    """A picker's lateness cancels between the TWLPT and the fault only if it timed both."""
    test = setup.test.event
    picker = test.picker if isinstance(test, events.Timing) else None
    if picker in (None, PICKER):
        return []
    return [
        f"The TWLPT (#{setup.test.number}) was timed by the picker {picker}, and this fault by "
        f"{PICKER}. That can move the answer by 100 m or so, most near the ends. Give "
        "the energization record to 'record twlpt --waveform' again."
    ]
