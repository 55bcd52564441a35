"""Commands that send a crew, and that show a past dispatch again."""

from collections.abc import Sequence
from typing import Annotated

from typer import Option

from .. import Dispatch, Replay
from ..projections.dispatch import directions
from ..projections.dispatch.cautions import cautions_for
from ..projections.wording import microseconds, percent, tower_label, units_named
from .options import (
    EventArgument,
    GivenReading,
    LedgerOptions,
    LineName,
    MethodChoice,
    Plot,
    RecordOptions,
    exit_unless,
    line_of,
    number_of,
    show,
)
from .phrases import degrees, pu
from .terminal import say, say_table, warn

_MOST_READ_OUT = 9


def dispatch(
    line: LineName,
    given: GivenReading,
    stamp: RecordOptions,
    target: LedgerOptions,
    other_end: Annotated[
        str | None, Option(metavar="D|R", help="The far locator's reading, as a cross-check.")
    ] = None,
    replaces: Annotated[
        str | None, Option(metavar="N", help="Correct dispatch N, or locate trip N.")
    ] = None,
    method: MethodChoice = None,
    output: Annotated[
        str | None, Option(metavar="FILE", help="Write the towers as .kml, .gpx or .geojson.")
    ] = None,
    plot: Plot = None,
) -> None:
    """Turn a fault reading into the tower to send the crew to.

    Example:
      towerledger dispatch L1 --pu 0.4425
    """
    with line_of(target, line) as chosen:
        found = chosen.dispatch(
            given.reading(other_end),
            method=method,
            replaces=None if replaces is None else number_of(replaces),
            output=output,
            plot=plot,
            **stamp.about,
        )
    show(found, target.format, say_dispatch)


def replay(line: LineName, event: EventArgument, target: LedgerOptions) -> None:
    """Recompute a past dispatch, and give today's answer beside it.

    Example:
      towerledger replay L1 6
    """
    with line_of(target, line) as chosen:
        replayed = chosen.replay(number_of(event))
    show(replayed, target.format, _say_replay)
    if target.format == "json":
        warn(replayed.notes)
    exit_unless(replayed.reproduced)


def _field(name: str, text: str) -> None:
    if text:
        say(text, lead=f"  {name:<13}")


def _towards(metres: float, found: Dispatch) -> str:
    station = found.terminals[1] if metres > 0 else found.terminals[0]
    return f"{units_named(found.units).short(abs(metres))} towards {station}"


def say_dispatch(found: Dispatch, files: str = "") -> None:
    """First what is read out over the radio, then how it was found, then the record."""
    units = units_named(found.units)
    say(f"{found.headline}, line {found.line}", bold=True)
    _field("FOLLOWS", directions.replaced_text(found))
    _field("IN CABLE", directions.section_text(found))
    _field("Where", directions.place_text(found))
    _field("Formerly", ", ".join(f"{tower_label(e.tower)} until {e.until}" for e in found.formerly))
    _field("Inspect", _towers(found.inspect))
    _say_chances(found)
    _say_doubts(found)
    if found.tower:
        _field("Coordinates", degrees(found.lat, found.lon) or "none in the tower list")
    if station := found.assumed_station:
        _field("Reading", f"{found.reading_text}. With no --from, {station} was assumed")
    else:
        _field("Reading", found.reading_text)
    if found.other_end_m is not None:
        _field(
            "Cross-check", f"the other reading puts the fault {_towards(found.other_end_m, found)}"
        )
    if found.tap_miss_m is not None:
        _field(
            "Tap check",
            f"the third station's wave is {units.short(abs(found.tap_miss_m))} of line off",
        )
    if found.map_url:
        say(found.map_url, lead="  Map  ")
    say()
    _field("Landmark", directions.landmark_text(found))
    _say_echoes(found)
    if found.zone != "ambiguous":
        along = (
            ""
            if found.chainage_m is None
            else f", {units.long(found.chainage_m)} from the first tower"
        )
        error = ""
        if found.sigma_m is not None:
            error = f", standard error {units.short(found.sigma_m)} (table and locator together)"
        _field("Position", f"{found.m:.4f} pu{along}{error}")
    if found.bias_m and abs(found.bias_m) >= 10:
        _field("Bias", f"allows for a locator that reads {_towards(found.bias_m, found)}")
    if found.towers_note:
        _field("Tower list", f"#{found.towers_event}: {found.towers_note}")
    _field("Files", files)
    stored = (
        f"as #{found.event} of {found.line}"
        if found.event
        else "nothing, because this was a dry run"
    )
    _field("Recorded", f"{stored}, dated {found.on:%Y-%m-%d %H:%M %Z}")
    method = f"method {found.method} v{found.method_version}"
    _field("Table", f"{method}, TWLPT {microseconds(found.twlpt_ns)}, digest {found.digest[:12]}")


