"""Asking about one line. Nothing here stores anything."""

from dataclasses import dataclass
from datetime import datetime
from functools import partial

from ...ledger.events import Dispatched
from ...ledger.facts import ENDS, Method, UnitsName
from ...ledger.instants import resolve_when
from ...ledger.locations import FilePath
from ...ledger.out_of_memory import within_memory
from ...ledger.store import Store
from ...outputs import files, pages
from ...outputs.whole_files import check_output
from ...projections import checks, explain
from ...projections.calibration.methods import calibrate, table_or_reason
from ...projections.calibration.table import Calibration
from ...projections.dispatch.concern import Concern
from ...projections.dispatch.location import Dispatch
from ...projections.explain.differences import (
    TowerChange,
    VerdictChange,
    tower_changes,
    verdict_changes,
)
from ...projections.explain.move_sizes import MoveScale
from ...projections.explain.past_decisions import PastDecision, recent_decisions
from ...projections.explain.tabulation import Scale, Tabulation, tabulate
from ...projections.explain.verdicts import Verdict, verdicts
from ...projections.line.history import TODAY
from ...projections.progress import Progress, no_progress
from ..cached_store import as_of_head
from ..line_faults import Replacement, replacement_of
from ..lookup import (
    HistoryView,
    KnownAt,
    StoredLine,
    When,
    event_number,
    find_tower,
    ledger_now,
    read_history,
    typed_entry_at,
    view_of,
)

_CORRECTED_SINCE = (
    "Events recorded since then change the table of that time. Use --as-of to see that table as "
    "it is known today."
)
_NOT_IN_USE_THEN = (
    "This table uses events recorded after that date, so a different table, or no table, was in "
    "use at the time. Use --known-at to see what was in use."
)


@dataclass(frozen=True)
class Landmarks:
    """Every piece of evidence with its verdict, in the order recorded."""

    line: str
    method: str
    digest: str
    landmarks: tuple[Verdict, ...]
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class TowerTable(Tabulation):
    """The table as of a time, from the events up to `known_at_event`, whose hash is `head`.

    The digest is always that of the `ct` scale.
    """

    @within_memory
    def save(self, file: FilePath) -> None:
        """Write it as .csv, .xlsx, .json, .geojson, .kml or .gpx, by the file's extension."""
        files.save_table(self, file)


@dataclass(frozen=True)
class Diff:
    """What changed between two tables. A digest is None where there was no table."""

    line: str
    digest_before: str | None
    digest_after: str | None
    towers: tuple[TowerChange, ...]
    verdicts: tuple[VerdictChange, ...]
    #: The changes to the line that lie between the two.
    notes: tuple[str, ...] = ()
    units: UnitsName = "metric"


