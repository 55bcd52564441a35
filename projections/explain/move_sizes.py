"""How large a tower's move is, beside the spans of its line."""

from typing import Literal, NamedTuple, Self

from ..line.history import TODAY, History
from ..line.tower_layouts import layout_on
from ..portable_math import median
from ..wording import Units

MoveSize = Literal["small", "medium", "large"]

# A smaller move changes the tower of fewer than half of the readings, and only to its neighbour.
_MEDIUM_SPANS = 0.5
_LARGE_SPANS, _LARGE_M = 3, 1000


class MoveScale(NamedTuple):
    """`span_m` is the line's median span, or None while it has no tower list."""

    span_m: float | None
    units: Units
    terminals: tuple[str, str]

    @classmethod
    def of(cls, history: History) -> Self:
        layout = layout_on(history, TODAY)
        spans = (
            [each.span_m for each in layout.towers.event.towers if each.span_m] if layout else []
        )
        return cls(median(spans) if spans else None, history.units, history.terminals_on(TODAY))

    def spans(self, moved_m: float) -> float | None:
        return abs(moved_m) / self.span_m if self.span_m else None

    def size(self, moved_m: float) -> MoveSize:
        spans = self.spans(moved_m) or 0
        if spans >= _LARGE_SPANS or abs(moved_m) >= _LARGE_M:
            return "large"
        return "medium" if spans >= _MEDIUM_SPANS else "small"

    def length(self, moved_m: float, sign: str = "") -> str:
        if abs(moved_m) < _LARGE_M:
            return self.units.short(moved_m, sign)
        return f"{self.units.in_long(moved_m):{sign},.1f} {self.units.long_unit}"
