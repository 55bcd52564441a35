"""Why a tower is where it is: each move, and the evidence near it that was not used."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple

from ...ledger.events import Entry, Event
from ...ledger.facts import UnitsName
from ..calibration import evidence
from ..calibration.evidence import EvidenceItem, item_label
from ..calibration.table import Calibration
from ..calibration.tower_positions import Landmark, TowerPositions, landmarks_around
from ..line.lineage import Lineage
from ..line.setup import Setup
from ..line.tower_names import FormerName, describe_former_names
from ..wording import numbers, percent, tower_label
from .causes import cause_of, joint_cause, present_name
from .comparison import moved_m, places_before
from .table_steps import TableStep, landmark_steps, weighted_steps
from .verdicts import Verdict, verdict_of

# Less than this is rounding, not a move.
_LEAST_MOVE_PU = 1e-12


@dataclass(frozen=True)
class Move:
    """One event's effect on a tower. `moved_m` is positive towards the remote end.

    `before` and `after` are in pu, and None while the tower was in no table. `between` holds the
    two landmarks that it then lay between. Where several events are taken together, they run from
    `first_event` to `event`, and `kind`, `on` and `by` are those of the last.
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
    first_event: int | None = None


@dataclass(frozen=True)
class Why:
    """`history` is how the tower first got a position, and then each event that moved it.

    Under `landmark`, `placed` and `moves` are that same history. Under `weighted`, they are the
    survey's position and each event's share of the distance from there to the present position.
    `rejected` is unused evidence near the tower.
    """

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
    history: tuple[Move, ...] = ()


class MoveFigures(NamedTuple):
    """A move in numbers. `cause` says what the event was, and `support` what fixes the tower."""

    tower: str
    entry: Entry[Event]
    before: float | None
    after: float | None
    moved_m: float | None
    between: tuple[str, str] | None
    support: str
    cause: str
    first_event: int | None = None
    #: It is a part of the present estimate, and not something that happened to the tower.
    is_share: bool = False


def why(table: Calibration, index: int, notes: Sequence[str] = ()) -> Why:
    setup, tower = table.setup, table.setup.route.ids[index]
    placed, *moves = (move_of(figures, setup) for figures in shifts(table, [tower]))
    history = (placed, *moves)
    if table.uncertainty:
        steps = weighted_steps(table, table.uncertainty.shares(index))
        history = tuple(move_of(figures, setup) for figures in _moves(table, [tower], steps))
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
        history=history,
        rejected=tuple(Rejections(table).near(index)),
        digest=table.digest,
        warnings=(*notes, *setup.warnings),
    )


def shifts(table: Calibration, towers: Sequence[str]) -> Iterator[MoveFigures]:
    """Each tower's placing and then its moves, or under `weighted` its shares, as recorded."""
    if table.uncertainty:
        return _shares(table, towers)
    return _moves(table, towers, landmark_steps(table.history, table.setup.as_of))