class LineQueries(StoredLine):
    """`as_of` uses what had happened by then, as known today. `known_at` uses only what had been
    recorded by then, or by that event."""

    def table(
        self,
        *,
        as_of: When | None = None,
        known_at: KnownAt | None = None,
        method: Method | None = None,
        scale: Scale = "ct",
        end: str = "local",
    ) -> TowerTable:
        """Every tower's position. `end` is the locator whose scale `locator` shows."""
        table, now, notes = self._table_with_notes(as_of, known_at, method)
        return TowerTable(**vars(tabulate(table, now, scale, end, notes)))

    def landmarks(
        self,
        *,
        as_of: When | None = None,
        known_at: KnownAt | None = None,
        method: Method | None = None,
    ) -> Landmarks:
        """What became of each piece of evidence, and why."""
        table, _, notes = self._table_with_notes(as_of, known_at, method)
        found = tuple(verdicts(table))
        return Landmarks(
            table.setup.name, table.method, table.digest, found, (*notes, *table.setup.warnings)
        )

    def why(
        self,
        tower: str,
        *,
        as_of: When | None = None,
        known_at: KnownAt | None = None,
        method: Method | None = None,
    ) -> "explain.Why":
        """Each move of a tower, and the evidence near it that was rejected."""
        table, _, notes = self._table_with_notes(as_of, known_at, method)
        route = table.setup.route
        return explain.why(table, route.index_of[find_tower(route, tower, table.setup.name)], notes)

    def diff(
        self,
        since: KnownAt,
        until: KnownAt | None = None,
        *,
        known: bool = False,
        method: Method | None = None,
    ) -> Diff:
        """Compare two tables. An event's number means as known then; a date means as of then,
        or with `known`, as known then."""
        history = self._history()
        now = ledger_now(self._store, history)

        def table_at(point: KnownAt | None) -> Calibration | None:
            if point is None or isinstance(point, int) or known or event_number(point) is not None:
                return table_or_reason(*view_of(history, now, None, point), method)[0]
            return table_or_reason(*view_of(history, now, point, None), method)[0]

        old, new = table_at(since), table_at(until)
        return Diff(
            history.line.name,
            old.digest if old else None,
            new.digest if new else None,
            tower_changes(old, new),
            verdict_changes(old, new),
            explain.changes_between(old, new) if old and new else (),
            history.units.name,
        )

    def log(self, *, known_at: KnownAt | None = None) -> "explain.Log":
        """Every event, in the order recorded."""
        history = self._history()
        return explain.log_of(
            view_of(history, ledger_now(self._store, history), None, known_at).history
        )

    def decided(self) -> tuple[PastDecision, ...]:
        """The latest acceptances and dismissals, the newest first."""
        return recent_decisions(self._history())

    def move_scale(self, *, known_at: KnownAt | None = None) -> MoveScale:
        """What says whether a tower's move is small or large on this line."""
        history = self._history()
        now = ledger_now(self._store, history)
        return MoveScale.of(view_of(history, now, None, known_at).history)

    def check(self) -> tuple[Concern, ...]:
        """What needs attention, problems first."""
        history = self._history()
        own = as_of_head(self._store, history.key, len(history.entries), _concerns)
        return (*checks.retracted_at_source(history, partial(read_history, self._store)), *own)

    def backtest(self, *, progress: Progress = no_progress) -> "checks.Backtest":
        """Predict each confirmed fault from what had happened before it, by three methods."""
        return checks.backtest(self._history(), progress)

    def report(
        self,
        output: FilePath,
        *,
        as_of: When | None = None,
        known_at: KnownAt | None = None,
        method: Method | None = None,
        progress: Progress = no_progress,
    ) -> None:
        """Write the line's report as one self-contained HTML page."""
        table = self._table_with_notes(as_of, known_at, method)
        check_output(output, (".html", ".htm"))
        pages.line_page(*table, progress).write(output)

    def report_page(
        self, *, as_of: When | None = None, known_at: KnownAt | None = None
    ) -> "pages.Page":
        """The report's template and values, for a front end to render."""
        return pages.line_page(*self._table_with_notes(as_of, known_at, None), no_progress)

    def crew_sheet(self, dispatch: int, output: FilePath) -> None:
        """Write one HTML page for the crew of a dispatch."""
        self.crew_page(dispatch).write(output)

    def crew_page(self, dispatch: int | Dispatch) -> "pages.Page":
        """The crew sheet's template and values: of an event, or of an answer that is not stored."""
        history = self._history()
        if isinstance(dispatch, Dispatch):
            return pages.unstored_page(history, dispatch)
        page = pages.crew_page(history, typed_entry_at(history, dispatch, Dispatched))
        page.values["replacement"] = replacement_of(self._store, history, dispatch)
        return page

    def replacement(self, dispatch: int) -> Replacement | None:
        """The last unretracted follow-up for that dispatch's fault, if it is a later one."""
        return replacement_of(self._store, self._history(), dispatch)

    def lookup_sheet(
        self,
        output: FilePath,
        *,
        end: str | None = None,
        as_of: When | None = None,
        known_at: KnownAt | None = None,
        method: Method | None = None,
    ) -> tuple[str, ...]:
        """Write the page to print, from each locator's distance to the tower; returns warnings.

        `end` is local, remote or a station's name. Without it, the sheet has both ends.
        """
        table, now, notes = self._table_with_notes(as_of, known_at, method)
        if table.setup.as_of == TODAY:
            # As a dispatch made now would have it, with settings that are yet to run out.
            table = calibrate(table.history, now, method)
        ends = ENDS if end is None else (table.history.end_named(end, table.setup.as_of),)
        return pages.write_lookup_page(table, ends, notes, output)

    def _table_with_notes(
        self, as_of: When | None, known_at: KnownAt | None, method: Method | None
    ) -> tuple[Calibration, datetime, tuple[str, ...]]:
        """The table, the time it stands for unless as of a date, and any note on the other time."""
        history = self._history()
        now = ledger_now(self._store, history)
        view = view_of(history, now, as_of, known_at)
        table = calibrate(view.history, view.as_of, method)
        note = None
        if known_at is not None:
            last = view.history.entries[-1].recorded_at
            now = (
                last
                if isinstance(known_at, int) or event_number(known_at)
                else resolve_when(known_at, history.zone, now, "--known-at")
            )
            if as_of is None and _digest(HistoryView(history, now), method) != table.digest:
                note = _CORRECTED_SINCE
        elif as_of is not None and (count := history.count_at(view.as_of)) < len(history.entries):
            then = _digest(HistoryView(history.until(count), view.as_of), method) if count else None
            note = _NOT_IN_USE_THEN if then != table.digest else None
        return table, now, (note,) if note else ()


def _digest(view: HistoryView, method: Method | None) -> str | None:
    table, _ = table_or_reason(*view, method)
    return table.digest if table else None


def _concerns(store: Store, key: str) -> tuple[Concern, ...]:
    return tuple(checks.concerns(read_history(store, key), TODAY))
