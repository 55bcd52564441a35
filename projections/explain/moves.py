"""Why a tower is where it is: each move, and the evidence near it that was not used."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from ...ledger.events import Entry, Event
from ...ledger.facts import UnitsName
from ..calibration import evidence
from ..calibration.evidence import item_label
from ..calibration.table import Calibration
from ..calibration.tower_positions import Pin, TowerPositions, landmarks_around
from ..line.history import History
from ..line.lineage import Lineage
from ..line.setup import Setup
from ..line.tower_names import FormerName, describe_former_names
from ..wording import numbers, percent, tower_label
from .comparison import moved_m, places_before
from .summaries import describe
from .table_steps import Step, steps
from .verdicts import Verdict, verdict_of

# Less than this is rounding, not a move.
_LEAST_MOVE_PU = 1e-12


@dataclass(frozen=True)
class Move:
    """One event's effect on a tower. `moved_m` is positive towards the remote end.

    `before` and `after` are in pu, and None while the tower was in no table. `between` holds the
    two landmarks that it then lay between.
    """

    event: int
    kind: str
    on: datetime
    by: str
    before: float | None
    after: float | None
    moved_m: float | None
    between: tuple[str, str] | None
    explanation: str


@dataclass(frozen=True)
class Why:
    """`placed` is how the tower first got a position; `rejected` is unused evidence near it."""

    line: str
    tower: str
    m: float
    sigma_m: float | None
    method: str
    summary: str
    placed: Move
    moves: tuple[Move, ...]
    rejected: tuple[Verdict, ...]
    digest: str
    warnings: tuple[str, ...]
    formerly: tuple[FormerName, ...] = ()
    units: UnitsName = "metric"


class Shift(NamedTuple):
    """A move in numbers. `cause` says what the event was, and `hold` what fixes the tower."""

    tower: str
    entry: Entry[Event]
    before: float | None
    after: float | None
    moved_m: float | None
    between: tuple[str, str] | None
    hold: str
    cause: str


def why(table: Calibration, index: int, notes: Sequence[str] = ()) -> Why:
    setup, tower = table.setup, table.setup.route.ids[index]
    placed, *moves = (move_of(shift, setup) for shift in shifts(table, [tower]))
    sigma_m = table.uncertainty.sigma_m[index] if table.uncertainty else None
    summary = f"{tower_label(tower)} is at {table.m[index]:.4f} pu"
    if sigma_m is not None:
        summary += (
            f", with a standard error of {setup.units.short(sigma_m)}, from all the evidence at "
            "once."
        )
    elif index in table.landmarks:
        summary += f". It is a landmark ({table.landmarks[index]})."
    else:
        start, stop = landmarks_around(sorted(table.landmarks), index)
        summary += (
            f", between the landmarks {setup.route.label(start)} and {setup.route.label(stop)}."
        )
    formerly = setup.former_names(index)
    return Why(
        line=setup.name,
        tower=tower,
        m=table.m[index],
        sigma_m=sigma_m,
        method=table.method,
        summary=f"{summary} {describe_former_names(tower, formerly)}".strip(),
        formerly=formerly,
        units=setup.units.name,
        placed=placed,
        moves=tuple(moves),
        rejected=tuple(Rejections(table).near(index)),
        digest=table.digest,
        warnings=(*notes, *setup.warnings),
    )


def shifts(table: Calibration, towers: Sequence[str]) -> Iterator[Shift]:
    """Each tower's placing and then its moves, in the order recorded."""
    if table.uncertainty:
        return _shares(table, towers)
    return _landmark_shifts(table, towers)


def move_of(shift: Shift, setup: Setup) -> Move:
    entry, event = shift.entry, shift.entry.event
    if shift.after is None:
        effect = "That left it with no position."
    elif shift.before is None or shift.moved_m is None:
        effect = f"That placed it at {shift.after:.4f} pu."
    elif abs(shift.after - shift.before) < _LEAST_MOVE_PU:
        effect = ""
    elif abs(shift.moved_m) < 0.05 < abs(shift.after - shift.before) * setup.route.length_m:
        effect = f"On the new scale, its {shift.before:.4f} pu is {shift.after:.4f} pu."
    else:
        length = setup.units.in_short(abs(shift.moved_m))
        decimals = 1 if length < 10 else 0
        size = f"{length:,.{decimals}f} {setup.units.short_unit}"
        effect = (
            f"That moved it {size} towards "
            f"{setup.towards(shift.moved_m)}, "
            f"from {shift.before:.4f} to {shift.after:.4f} pu."
        )
    explanation = " ".join(filter(None, [shift.cause, effect, shift.hold]))
    return Move(
        entry.number,
        event.kind,
        event.on,
        event.by,
        shift.before,
        shift.after,
        shift.moved_m,
        shift.between,
        explanation,
    )