def move_of(figures: MoveFigures, setup: Setup) -> Move:
    entry, event = figures.entry, figures.entry.event
    if figures.after is None:
        effect = "That left the tower with no position."
    elif figures.before is None and figures.is_share:
        effect = f"The survey alone puts it at {figures.after:.4f} pu."
    elif figures.before is None or figures.moved_m is None:
        effect = f"That placed it at {figures.after:.4f} pu."
    elif abs(figures.after - figures.before) < _LEAST_MOVE_PU:
        effect = ""
    elif abs(figures.moved_m) < 0.05 < abs(figures.after - figures.before) * setup.route.length_m:
        effect = f"On the new scale, its {figures.before:.4f} pu is {figures.after:.4f} pu."
    else:
        length = setup.units.in_short(abs(figures.moved_m))
        decimals = 1 if length < 10 else 0
        figure = f"{length:,.{decimals}f}" if length >= 0.05 else "less than 0.1"
        size = f"{figure} {setup.units.short_unit}"
        distance = f"{size} towards {setup.towards(figures.moved_m)}"
        if figures.is_share:
            effect = f"Its share is {distance}, which brings the total to {figures.after:.4f} pu."
        else:
            effect = (
                f"That moved it {distance}, from {figures.before:.4f} to {figures.after:.4f} pu."
            )
    explanation = " ".join(filter(None, [figures.cause, effect, figures.support]))
    return Move(
        entry.number,
        event.kind,
        event.on,
        event.by,
        figures.before,
        figures.after,
        figures.moved_m,
        figures.between,
        explanation,
        figures.first_event,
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


def _moves(
    table: Calibration, towers: Sequence[str], steps: Iterable[TableStep]
) -> Iterator[MoveFigures]:
    lineage, final = Lineage.of(table.history), table.setup
    last_known: dict[str, tuple[Setup, int, float] | None] = dict.fromkeys(towers)
    listed, places, names_today = None, dict[int, int](), list[str]()
    for step in steps:
        setup, positions, cause = step.setup, step.positions, ""
        first, entry = step.entries[0], step.entries[-1]
        first_event = None if first is entry else first.number
        if setup and setup.layout.towers is not listed:
            listed, places = setup.layout.towers, places_before(setup, final, lineage)
            today = {then: now for now, then in places.items()}
            names_today = [
                present_name(table, today.get(then), name)
                for then, name in enumerate(setup.route.ids)
            ]
        for tower, was in last_known.items():
            index = places.get(final.route.index_of[tower])
            now = (
                (setup, index, step.m_at(index))
                if setup and step.m_at and index is not None
                else None
            )
            before, after = (each[2] if each else None for each in (was, now))
            names = [each[0].route.ids[each[1]] for each in (was, now) if each]
            last_known[tower] = now
            is_renamed = len(set(names)) > 1
            if before is None or after is None:
                if before == after:
                    continue
            elif abs(after - before) < _LEAST_MOVE_PU and not is_renamed:
                continue
            if not cause:
                cause = joint_cause(step.entries) if first_event else cause_of(entry, table)
                cause += _side_effects(step, names_today)
            between, support = None, ""
            if now and positions:
                between, support = _support(now[1], positions, now[0], names_today)
            if is_renamed:
                support = f"{tower_label(names[0])} became {tower_label(names[1])}. {support}"
            metres = moved_m(*was, *now) if was and now else None
            yield MoveFigures(
                tower, entry, before, after, metres, between, support.strip(), cause, first_event
            )


def _side_effects(step: TableStep, names_today: Sequence[str]) -> str:
    def named(item: EvidenceItem) -> EvidenceItem:
        return item if item.index is None else replace(item, tower=names_today[item.index])

    return "".join(
        f" {item_label(named(now.evidence), step.setup)} (#{now.evidence.entry.number}) went from "
        f"{was.code} to {now.code}."
        for was, now in step.reassessed
        if step.setup and was.code != now.code
        if (was.code in evidence.USED or now.code in evidence.USED) and now.code != "retracted"
    )


def _support(
    index: int, positions: TowerPositions, setup: Setup, names_today: Sequence[str]
) -> tuple[tuple[str, str] | None, str]:
    def basis(landmark: Landmark) -> str:
        return (
            f"{landmark.kind} {numbers(landmark.events[-3:])}"
            if landmark.events
            else "end of the line"
        )

    if landmark := positions.by_index.get(index):
        return None, f"It is itself a landmark ({basis(landmark)})."
    start, stop = positions.neighbours(index)
    named = (
        f"{tower_label(names_today[each])} ({basis(positions.by_index[each])})"
        for each in (start, stop)
    )
    return (
        setup.route.ids[start],
        setup.route.ids[stop],
    ), f"It lies between {' and '.join(named)}."


def _shares(table: Calibration, towers: Sequence[str]) -> Iterator[MoveFigures]:
    """Under `weighted`, the survey's position and then each event's share of the move from it."""
    assert table.uncertainty is not None
    history, setup, route = table.history, table.setup, table.setup.route
    survey, landmarks = TowerPositions(setup), sorted(table.landmarks)
    beliefs: dict[int, list[float]] = {}
    for assessment in table.assessments:
        if assessment.belief is not None:
            beliefs.setdefault(assessment.evidence.entry.number, []).append(assessment.belief)
    causes = {number: cause_of(history.entries[number - 1], table) for number in beliefs}
    listed = setup.layout.towers
    by_survey = cause_of(listed, table)
    for tower in towers:
        index = route.index_of[tower]
        m, scale = survey.m_at(index), setup.metres_per_pu(index)
        yield MoveFigures(tower, listed, None, m, None, None, "", by_survey, is_share=True)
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
            support = f"This evidence is {believed} likely to be right."
            after = table.m[index] if place == len(shares) else m + share
            if abs(after - m - share) * scale > 0.5:
                support += " The share includes a step to keep the towers in order."
            entry, metres = history.entries[number - 1], (after - m) * scale
            yield MoveFigures(
                tower, entry, m, after, metres, between, support, causes[number], is_share=True
            )
            m = after
