"""How two tables of one line differ."""

from dataclasses import dataclass

from ..calibration.evidence import Assessment
from ..calibration.table import Calibration
from ..line.lineage import Lineage
from .comparison import moved_m, places_before
from .table_steps import paired_assessments
from .verdicts import Verdict, verdict_of

# Under a millimetre on any line.
_SAME_PU = 1e-10


@dataclass(frozen=True)
class TowerChange:
    """`before` or `after` is None for a tower that is in only one of the tables.

    `was` is its name in the earlier one, if that was another. A new scale is no move.
    """

    tower: str
    before: float | None
    after: float | None
    moved_m: float | None
    was: str | None = None

    @property
    def distance_m(self) -> float:
        return abs(self.moved_m or 0)


@dataclass(frozen=True)
class VerdictChange:
    """`before` is the earlier verdict's code, or None for evidence that is new."""

    before: str | None
    now: Verdict


def _places(old: Calibration | None, new: Calibration | None) -> dict[int, int]:
    if old is None or new is None:
        return {}
    fuller = max(old.history, new.history, key=lambda history: len(history.entries))
    return places_before(old.setup, new.setup, Lineage.of(fuller))


def tower_changes(old: Calibration | None, new: Calibration | None) -> tuple[TowerChange, ...]:
    places = _places(old, new)
    changes = []
    for index, tower in enumerate(new.setup.route.ids if new else ()):
        assert new is not None
        after, was = new.m[index], places.get(index)
        if old is None or was is None:
            changes.append(TowerChange(tower, None, after, None))
            continue
        before, name = old.m[was], old.setup.route.ids[was]
        if abs(after - before) > _SAME_PU or name != tower:
            metres = moved_m(old.setup, was, before, new.setup, index, after)
            changes.append(
                TowerChange(tower, before, after, metres, None if name == tower else name)
            )
    kept = set(places.values())
    gone = enumerate(zip(old.setup.route.ids, old.m, strict=True)) if old else ()
    return (*changes, *(TowerChange(t, m, None, None) for was, (t, m) in gone if was not in kept))


def verdict_changes(old: Calibration | None, new: Calibration | None) -> tuple[VerdictChange, ...]:
    if new is None:
        return ()
    earlier = old.assessments if old else ()
    known = {(each.evidence.entry.number, each.evidence.ordinal) for each in earlier}
    places = _places(old, new)

    def has_changed(was: Assessment, now: Assessment) -> bool:
        """A new name for the same structure is no change of verdict."""
        index = now.evidence.index
        place_before = None if index is None else places.get(index, -1)
        return was.code != now.code or was.evidence.index != place_before

    pairs = paired_assessments(earlier, new.assessments)
    changes = [(was.code, now) for was, now in pairs if has_changed(was, now)]
    fresh = [
        (None, now)
        for now in new.assessments
        if (now.evidence.entry.number, now.evidence.ordinal) not in known
    ]
    ordered = sorted(
        [*changes, *fresh],
        key=lambda pair: (pair[1].evidence.entry.number, pair[1].evidence.ordinal),
    )
    return tuple(VerdictChange(code, verdict_of(assessment, new)) for code, assessment in ordered)
