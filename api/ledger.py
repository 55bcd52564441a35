"""The ledger as a whole, and the way in to each line."""

import os
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from copy import copy
from dataclasses import replace
from types import TracebackType
from typing import TYPE_CHECKING, Self, Unpack

from eventsourcing.persistence import StoredEvent

from .. import intake
from ..ledger.errors import BrokenChainError, StorageError
from ..ledger.events import Event, PolicyChanges, PolicySet
from ..ledger.facts import Method, UnitsName, line_order
from ..ledger.locations import FilePath
from ..ledger.out_of_memory import calls_within_memory, within_memory
from ..ledger.store import Store
from ..ledger.store_choice import open_store
from ..outputs import files
from ..projections import checks
from ..projections.calibration.methods import LATEST_VERSION
from ..projections.coded_warning import CodedWarning
from ..projections.dispatch.concern import Concern
from ..projections.dispatch.location import Dispatch
from ..projections.line.history import History
from ..projections.progress import Progress, no_progress
from . import archive, fleet_sheet, ingestion
from .cached_store import CachedStore, as_of_head
from .event_writer import write
from .line import Line
from .lookup import When, has_line, read_history
from .queries.fault_board import Board, BoardKeeper
from .queries.fleet_faults import Faults, list_faults
from .queries.fleet_log import FleetLog, log_of_fleet
from .queries.overview import LineSummary, RecentDispatch, recent_dispatches, summaries
from .recording import from_files
from .recording.commissioning_calls import description_event, new_line_name
from .recording.dispatch_calls import EventOnLine, RequestKey
from .recording.dispatch_preview import Confirmation
from .recording.draft import About, Draft
from .recording.given_reading import Reading
from .recording.record_results import Recorded, drafts_of, prepare_record, with_spur_link
from .recording.spurs import check_tap_options

if TYPE_CHECKING:
    from .notices.notifier import Notifier

DEFAULT_LEDGER = "towerledger.db"


