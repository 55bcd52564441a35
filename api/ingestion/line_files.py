"""The watched files' results, sorted by line, and the lines that need another decision."""

from collections.abc import Iterator, Sequence
from itertools import chain

from ...intake.relays.relay_results import RelayResult
from ...ledger.errors import StorageError
from ...ledger.store import Store
from ...projections.line.relay_names import Device
from ..lookup import key_of
from ..recording.draft import About
from ..recording.record_results import drafts_of
from .placed_results import Defaults, PlacedResult, Placer, ResultsByFile
from .relay_directory import RelayDirectory, device_of
from .watched_files import WatchedFile


class LineFiles:
    def __init__(self, store: Store, defaults: Defaults, about: About) -> None:
        self._defaults, self._about = defaults, about
        self._heads: dict[str, int] = {}
        self.directory = RelayDirectory(store, {})
        self._devices: set[Device] = set()
        self._placed: ResultsByFile = {}
        self.by_line: dict[str, list[PlacedResult]] = {}
        #: The main lines that need another round.
        self.due: set[str] = set()
        self.have_files_changed = True

    def place(self, store: Store, files: Sequence[WatchedFile]) -> None:
        """Find each new result's line; and every one's, if the ledger's lines have changed."""
        if (heads := store.heads()) != self._heads:
            was, now = self.directory, RelayDirectory(store, heads)
            if (now.lines, now.damage) != (was.lines, was.damage):
                self._placed, self.have_files_changed = {}, True
            for key, line in now.lines.items():
                if heads[key] != self._heads.get(key):
                    main = now.lines.get(key_of(store, line.tap_of) or "") if line.tap_of else None
                    self.due.update((line.name, (main or line).name))
            self._heads, self.directory = heads, now
        if not self.have_files_changed:
            return
        devices = {device_of(result) for file in files for result in file.results}
        if devices != self._devices:  # a name may have turned out to be two devices'
            self._placed, self._devices = {}, devices
        placer = Placer(self.directory, devices, self._defaults, drafts_of(store, self._about))
        self._placed = self._placed_by(placer, store, files)
        before, self.by_line = self.by_line, {}
        for each in chain.from_iterable(self._placed.values()):
            if isinstance(each, PlacedResult):
                self.by_line.setdefault(each.main, []).append(each)
        self.due.update(name for name, own in self.by_line.items() if own != before.get(name))
        self.have_files_changed = False

    def by_urgency(self) -> list[str]:
        """The lines that are due. One with a file that has just come is first."""

        def urgency(name: str) -> tuple[float, int]:
            own = self.by_line[name]
            came_at = (each.file.arrival.at for each in own if each.file.came != "first-load")
            return max(came_at, default=0), max(each.at_ns for each in own)

        self.due &= self.by_line.keys()
        return sorted(self.due, key=urgency, reverse=True)

    def unplaced(self, file: WatchedFile) -> Iterator[tuple[RelayResult, str]]:
        """Each of its results that reached no line, with the reason."""
        for result, each in zip(file.results, self._placed.get(file, ()), strict=False):
            if isinstance(each, str):
                yield result, each

    def _placed_by(
        self, placer: Placer, store: Store, files: Sequence[WatchedFile]
    ) -> ResultsByFile:
        """If it fails unexpectedly, each half is tried alone, until the file at fault is found."""
        try:
            return placer.place(files, self._placed, store.now())
        except StorageError:
            raise
        except Exception as error:
            if len(files) <= 1:
                reason = f"towerledger failed on this file, with {error!r}."
                return {file: [reason for _ in file.results] for file in files}
        halves = files[: len(files) // 2], files[len(files) // 2 :]
        first, second = (self._placed_by(placer, store, each) for each in halves)
        return first | second