def _towers(towers: Sequence[str]) -> str:
    is_long = len(towers) > _MOST_READ_OUT
    return f"{towers[0]} to {towers[-1]} ({len(towers):,} towers)" if is_long else ", ".join(towers)


def _say_chances(found: Dispatch) -> None:
    _field("Likeliest", directions.likeliest_text(found))
    likely = [each for each in found.probabilities if each.probability >= 0.005]
    if len(likely) <= _MOST_READ_OUT and not any(each.reason == "spur" for each in found.also):
        _field(
            "Chances", ", ".join(f"{each.tower}: {percent(each.probability)}" for each in likely)
        )
    _field("Basis", directions.basis_text(found))


def _say_doubts(found: Dispatch) -> None:
    for each in found.also:
        _field("ALSO", each.explanation)
    for flag in found.flags:
        _field("DOUBT", f"{flag.code}. {flag.detail}")
    flagged = {flag.code for flag in found.flags}
    for caution in cautions_for("crew", found.cautions):
        if caution.code not in flagged:
            _field("DOUBT", caution.text)


def _say_echoes(found: Dispatch) -> None:
    if found.reading.form != "waveform":
        return
    is_check = len(found.reading.trains) == 2
    if is_check and not (found.candidates or found.flags):
        _field("Cross-check", "no reflection confirms or contradicts the first waves")
    for place, each in enumerate(found.candidates, start=1):
        text = f"{each.m:.4f} pu, {tower_label(each.tower)}"
        if each.down_spur_m is not None:
            text = (
                f"{units_named(found.units).long(each.down_spur_m)} down the spur at "
                f"{tower_label(each.tower)}"
            )
        text = (
            f"the {each.end} reflections give {text}"
            if is_check
            else f"{text}, score {each.score:.2f}"
        )
        if each.twlpt_ns and each.length_m and (is_check or place == 1):
            text += (
                f"; they imply {microseconds(each.twlpt_ns)} and "
                f"{units_named(found.units).long(each.length_m)} of line"
            )
        elif is_check and len(found.candidates) == 1:
            text += "; one echo alone may fit by chance"
        _field("Cross-check" if is_check else f"Candidate {place}", text)


def _say_replay(replayed: Replay) -> None:
    if replayed.reproduced:
        say(
            f"Dispatch #{replayed.event} is reproduced exactly from the events before it.",
            bold=True,
        )
    else:
        say(f"Dispatch #{replayed.event} is NOT reproduced from the events before it.", bold=True)
    for difference in replayed.differences:
        say(difference, lead="  ")
    if replayed.retracted_by:
        say(f"It was retracted in #{replayed.retracted_by}.")

    def column(found: Dispatch | None) -> list[str]:
        if found is None:
            return ["no table", *[""] * 6]
        return [
            (found.tower or "") if found.kind == "tower" else found.headline,
            " to ".join(found.span or ()),
            _towers(found.inspect),
            degrees(found.lat, found.lon),
            pu(found.m),
            f"{found.method} v{found.method_version}",
            found.digest[:12],
        ]

    names = ["Tower", "Span", "Inspect", "Coordinates", "pu", "Method", "Digest"]
    rows = zip(names, column(replayed.then), column(replayed.now), strict=True)
    say_table([" ", "Then", "Now"], [row for row in rows if row[1] or row[2]])
    for note in replayed.notes:
        say(note)
    if replayed.then:
        _say_doubts(replayed.then)
