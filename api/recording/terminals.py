"""First-wave stamps at a line's ends and at its spurs' stations: the leg, and the reading on it."""

from collections.abc import Mapping
from typing import NamedTuple

from ...ledger.errors import InputError, did_you_mean
from ...ledger.facts import ENDS, End, name_key
from ...ledger.quantities import METRES_PER_NS
from ...ledger.readings import ArrivalsReading, FarDetector, ThirdStamp
from ...projections.calibration.methods import calibrate
from ...projections.calibration.table import Calibration
from ...projections.dispatch.taps import AT_A_TAP_M
from ...projections.wording import microseconds
from .draft import Draft
from .spurs import Spur, main_of, spurs_of


class LegReading(NamedTuple):
    draft: Draft
    reading: ArrivalsReading


class Terminals:
    """A main line and its spurs, found from any of them."""

    def __init__(self, draft: Draft) -> None:
        main_line = main_of(draft)
        self.main, self._table = (
            main_line[:2] if main_line else (draft, calibrate(draft.history, draft.on))
        )
        self.spurs = {
            name_key(station): spur
            for spur in spurs_of(self.main, self._table)
            for station in (spur.table.setup.name, spur.table.history.line_on(draft.on).remote)
            if station
        }

    def sorted_out(self, names: list[str]) -> dict[str, End | Spur]:
        """Which terminal each name is."""
        found: dict[str, End | Spur] = {}
        for name in names:
            try:
                terminal = self.spurs.get(name_key(name)) or self.main.end(name)
            except InputError:
                known = [
                    *self._table.setup.terminals,
                    *dict.fromkeys(map(_station, self.spurs.values())),
                ]
                raise InputError(
                    f"'{name}' is not a terminal of line {self.main.name} or of a spur of it."
                    f"{did_you_mean(name, known)} They are: {', '.join(known)}."
                ) from None
            if any(
                terminal is other or (isinstance(other, str) and terminal == other)
                for other in found.values()
            ):
                raise InputError(f"'{name}' names a terminal that is given already.")
            found[name] = terminal
        return found

    def leg(self, stamps: Mapping[str, int], line: str | None = None) -> LegReading:
        """The line that the fault is on, or else the one that is named, and its reading there."""
        terminals = self.sorted_out(list(stamps))
        ends = {end: stamps[name] for name, end in terminals.items() if isinstance(end, str)}
        spurs = [(spur, stamps[name]) for name, spur in terminals.items() if isinstance(spur, Spur)]
        longest_ns = self._table.setup.twlpt_ns + max(s.table.setup.twlpt_ns for s, _ in spurs)
        if (apart_ns := max(stamps.values()) - min(stamps.values())) > 2 * longest_ns:
            raise InputError(
                f"The stamps are {microseconds(apart_ns)} apart, and no wave takes over "
                f"{microseconds(longest_ns)} between these stations. The clocks disagree, or the "
                "times are not from the same fault."
            )
        # A fault on the main line is at no distance along a spur, from at least one end.
        along_spurs_ns = [
            min((self._along_spur_ns(*each, end, ends[end]) for end in ends), default=0.0)
            for each in spurs
        ]
        named = [place for place, (spur, _) in enumerate(spurs) if spur.table.setup.name == line]
        place = named[0] if named else along_spurs_ns.index(max(along_spurs_ns))
        least_ns = 0.0 if len(ends) == 2 else AT_A_TAP_M / METRES_PER_NS
        if ends and (named or (line is None and along_spurs_ns[place] > least_ns)):
            return self._on_spur(*spurs[place], ends)
        if len(ends) < 2:
            missing = (
                name
                for end, name in zip(ENDS, self._table.setup.terminals, strict=True)
                if end not in ends
            )
            raise InputError(
                f"These stamps cannot place a fault on {self.main.name} itself. Add the stamp of "
                f"{' and '.join(missing)}, or dispatch from one end's reading."
            )
        third = tuple(
            _third_stamp(_station(spur), stamp_ns, self._tap(spur), self._spur_ns(spur), spur.table)
            for spur, stamp_ns in spurs
        )
        return LegReading(
            self.main,
            ArrivalsReading(t_local_ns=ends["local"], t_remote_ns=ends["remote"], third=third),
        )

    def _on_spur(self, spur: Spur, stamp_ns: int, ends: Mapping[End, int]) -> LegReading:
        assert self.main.of_line is not None
        setup = self._table.setup
        near: End = "local" if "local" in ends else "remote"
        stations = dict(zip(ENDS, setup.terminals, strict=True))
        travel_ns, third = self._to_tap_ns(spur, near), None
        if len(ends) == 2:
            # The two ends time the tap themselves, so the main table's error stays out of it.
            cables_ns = sum(setup.cable_ns(end, self.main.on) for end in ENDS)
            travel_ns = max((setup.twlpt_ns + cables_ns + ends["local"] - ends["remote"]) / 2, 0.0)
            far_ns = self._to_tap_ns(spur, "remote")
            third = (
                _third_stamp(
                    stations["remote"], ends["remote"], self._tap(spur), far_ns, self._table
                ),
            )
        reading = ArrivalsReading(
            t_local_ns=ends[near],
            t_remote_ns=stamp_ns,
            past_local=FarDetector(
                station=stations[near], lines=(setup.name,), travel_ns=travel_ns
            ),
            third=third,
        )
        return LegReading(self.main.of_line(spur.table.setup.name), reading)

    def _along_spur_ns(self, spur: Spur, spur_stamp_ns: int, end: End, stamp_ns: int) -> float:
        cable_ns = self._spur_ns(spur) - spur.table.setup.twlpt_ns
        lag_ns = stamp_ns - spur_stamp_ns - self._to_tap_ns(spur, end) + cable_ns
        return (spur.table.setup.twlpt_ns + lag_ns) / 2

    def _to_tap_ns(self, spur: Spur, end: End) -> float:
        """The travel time from an end's locator to the tap, including the CT cable."""
        setup, m = self._table.setup, self._table.m[spur.tap]
        return (m if end == "local" else 1 - m) * setup.twlpt_ns + setup.cable_ns(end, self.main.on)

    def _spur_ns(self, spur: Spur) -> float:
        return spur.table.setup.twlpt_ns + spur.table.setup.cable_ns("remote", self.main.on)

    def _tap(self, spur: Spur) -> str:
        return self._table.setup.route.ids[spur.tap]


def _station(spur: Spur) -> str:
    return spur.table.history.line_on(spur.table.setup.as_of).remote or spur.table.setup.name


def _third_stamp(
    station: str, stamp_ns: int, tap: str, travel_ns: float, table: Calibration
) -> ThirdStamp:
    return ThirdStamp(
        station=station,
        stamp_ns=stamp_ns,
        tap=tap,
        travel_ns=travel_ns,
        line=table.setup.name,
        event=table.history.entries[-1].number,
        digest=table.digest,
    )