class Rejections:
    """A table's unused evidence, by where on the line it would have acted."""

    def __init__(self, table: Calibration) -> None:
        self._landmarks = sorted(table.landmarks)
        self._placed: list[tuple[int | None, int | None, Verdict]] = []
        for assessment in sorted(table.assessments, key=lambda each: each.evidence.entry.number):
            index, m = assessment.evidence.index, assessment.evidence.m
            if assessment.code not in evidence.USED and assessment.code not in (
                "rebuilt",
                "cut-off",
            ):
                place = index if index is not None or m is None else table.nearest(m)
                self._placed.append((place, assessment.fits, verdict_of(assessment, table)))

    def near(self, index: int) -> list[Verdict]:
        start, stop = landmarks_around(self._landmarks, index)
        return [
            verdict
            for place, fits, verdict in self._placed
            # Evidence with no place at all, such as a wrong fibre, could have been anywhere.
            if place is None or start <= place <= stop or fits == index
        ]


def _cause(entry: Entry[Event], history: History) -> str:
    event = entry.event
    return (
        f"#{entry.number}, by {event.by} on {history.day(event.on)}: "
        f"{describe(event, history).rstrip('.')}."
    )


def _landmark_shifts(table: Calibration, towers: Sequence[str]) -> Iterator[Shift]:
    lineage, final = Lineage.of(table.history), table.setup
    held: dict[str, tuple[Setup, int, float] | None] = dict.fromkeys(towers)
    listed, places = None, dict[int, int]()
    for step in steps(table.history, final.as_of):
        setup, positions, cause = step.setup, step.positions, ""
        if setup and setup.layout.towers is not listed:
            listed, places = setup.layout.towers, places_before(setup, final, lineage)
        for tower, was in held.items():
            index = places.get(final.route.index_of[tower])
            now = (
                (setup, index, positions.m_at(index))
                if setup and positions and index is not None
                else None
            )
            before, after = (each[2] if each else None for each in (was, now))
            names = [each[0].route.ids[each[1]] for each in (was, now) if each]
            held[tower] = now
            is_renamed = len(set(names)) > 1
            if before is None or after is None:
                if before == after:
                    continue
            elif abs(after - before) < _LEAST_MOVE_PU and not is_renamed:
                continue
            cause = cause or _cause(step.entry, table.history) + _knock_on(step)
            between, hold = _hold(now[1], positions, now[0]) if now and positions else (None, "")
            if is_renamed:
                hold = f"{tower_label(names[0])} became {tower_label(names[1])}. {hold}"
            metres = moved_m(*was, *now) if was and now else None
            yield Shift(tower, step.entry, before, after, metres, between, hold, cause)


def _knock_on(step: Step) -> str:
    return "".join(
        f" {item_label(now.evidence, step.setup)} (#{now.evidence.entry.number}) went from "
        f"{was.code} to {now.code}."
        for was, now in step.rejudged
        if step.setup and was.code != now.code
        if (was.code in evidence.USED or now.code in evidence.USED) and now.code != "retracted"
    )


def _hold(
    index: int, positions: TowerPositions, setup: Setup
) -> tuple[tuple[str, str] | None, str]:
    def basis(pin: Pin) -> str:
        return f"{pin.kind} {numbers(pin.events[-3:])}" if pin.events else "end of the line"

    if pin := positions.by_index.get(index):
        return None, f"It is itself a landmark ({basis(pin)})."
    start, stop = positions.neighbours(index)
    named = (
        f"{setup.route.label(each)} ({basis(positions.by_index[each])})" for each in (start, stop)
    )
    return (
        setup.route.ids[start],
        setup.route.ids[stop],
    ), f"It hangs between {' and '.join(named)}."


def _shares(table: Calibration, towers: Sequence[str]) -> Iterator[Shift]:
    """Under `weighted`, the survey's position and then each event's share of the move from it."""
    assert table.uncertainty is not None
    history, setup, route = table.history, table.setup, table.setup.route
    survey, landmarks = TowerPositions(setup), sorted(table.landmarks)
    beliefs: dict[int, list[float]] = {}
    for assessment in table.assessments:
        if assessment.belief is not None:
            beliefs.setdefault(assessment.evidence.entry.number, []).append(assessment.belief)
    causes = {number: _cause(history.entries[number - 1], history) for number in beliefs}
    listed = setup.layout.towers
    by_survey = _cause(listed, history)
    for tower in towers:
        index = route.index_of[tower]
        m, scale = survey.m_at(index), setup.metres_per_pu(index)
        yield Shift(tower, listed, None, m, None, None, "That is by the survey alone.", by_survey)
        start, stop = landmarks_around(landmarks, index)
        between = (route.ids[start], route.ids[stop])
        shares = [
            (number, share)
            for number, share in sorted(table.uncertainty.shares(index).items())
            if abs(share) >= _LEAST_MOVE_PU
        ]
        for place, (number, share) in enumerate(shares, start=1):
            low, high = min(beliefs[number]), max(beliefs[number])
            believed = " to ".join(dict.fromkeys(map(percent, (low, high))))
            hold = f"That is its share, believed {believed}."
            after = table.m[index] if place == len(shares) else m + share
            if abs(after - m - share) * scale > 0.5:
                hold += " It includes a step to keep the towers in order."
            entry = history.entries[number - 1]
            yield Shift(tower, entry, m, after, (after - m) * scale, between, hold, causes[number])
            m = after
