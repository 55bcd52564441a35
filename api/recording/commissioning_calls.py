"""Recording what sets a line's scale: towers, travel time, ends, locators and policy."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

from eventsourcing.persistence import StoredEvent

from ... import intake
from ...ledger import events
from ...ledger.errors import InputError
from ...ledger.facts import ENDS, Method, Run, UnitsName
from ...ledger.instants import time_zone
from ...ledger.locations import FilePath
from ...ledger.quantities import (
    CT_CABLE_SPEED,
    METRES_PER_NS,
    OVERHEAD_SPEED,
    Duration,
    Length,
    parse_duration_ns,
    parse_length_m,
    parse_length_or_duration,
    parse_speed,
    travel_ns,
)
from ...ledger.store import Store
from ...projections import checks
from ...projections.calibration.methods import LATEST_VERSION
from ...projections.line import in_force
from ...projections.line.relay_names import is_replaced
from ...projections.line.travel_time import twlpt_of
from ...projections.wording import microseconds
from ..event_writer import clear_errors, write
from ..lookup import When, has_line
from . import from_files
from .date_warnings import with_redating
from .draft import About, Draft
from .given_values import (
    Times,
    check_travel_time,
    date_of_setting,
    optional_length_m,
    relation_of,
    timing_fields,
    warn_of_length,
    warn_of_spread,
)
from .record_results import Recorded, RecordingCalls, drafts_of, prepare_record, with_spur_link
from .spurs import check_tap_options

# No substation is this large: the unit is wrong.
_LONGEST_RUN_NS = 20_000


class CommissioningCalls(RecordingCalls):
    def describe(
        self,
        *,
        local: str | None = None,
        remote: str | None = None,
        timezone: str | None = None,
        units: UnitsName | None = None,
        tap_of: str | None = None,
        at: str | None = None,
        **about: Unpack[About],
    ) -> Recorded:
        """Correct the terminals' names, the time zone or the units. Stored instants do not change.

        With `on`, the terminals have these names from that date, and keep the old ones before it.
        `tap_of` and `at` make the line a spur of another line, or move its tap.
        """
        given: dict[str, Any] = {
            "local": local,
            "remote": remote,
            "timezone": timezone,
            "units": units,
        }

        def decide(draft: Draft) -> list[events.Event]:
            is_change = bool(draft.about["on_given"] and (local or remote))
            line = draft.history.line_on(draft.on) if is_change else draft.history.line
            kept = line.model_dump(include={"name", "tap_of", *given})
            kept["name"] = draft.first_name
            if tap_of and draft.of_line:
                kept["tap_of"] = draft.of_line(tap_of).name
            event = description_event(
                draft, **kept | {k: v for k, v in given.items() if v is not None}
            )
            if not is_change:
                return [event]
            if timezone or units:
                raise InputError("The time zone and the units hold on all dates. Leave out --on.")
            draft.notes.append(
                f"Taken as a change: before {draft.history.day(draft.on)} the old names still "
                "apply. To correct a name on all dates, leave out --on."
            )
            return [
                event.model_copy(
                    update={"relation": "change", **{end: None for end in ENDS if not given[end]}}
                )
            ]

        check_tap_options(tap_of, at)
        if tap_of is None:
            return self._record(decide, about)

        def attempt() -> tuple[Recorded, list[StoredEvent]]:
            of_line = drafts_of(self._store, about)
            return with_spur_link(*prepare_record(of_line(self.name), decide), of_line(tap_of), at)

        return write(self._store, attempt)

    def record_towers(
        self,
        file: FilePath,
        options: "intake.ReadOptions | None" = None,
        *,
        join: Sequence[FilePath] = (),
        speed: str | float = OVERHEAD_SPEED,
        rebuilt: bool = False,
        changed: bool = False,
        correction: bool = False,
        reconductored: bool = False,
        renumber: FilePath | None = None,
        until: When | None = None,
        **about: Unpack[About],
    ) -> Recorded:
        """Record the tower list, from the local end to the remote one.

        A later list with `on` and other towers is a change from that date, and any other corrects
        the list in force; `changed` and `correction` settle it. Evidence stays with its structure.
        `reconductored` is a change that gave every overhead span a new conductor.
        `renumber` is a table of old and new IDs, for where coordinates and spans cannot tell.
        `until` enters an earlier list. A `rebuilt` one retires earlier evidence. `join` adds
        coordinates or flags from other files, by tower ID.
        """
        if reconductored and (rebuilt or correction or until or about.get("on") is None):
            raise InputError(
                "--reconductored is a change from a date. It needs --on, and takes no --rebuilt, "
                "--correction or --until."
            )
        changed = changed or reconductored
        if rebuilt and (changed or correction or renumber or until):
            raise InputError(
                "--rebuilt starts the line afresh, so it takes no --changed, --correction, "
                "--renumber or --until."
            )
        with clear_errors():
            tower_list = from_files.TowerListImport(
                file, options, join, parse_speed(speed, "--speed"), renumber, reconductored
            )
        return self._record(
            lambda draft: tower_list.events(
                draft, rebuilt, relation_of(draft, changed, correction, until), until
            ),
            about,
        )

    def record_twlpt(
        self,
        *,
        round_trip: Times = (),
        one_way: str | Duration | None = None,
        waveform: FilePath | None = None,
        from_end: str = "local",
        beyond_ct: str | Length | Duration | None = None,
        channels: Sequence[str] = (),
        plot: FilePath | None = None,
        until: When | None = None,
        current: bool = False,
        **about: Unpack[About],
    ) -> Recorded:
        """Record an energization test: each pole's round trip, the one-way time, or its record.

        `beyond_ct` is the run from the far CT to the open switch. Beside `waveform`, a
        `round_trip` says which echo is the far end's. Here, as for a CT and a locator, `until` ends
        an old record, and `current` says that a dated one is newer than the undated first.
        """
        beyond = None if beyond_ct is None else _parse_run(beyond_ct, OVERHEAD_SPEED, "--beyond-ct")

        def test_of(draft: Draft, **fields: Any) -> events.TwlptMeasured:
            test = events.TwlptMeasured(
                from_end=draft.end(from_end),
                beyond_ct=beyond,
                **fields,
                **draft.validity_fields(until, current),
                **draft.about,
            )
            check_travel_time(twlpt_of(test), "The TWLPT", draft.history, date_of_setting(test))
            warn_of_spread(draft, test)
            return with_redating(draft, test)

        if waveform is None:
            if plot or channels:
                raise InputError("--plot and --channels go with --waveform.")
            timing = timing_fields(round_trip, one_way)
            return self._record(lambda draft: [test_of(draft, **timing)], about)
        if one_way is not None:
            raise InputError("Give --one-way or --waveform, not both.")

        from .energization_records import EnergizationRecord

        hints = timing_fields(round_trip, None)["round_trips_ns"] if round_trip else [None]
        history = self._history()
        record = EnergizationRecord(
            history, waveform, channels, history.end_named(from_end), hints[0], plot
        )
        recorded = self._record(lambda draft: record.events(draft, test_of), about)
        return replace(recorded, proposals=record.taps, warnings=recorded.warnings + record.draw())

    def record_reference(
        self,
        waveform: FilePath,
        *,
        origin: events.ReferenceOrigin,
        from_end: str = "local",
        channels: Sequence[str] = (),
        **about: Unpack[About],
    ) -> Recorded:
        """Keep the echoes of a record with no fault on the line, to discard from a fault's."""
        from .energization_records import reference_event

        return self._record(
            lambda draft: [reference_event(draft, waveform, channels, draft.end(from_end), origin)],
            about,
        )

    def record_ct(
        self,
        end: str,
        *,
        to_tower: str | Length | Duration,
        cable: str | Length | Duration,
        to_tower_speed: str | float = OVERHEAD_SPEED,
        cable_speed: str | float = CT_CABLE_SPEED,
        changed: bool = False,
        correction: bool = False,
        until: When | None = None,
        current: bool = False,
        **about: Unpack[About],
    ) -> Recorded:
        """Record one end's runs from the CT to the end tower, and from the CT to the locator.

        A dated run to the tower that differs from the others is a move of the CT; `changed` and
        `correction` settle it.
        """
        runs = (
            _parse_run(to_tower, to_tower_speed, "--to-tower"),
            _parse_run(cable, cable_speed, "--cable"),
        )

        def decide(draft: Draft) -> list[events.Event]:
            stated_relation = relation_of(draft, changed, correction, until)
            validity = draft.validity_fields(until, current or bool(stated_relation and not until))
            event = events.CtMeasured(
                end=draft.end(end),
                station=draft.history.station_typed(end, draft.on),
                to_tower=runs[0],
                cable=runs[1],
                **validity,
                **draft.about,
            )
            return [_as_move_or_measurement(draft, event, stated_relation)]

        return self._record(decide, about)

    def record_locator(
        self,
        *,
        length: str | Length | None = None,
        twlpt: str | Duration | None = None,
        velocity: str | float | None = None,
        end: str | None = None,
        cable_local: str | Length | Duration | None = None,
        cable_remote: str | Length | Duration | None = None,
        cable_speed: str | float = CT_CABLE_SPEED,
        displays: events.Displays | None = None,
        relays: Sequence[str] = (),
        channels: Sequence[str] = (),
        until: When | None = None,
        current: bool = False,
        **about: Unpack[About],
    ) -> Recorded:
        """Record a locator's settings, at one end or both. No cables means no compensation.

        It is set by `twlpt`, or by `velocity` as a share of c. `displays` says whether, on a line
        with cable, it shows a share of the travel time or the true distance. With only `end` and
        `relays` or `channels`, the settings stay as they are. `channels` are the phase currents in
        the records of those relays, or with none named, of that end.
        """
        if (cable_local is None) != (cable_remote is None):
            raise InputError("Give both --cable-local and --cable-remote, or neither.")
        names = tuple(
            " ".join(each.split()) for each in ([relays] if isinstance(relays, str) else relays)
        )
        if names and end is None:
            raise InputError("--relay needs --end: a relay is at one end.")
        kept = tuple(each.strip() for each in channels) or None
        if kept and not (len({*kept}) == len(kept) <= 3 and all(kept)):
            raise InputError(
                "--channels takes one, two or three different channels, in phase order."
            )
        if length is None:
            is_naming = (names or channels) and not any(
                (twlpt, velocity, cable_local, displays, until)
            )
            if not (is_naming and end):
                raise InputError(
                    "Give the locator's --length. You may leave it out only when you give --end "
                    "with --relay or --channels."
                )
            return self._record(lambda draft: [_relay_names_event(draft, end, names, kept)], about)
        if (twlpt is None) == (velocity is None):
            raise InputError("Give the locator's --twlpt or its --velocity, and not both.")
        length_m = parse_length_m(length, "--length")
        settings: dict[str, Any] = {
            "length_m": length_m,
            "displays": displays,
            "relays": names or None,
            "channels": kept,
        }
        if twlpt is not None:
            settings["twlpt_ns"] = parse_duration_ns(twlpt, "--twlpt")
        elif velocity is not None:
            settings["twlpt_ns"] = travel_ns(length_m, parse_speed(velocity, "--velocity"))
        for name, cable in (("local", cable_local), ("remote", cable_remote)):
            if cable is not None:
                settings[f"cable_{name}_ns"] = _parse_run(
                    cable, cable_speed, f"--cable-{name}"
                ).delay_ns

        def decide(draft: Draft) -> list[events.Event]:
            validity, own_end = (
                draft.validity_fields(until, current),
                draft.end(end) if end else None,
            )
            station = draft.history.station_typed(end, draft.on)
            event = events.LocatorSet(
                end=own_end, station=station, **settings, **validity, **draft.about
            )
            held = date_of_setting(event)
            check_travel_time(
                event.twlpt_ns,
                "The setting --twlpt" if twlpt else "--length over --velocity",
                draft.history,
                held,
            )
            warn_of_length(draft, event.length_m, held)
            _warn_of_names(draft, event)
            return [with_redating(draft, event)]

        return self._record(decide, about)

    def record_policy(
        self,
        *,
        method: Method | None = None,
        crew_limit: float | None = None,
        tap_limit: float | None = None,
        splice_limit: float | None = None,
        trace_spread: str | Length | None = None,
        fibre_short: float | None = None,
        fibre_long: float | None = None,
        inspect_towers: int | None = None,
        reading_sigma: str | Length | None = None,
        splice_slack: str | Length | None = None,
        **about: Unpack[About],
    ) -> Recorded:
        """Change the method or limits from a date on. Limits are in spans, fibre in percent."""

        def decide(draft: Draft) -> list[events.Event]:
            changes = events.PolicyChanges(
                method=method,
                weighted_version=LATEST_VERSION["weighted"] if method == "weighted" else None,
                crew_limit_spans=crew_limit,
                tap_limit_spans=tap_limit,
                splice_limit_spans=splice_limit,
                trace_spread_m=optional_length_m(trace_spread, "--trace-spread"),
                fibre_short_percent=fibre_short,
                fibre_long_percent=fibre_long,
                inspect_towers=inspect_towers,
                reading_sigma_m=optional_length_m(reading_sigma, "--reading-sigma"),
                splice_slack_m=optional_length_m(splice_slack, "--splice-slack"),
            )
            if changes == events.PolicyChanges():
                raise InputError("Name something to change, such as --method or --crew-limit.")
            return [events.PolicySet(changes=changes, **draft.about)]

        return self._record(decide, about)


