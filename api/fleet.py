"""The ledger as a whole, and the way in to each line."""

import os
from dataclasses import dataclass
from types import TracebackType
from typing import TYPE_CHECKING, Self, Unpack

from eventsourcing.persistence import StoredEvent

from towerledger.commissioning import Commissioning, described
from towerledger.dispatching import Dispatching
from towerledger.evidence import Evidence
from towerledger.ledger.errors import BrokenChainError, InputError
from towerledger.ledger.facts import name_key
from towerledger.ledger.store import open_store
from towerledger.outputs import FilePath, Progress, no_progress
from towerledger.projections import in_force
from towerledger.projections.history import History
from towerledger.queries import Queries
from towerledger.recording import Recorded, outcome
from towerledger.stream import read_history
from towerledger.writing import About, Draft, write

if TYPE_CHECKING:
    from collections.abc import Sequence

    from towerledger.archive import Copied
    from towerledger.correlation import Correlation
    from towerledger.intake.tables.options import ReadOptions
    from towerledger.projections.checks.concern import Concern
    from towerledger.verification import Verification

DEFAULT_LEDGER = "towerledger.db"


class Line(Commissioning, Evidence, Dispatching, Queries):
    """One line. Get it from `Ledger.line`. Each call reads and checks its events afresh."""


@dataclass(frozen=True)
class LineSummary:
    """`damage` is set, and nothing else but the name, for a line that fails its check."""

    line: str
    local: str | None = None
    remote: str | None = None
    timezone: str | None = None
    method: str | None = None
    towers: int | None = None
    length_m: float | None = None
    events: int | None = None
    damage: str | None = None


class Ledger:
    """A ledger in an SQLite file or at a postgresql:// URL. Close it, or use it in `with`.

    With no location, it is TOWERLEDGER_DB, or else ./towerledger.db.
    """

    def __init__(self, location: FilePath | None = None) -> None:
        self._store = store = open_store(_located(location))
        #: Where it is, with no password.
        self.location = store.location
        self.warnings = (store.caution,) if store.caution else ()

    @classmethod
    def open(cls, location: FilePath | None = None) -> Self:
        return cls(location)

    @classmethod
    def create(cls, location: FilePath | None = None) -> Self:
        """Make a new, empty ledger. Nothing that exists is overwritten."""
        open_store(_located(location), create=True).close()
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
        **about: Unpack[About],
    ) -> Recorded:
        """Open a line's stream. `local` and `remote` name its terminals."""
        name = " ".join(name.split())
        if not name or not name.isprintable():
            raise InputError("A line needs a name, with no control characters in it.")

        def attempt() -> tuple[Recorded, list[StoredEvent]]:
            if self._store.rows(name_key(name), first_only=True):
                raise InputError(f"Line '{name}' exists already. Change it with 'line set'.")
            draft = Draft(name, History([]), self._store.now(), timezone, **about)
            return outcome(draft, lambda _: [described(draft, name, local, remote, timezone)])

        return write(self._store, attempt)

    def line(self, name: str) -> Line:
        """The line of that name, in any letter case."""
        key = name_key(name)
        if not (key.isprintable() and self._store.rows(key, first_only=True)):
            read_history(self._store, name)  # raises, with the likely names
        return Line(self._store, name)

    def lines(self) -> tuple[LineSummary, ...]:
        return tuple(map(self._summary, self._store.stream_keys()))

    def check(self, *, progress: Progress = no_progress) -> tuple["Concern", ...]:
        """What needs attention on every line."""
        from towerledger.projections.checks.concern import Concern

        found: list[Concern] = []
        for key in progress(self._store.stream_keys(), "Checking"):
            try:
                found.extend(Line(self._store, key).check())
            except BrokenChainError as error:
                found.append(
                    Concern(error.line, "damaged", "problem", str(error), events=(error.event,))
                )
        return tuple(found)

    def correlate(
        self,
        tags: FilePath,
        options: "ReadOptions | None" = None,
        *,
        trips: FilePath | None = None,
        timezone: str = "UTC",
        record: bool = False,
        progress: Progress = no_progress,
        **about: Unpack[About],
    ) -> "Correlation":
        """Pair detectors' time tags over the lines, by their terminals' names.

        `timezone` serves times with no offset. With `record`, the faults are stored as dispatches
        and the through-going waves as checks, each dated by its stamps.
        """
        from towerledger.correlation import correlate

        return correlate(self._store, tags, options, trips, timezone, record, progress, about)

    def verify(
        self,
        *,
        seal: FilePath | None = None,
        against: FilePath | None = None,
        progress: Progress = no_progress,
    ) -> "Verification":
        """Check every line's chain, and `against` a seal. If all is well, write a new `seal`."""
        from towerledger.verification import verify

        return verify(self._store, seal, against, progress)

    def backup(
        self, file: FilePath, *, lines: "Sequence[str]" = (), progress: Progress = no_progress
    ) -> "Copied":
        """Copy all lines, or those named, into a new SQLite ledger. Writers may carry on."""
        from towerledger.archive import backup

        return backup(self._store, file, lines, progress)

    def dump(
        self, file: FilePath, *, lines: "Sequence[str]" = (), progress: Progress = no_progress
    ) -> "Copied":
        """Write all lines, or those named, as JSON Lines that keep every hash."""
        from towerledger.archive import dump

        return dump(self._store, file, lines, progress)

    def restore(
        self, file: FilePath, *, lines: "Sequence[str]" = (), dry_run: bool = False
    ) -> "Copied":
        """Add the events of a dump or a backup that this ledger lacks: all of them, or none."""
        from towerledger.archive import restore

        return restore(self._store, file, lines, dry_run)

    def export(self, file: FilePath, *, progress: Progress = no_progress) -> None:
        """Build a read model for SQL tools. It is derived, and replaces only an earlier one."""
        from towerledger.exports.read_model import export

        export(self._store, file, progress)

    def _summary(self, key: str) -> LineSummary:
        try:
            history = read_history(self._store, key)
        except BrokenChainError as error:
            return LineSummary(error.line, damage=str(error))
        line, build = history.line, in_force.build_on(history, in_force.TODAY)
        towers = build.towers.event.towers if build else ()
        return LineSummary(
            line.name,
            line.local,
            line.remote,
            line.timezone,
            in_force.policy_on(history, in_force.TODAY).method,
            len(towers),
            sum(tower.span_m for tower in towers),
            len(history.entries),
        )


def _located(location: FilePath | None) -> FilePath:
    return location or os.environ.get("TOWERLEDGER_DB") or DEFAULT_LEDGER