@calls_within_memory
class Ledger:
    """A ledger in an SQLite file or at a postgresql:// URL. Close it, or use it in `with`.

    With no location, it is TOWERLEDGER_DB, or else ./towerledger.db. With `remember`, it keeps
    tables between calls, for a process that serves many. Threads may share it.
    """

    def __init__(self, location: FilePath | None = None, *, remember: bool = False) -> None:
        store = open_store(_location_or_default(location))
        self._store = CachedStore(store) if remember else store
        self._board_keeper = BoardKeeper(self._store)
        #: Where it is, with no password.
        self.location = store.location
        self.warnings = (store.caution,) if store.caution else ()

    @classmethod
    def open(cls, location: FilePath | None = None, *, remember: bool = False) -> Self:
        return cls(location, remember=remember)

    @classmethod
    @within_memory
    def create(cls, location: FilePath | None = None) -> Self:
        """Make a new, empty ledger. Nothing that exists is overwritten."""
        open_store(_location_or_default(location), create=True).close()
        return cls(location)

    def close(self) -> None:
        self._store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        trace: TracebackType | None,
    ) -> None:
        self.close()

    def add_line(
        self,
        name: str,
        *,
        local: str | None = None,
        remote: str | None = None,
        timezone: str = "UTC",
        method: Method | None = None,
        units: UnitsName | None = None,
        tap_of: str | None = None,
        at: str | None = None,
        **about: Unpack[About],
    ) -> Recorded:
        """Open a line's stream. `local` and `remote` name its terminals.

        `method` holds on all dates. With no `units`, a dispatch speaks in those of its reading.
        With `tap_of` and `at`, it is a spur from that tower, with that line's zone and units.
        """

        check_tap_options(tap_of, at)

        def attempt() -> tuple[Recorded, list[StoredEvent]]:
            main = drafts_of(self._store, about)(tap_of) if tap_of else None
            line = main.history.line if main else None
            zone = line.timezone if line and timezone == "UTC" else timezone
            draft = Draft(
                new_line_name(self._store, name), History([]), self._store.now(), zone, **about
            )
            own_units = units or (line.units if line else None)
            opening: list[Event] = [
                description_event(
                    draft, draft.name, local, remote, zone, own_units, main.name if main else None
                ).model_copy(update={"weighted_version": LATEST_VERSION["weighted"]})
            ]
            if method:
                changes = PolicyChanges(method=method)
                opening.append(PolicySet(changes=changes, from_the_start=True, **draft.about))
            recorded, rows = prepare_record(draft, lambda _: opening)
            return with_spur_link(recorded, rows, main, at)

        return write(self._store, attempt)

    def line(self, name: str) -> Line:
        """The line of that name, in any letter case."""
        if not has_line(self._store, name):
            read_history(self._store, name)  # raises, with the likely names
        return Line(self._store, name)

    def line_anyway(self, name: str) -> Line:
        """The line; or while the database cannot be reached, the line as it was last read."""
        try:
            return self.line(name)
        except StorageError as error:
            last_read = self.as_last_read()._store
            if isinstance(error, BrokenChainError) or not has_line(last_read, name):
                raise
            return Line(last_read, name)

    def lines(self) -> tuple[LineSummary, ...]:
        return tuple(sorted(summaries(self._store), key=lambda each: line_order(each.line)))

    def recent(self, limit: int = 50) -> tuple[RecentDispatch, ...]:
        """The fleet's latest dispatches, up to 200, the newest first."""
        return recent_dispatches(self._store, limit)

    def faults(self, line: str | None = None, *, only_open: bool = False) -> Faults:
        """The faults of one line or of all, the latest first."""
        return list_faults(self._store, line, only_open)

    def board(self) -> Board:
        """The faults to follow. If the ledger is lost, they are as last read, with a `trouble`."""
        return self._board_keeper.board()

    def keep_board_current(self, stop: threading.Event) -> None:
        """For a thread of `serve`: read others' events until `stop`, so that `board` need not."""
        self._board_keeper.keep_current(stop)

    def ping(self) -> None:
        """Raises StorageError unless the database answers."""
        self._store.rows("", first_only=True)

    def warm(self) -> None:
        """Read every line, so that one that is remembered answers even if the database is lost."""
        self.recent()
        self.lines()

    def as_last_read(self) -> Self:
        """What a remembered ledger last read, to ask while its database is away."""
        store = self._store
        return self._with_store(store.as_last_read()) if isinstance(store, CachedStore) else self

    def dispatch_anyway(
        self,
        line: str,
        reading: Reading,
        *,
        method: Method | None = None,
        key: RequestKey | None = None,
        replaces: int | EventOnLine | None = None,
        announce: bool = False,
        confirmation: Confirmation | None = None,
        **about: Unpack[About],
    ) -> Dispatch:
        """A dispatch; or if it cannot be stored, the same answer with no `event` and a warning."""

        def dispatch_on(chosen: Line) -> Dispatch:
            return chosen.dispatch(
                reading,
                method=method,
                key=key,
                replaces=replaces,
                announce=announce,
                confirmation=confirmation,
                **about,
            )

        try:
            return dispatch_on(self.line(line))
        except BrokenChainError:
            raise
        except StorageError as error:
            store = self.as_last_read()._store
            if not has_line(store, line):
                raise
            about["dry_run"] = True
            found = dispatch_on(Line(store, line))
            unstored = (
                f"NOT STORED. {error} This answer is from the ledger as last read. Enter the "
                "reading again later."
            )
            return (
                found
                if found.event
                else replace(
                    found, warnings=(CodedWarning(unstored, "not-stored"), *found.warnings)
                )
            )

    def import_fleet(
        self,
        file: FilePath,
        options: "intake.ReadOptions | None" = None,
        *,
        progress: Progress = no_progress,
        **about: Unpack[About],
    ) -> "fleet_sheet.FleetImport":
        """Commission a line from each row of a sheet: all that is new in it, or nothing.

        The error lists every row's problems. A value that differs from the ledger's is one.
        """
        return fleet_sheet.import_fleet(
            self._store,
            lambda store: self._with_store(store).add_line,
            file,
            options,
            progress,
            about,
        )

    def log(self, *, known_at: When | None = None, progress: Progress = no_progress) -> FleetLog:
        """Every line's events, in the order recorded. A bare day ends in each line's own zone."""
        return log_of_fleet(self._store, known_at, progress)

    def check(self, *, progress: Progress = no_progress) -> tuple[Concern, ...]:
        """What needs attention on every line."""
        found: list[Concern] = []
        names: list[checks.NameInUse] = []
        for key, head in progress(sorted(self._store.heads().items()), "Checking"):
            try:
                found.extend(Line(self._store, key).check())
                names.extend(as_of_head(self._store, key, head, _relay_names))
            except BrokenChainError as error:
                found.append(
                    Concern(error.line, "damaged", "problem", str(error), events=(error.event,))
                )
        return tuple(dict.fromkeys([*found, *checks.shared_names(names)]))

    def correlate(
        self,
        tags: FilePath,
        options: "intake.ReadOptions | None" = None,
        *,
        trips: FilePath | None = None,
        timezone: str = "UTC",
        record: bool = False,
        progress: Progress = no_progress,
        **about: Unpack[About],
    ) -> "from_files.Correlation":
        """Pair detectors' time tags over the lines, by their terminals' names.

        `timezone` serves times with no offset. With `record`, the faults are stored as dispatches
        and the through-going waves as checks, each dated by its stamps.
        """
        return from_files.correlate(
            self._store, tags, options, trips, timezone, record, progress, about
        )

    def ingest(
        self,
        paths: FilePath | Sequence[FilePath],
        *,
        watch: bool = False,
        wait_s: float | None = None,
        labels: Mapping[str, str] | None = None,
        unit: str | None = None,
        timezone: str | None = None,
        channels: Sequence[str] = (),
        notify: Sequence[str] = (),
        alert: Sequence[str] = (),
        notify_hours: float | None = None,
        crew_link: Callable[[str, int], str] | None = None,
        report: "Callable[[ingestion.Ingested], None]" = lambda _: None,
        stop: threading.Event | None = None,
        **about: Unpack[About],
    ) -> "ingestion.Ingested":
        """Make one dispatch of each fault in the relays' files, dated by the fault.

        `report` is given the news as it comes. With `watch`, it runs until `stop` is set, and
        `report` alone has the news, the first of it empty. `crew_link` gives a line's dispatch
        a link for its notice. `channels` are the phase currents of each record that has them.
        `notify` has the crews' URLs, and `alert` those of whoever runs the system.
        """
        defaults = ingestion.IngestOptions(paths=())
        options = ingestion.IngestOptions(
            paths=[paths] if isinstance(paths, str | os.PathLike) else paths,
            watch=watch,
            wait_s=defaults.wait_s if wait_s is None else wait_s,
            labels=labels or {},
            unit=unit,
            timezone=timezone,
            channels=channels,
            notify=[notify] if isinstance(notify, str) else notify,
            alert=[alert] if isinstance(alert, str) else alert,
            notify_hours=defaults.notify_hours if notify_hours is None else notify_hours,
            crew_link=crew_link,
            about=about,
        )
        return ingestion.ingest(self._store, options, report, stop or threading.Event())

    def in_background(
        self, options: "ingestion.IngestOptions", report: "Callable[[ingestion.Ingested], None]"
    ) -> "AbstractContextManager[Notifier]":
        """For `serve`: within `with`, watch any folders, and send the notices and the alerts."""
        return ingestion.in_background(self._store, options, report)

    def ingest_status(self) -> "ingestion.IngestStatus":
        """Whether any process is watching folders for this ledger. It reads only a side file."""
        return ingestion.status_file(self.location).status()

    def verify(
        self,
        *,
        seal: FilePath | None = None,
        against: FilePath | None = None,
        progress: Progress = no_progress,
    ) -> "archive.Verification":
        """Check every line's chain, and `against` a seal. If all is well, write a new `seal`."""
        return archive.verify(self._store, seal, against, progress)

    def new_seal(self) -> "tuple[archive.Verification, str | None]":
        """What `verify` finds; and if all is well, the text of a seal. It writes no file."""
        return archive.verify_and_seal(self._store, {}, no_progress)

    def backup(
        self,
        file: FilePath,
        *,
        lines: Sequence[str] = (),
        users: FilePath | None = None,
        progress: Progress = no_progress,
    ) -> "archive.Copied":
        """Copy all lines, or those named, into a new SQLite ledger. Writers may carry on.

        With all lines, the files of `users` and of notices are copied beside it.
        """
        return archive.backup(self._store, file, lines, users, progress)

    def dump(
        self, file: FilePath, *, lines: Sequence[str] = (), progress: Progress = no_progress
    ) -> "archive.Copied":
        """Write all lines, or those named, as JSON Lines that keep every hash."""
        return archive.dump(self._store, file, lines, progress)

    def restore(
        self,
        file: FilePath,
        *,
        lines: Sequence[str] = (),
        users: FilePath | None = None,
        dry_run: bool = False,
    ) -> "archive.Copied":
        """Add the events of a dump or a backup that this ledger lacks: all of them, or none.

        A backup's files of `users` and of notices come too, unless this ledger has its own.
        """
        return archive.restore(self._store, file, lines, users, dry_run)

    def export(self, file: FilePath, *, progress: Progress = no_progress) -> None:
        """Build a read model for SQL tools. It is derived, and replaces only an earlier one."""
        keys = progress(self._store.stream_keys(), "Exporting")
        histories = (read_history(self._store, key) for key in keys)
        files.write_read_model(histories, self._store.now(), file)

    def _with_store(self, store: Store) -> Self:
        other = copy(self)
        other._store, other._board_keeper = store, BoardKeeper(store)
        return other


def _location_or_default(location: FilePath | None) -> FilePath:
    return location or os.environ.get("TOWERLEDGER_DB") or DEFAULT_LEDGER


def _relay_names(store: Store, key: str) -> "list[checks.NameInUse]":
    return checks.names_in_use(read_history(store, key))