def new_line_name(store: Store, name: str) -> str:
    name = " ".join(name.split())
    if not name or not name.isprintable():
        raise InputError("A line needs a name, with no control characters in it.")
    if has_line(store, name):
        raise InputError(
            f"Line '{name}' exists already. Change it with 'line set', or choose another name."
        )
    return name


def description_event(
    draft: Draft,
    name: str,
    local: str | None,
    remote: str | None,
    timezone: str,
    units: UnitsName | None = None,
    tap_of: str | None = None,
) -> events.LineDescribed:
    time_zone(timezone)
    local, remote = (" ".join(each.split()) if each else None for each in (local, remote))
    if local and remote and local.casefold() == remote.casefold():
        raise InputError(f"Both ends are named '{local}'. A line joins two substations.")
    return events.LineDescribed(
        name=name,
        local=local,
        remote=remote,
        timezone=timezone,
        units=units,
        tap_of=tap_of,
        **draft.about,
    )


def _as_move_or_measurement(
    draft: Draft, event: events.CtMeasured, stated_relation: events.Relation | None
) -> events.CtMeasured:
    runs = in_force.ct_runs(draft.history, event.end)
    if duplicate := next(
        (e for _, e in runs if (e.event.on, e.event.to_tower) == (event.on, event.to_tower)), None
    ):
        return event.model_copy(update={"relation": stated_relation or duplicate.event.relation})
    held = date_of_setting(event)
    around = [runs.on(held), next((entry for start, entry in runs if start > held), None)]
    apart_ns = [abs(e.event.to_tower.delay_ns - event.to_tower.delay_ns) for e in around if e]
    if not any(apart_ns):
        return event.model_copy(update={"relation": stated_relation})
    is_far = max(apart_ns) * METRES_PER_NS > checks.LEAST_CT_MOVE_M
    is_dated = bool(event.on_given or event.until)
    draft.taken_as = stated_relation or ("change" if is_far and is_dated else "correction")
    draft.notes.append(
        f"Taken as a change: the CT moved on {draft.history.day(event.until or event.on)}. If it "
        "was only measured better, retract this event and give --correction."
        if draft.taken_as == "change"
        else "Taken as a correction: a better measurement. If the CT moved, retract this event "
        "and give --on DATE --changed."
    )
    is_plain = not stated_relation and draft.taken_as == "correction"
    return event.model_copy(update={"relation": None if is_plain else draft.taken_as})


def _parse_run(value: str | Length | Duration, speed: str | float, what: str) -> Run:
    quantity = parse_length_or_duration(value, what)
    with clear_errors():
        run = (
            Run(time_ns=quantity.nanoseconds)
            if isinstance(quantity, Duration)
            else Run(length_m=quantity.metres, speed=parse_speed(speed, f"{what}-speed"))
        )
    if run.delay_ns > _LONGEST_RUN_NS:
        raise InputError(
            f"{what}: {microseconds(run.delay_ns)} is too long for a run inside a substation. "
            "Check the unit."
        )
    return run


def _relay_names_event(
    draft: Draft, end: str, names: tuple[str, ...], channels: tuple[str, ...] | None
) -> events.LocatorSet:
    own_end = draft.end(end)
    held = in_force.locator_settings(draft.history, own_end).on(draft.on)
    if held is None:
        raise InputError(
            f"The {own_end} locator has no settings yet. Give its --length and --twlpt too."
        )
    # Channels are those of the relays that are named beside them. Earlier names serve anyway.
    earlier = () if channels else held.event.relays or ()
    relays = [*(each for each in earlier if not is_replaced(each, names)), *names]
    named = {
        "end": own_end,
        "relays": tuple(dict.fromkeys(relays)) or None,
        "channels": channels,
        "current": None if held.event.until else True,
        "inherited": None,
        "redates": None,
        "station": draft.history.station_typed(end, draft.on),
    }
    event = events.LocatorSet.model_validate(dict(held.event) | named | draft.about)
    _warn_of_names(draft, event)
    return event


def _warn_of_names(draft: Draft, event: events.LocatorSet) -> None:
    if event.relays:
        names = checks.names_in_use(draft.with_events([event]))
        for concern in (*checks.firmware_names(names), *checks.shared_names(names)):
            draft.warnings.append(concern.explanation)
