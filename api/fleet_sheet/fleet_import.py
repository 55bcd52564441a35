"""A fleet sheet, run through the ordinary calls and stored in one append."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from eventsourcing.persistence import StoredEvent

from ...intake.fleet.columns import FIELD_OF
from ...intake.fleet.reader import FleetRow, FleetSheet, read_fleet
from ...intake.tables.read_options import ReadOptions
from ...ledger import events
from ...ledger.errors import InputError
from ...ledger.facts import Source, name_key
from ...ledger.instants import time_zone
from ...ledger.locations import FilePath
from ...ledger.printed_commands import command_line
from ...ledger.staged_store import StagingStore
from ...ledger.store import Store
from ...projections.calibration.methods import table_or_reason
from ...projections.line import in_force
from ...projections.line.history import TODAY, History
from ...projections.progress import Progress
from ...projections.wording import count
from ..event_writer import clear_errors, write
from ..line import Line
from ..lookup import read_history
from ..recording.draft import About
from ..recording.record_results import EventSummary, Recorded
from .new_values import DiffersError, NothingNewError, SheetLine
from .steps import SheetStep, steps_of

#: `Ledger.add_line`, on a given store.
LineAdder = Callable[[Store], Callable[..., Recorded]]

_DESCRIPTION = {"Local": "local", "Remote": "remote", "Time zone": "timezone", "Units": "units"}


@dataclass(frozen=True)
class ImportedLine:
    """What a row added. `waiting_for` says why the line has no table yet."""

    line: str
    status: Literal["new", "extended", "unchanged"]
    added: tuple[EventSummary, ...]
    method: str
    towers: int | None
    digest: str | None
    waiting_for: str | None


@dataclass(frozen=True)
class FleetImport:
    """`events` counts those stored, or in a dry run those that would be."""

    file: str
    dry_run: bool
    events: int
    lines: tuple[ImportedLine, ...]
    warnings: tuple[str, ...]


def import_fleet(
    store: Store,
    adder: LineAdder,
    file: FilePath,
    options: ReadOptions | None,
    progress: Progress,
    about: About,
) -> FleetImport:
    if about.get("on") is not None:
        raise InputError("--on does not go with a fleet sheet, whose settings hold from the start.")
    sheet = read_fleet(file, options or ReadOptions())
    return write(store, lambda: _attempt(StagingStore(store), adder, sheet, progress, about))


def _attempt(
    staging: StagingStore, adder: LineAdder, sheet: FleetSheet, progress: Progress, about: About
) -> tuple[FleetImport, Sequence[StoredEvent]]:
    lines, problems, warned = [], [*sheet.problems], dict[str, list[str]]()
    for row in progress(sheet.rows, "Importing"):
        work = _RowImport(staging, row, sheet.source, about)
        if line := work.run(adder(staging)):
            lines.append(line)
        at = f"{row.at} ({work.name})" if work.name else row.at
        problems += [f"{at}: {each}" for each in work.problems]
        for warning in dict.fromkeys(work.warnings):
            warned.setdefault(warning, []).append(work.name)
    if problems:
        total = f"Nothing was stored: {count(len(problems), 'problem')} to mend."
        raise InputError("\n".join([*problems, total]))
    # What is so of forty lines is said once.
    warnings = [*sheet.warnings, *(f"{', '.join(names)}: {text}" for text, names in warned.items())]
    dry_run = about.get("dry_run", False)
    result = FleetImport(
        sheet.source.name, dry_run, len(staging.staged), tuple(lines), tuple(warnings)
    )
    return result, [] if dry_run else staging.staged


class _RowImport:
    def __init__(self, store: Store, row: FleetRow, sheet: Source, about: About) -> None:
        self._store, self._row, self._sheet = store, row, sheet
        note = " ".join(filter(None, [row.one("Note"), about.get("note")]))
        self._about = About(by=about.get("by"), note=note)
        self._results: list[Recorded] = []
        self.name = row.one("Line") or ""
        self.problems = list(row.problems)
        self.warnings: list[str] = []

    def run(self, add_line: Callable[..., Recorded]) -> ImportedLine | None:
        if not self.name or "Line" in self._row.spoiled:
            return None
        key = name_key(self.name)
        is_new = not (key.isprintable() and self._store.rows(key, first_only=True))
        if not is_new:
            self._compare(read_history(self._store, self.name))
        elif not self._add(add_line):
            return None
        is_sound = not (is_new and "Towers" not in self._row.values)
        for step in steps_of(self._row):
            # Evidence is checked against the settings, and would only repeat their errors.
            if step.is_setting or is_sound:
                is_sound &= self._take(step) or not step.is_setting
        return None if self.problems else self._summary(is_new)

    def _described(self) -> dict[str, Any]:
        cells = {name: self._row.one(header) for header, name in _DESCRIPTION.items()}
        return {name: value for name, value in cells.items() if value}

    def _add(self, add_line: Callable[..., Recorded]) -> bool:
        if "Towers" not in {*self._row.values, *self._row.spoiled}:
            self.problems.append("The ledger has no such line, and a new one needs 'Towers'.")
        given = self._described() | {"method": self._row.one("Method") or "weighted"}
        try:
            time_zone(given.get("timezone", "UTC"))
        except InputError as error:
            self.problems.append(str(error))
            del given["timezone"]
        # Failing that, a bare line lets the rest of the row be checked.
        for attempt in (given, {}):
            try:
                self._results.append(add_line(self.name, **attempt, **self._about))
            except InputError as error:
                self.problems += [str(error)] * (str(error) not in self.problems)
            else:
                return True
        return False

    def _compare(self, history: History) -> None:
        """Fill in what the line's description lacks, and refuse to alter the rest."""
        self.name = history.line.name
        descriptions = [each.event for each in history.recorded(events.LineDescribed)]
        lacking = {}
        for header, name in _DESCRIPTION.items():
            value, held = self._row.one(header), getattr(history.line, name)
            if value and held is None:
                lacking[name] = value
            elif value:
                earlier = [getattr(each, name) for each in descriptions]
                self._agree(header, value, held, earlier, "line set")
        if method := self._row.one("Method"):
            earlier = [each.event.changes.method for each in history.recorded(events.PolicySet)]
            held = in_force.policy_on(history, TODAY).method
            self._agree("Method", method, held, earlier, "record policy")
        if lacking:
            try:
                described: dict[str, Any] = {**lacking, **self._about}
                self._results.append(Line(self._store, self.name).describe(**described))
            except InputError as error:
                self.problems.append(str(error))

    def _agree(
        self, header: str, value: str, held: str, earlier: Sequence[str | None], command: str
    ) -> None:
        if name_key(value) == name_key(held):
            return
        if name_key(value) in (name_key(each) for each in earlier if each):
            self.warnings.append(f"{header} was '{value}', but is now '{held}', and stays so.")
        else:
            self.problems.append(
                f"{header} is '{value}' here, but '{held}' in the ledger. If the sheet is right, "
                f"run:\n{command_line(command, [self.name], [FIELD_OF[header].flag, value])}"
            )

    def _take(self, step: SheetStep) -> bool:
        """Whether the ledger now holds what the step says."""
        if self._row.spoiled.intersection(step.headers):
            return False
        line = SheetLine(self._store, self.name, self._sheet)
        line.is_setting = step.is_setting
        try:
            with clear_errors():
                self._results.append(step.run(line, self._about))
        except NothingNewError:
            pass
        except DiffersError as error:
            self.problems.append(f"{step.name}: {error} {self._remedy(step, error.number)}")
            return False
        except InputError as error:
            causes = step.in_sheet_terms(str(error)).split("\n")
            self.problems += [f"{step.name}: {cause}" for cause in causes]
            return False
        self.warnings += [f"{step.name}: {step.in_sheet_terms(each)}" for each in line.warnings]
        return True

    def _remedy(self, step: SheetStep, number: int) -> str:
        """Each command is a line of its own, to be copied whole."""
        if step.name == "Towers":
            return (
                f"If #{number} is wrong, run:\n{step.typed(self.name, '--correction')}\n"
                f"If the line changed, run:\n{step.typed(self.name, '--on', 'DATE', '--changed')}"
            )
        retraction = command_line("retract", [self.name, number], ["--reason", "TEXT"])
        retract = f"If #{number} is wrong, run this and import again:\n{retraction}\n"
        if not step.is_setting:
            return f"{retract}If both are right, use '{step.command}'."
        return f"{retract}If it changed, run:\n{step.typed(self.name, '--on', 'DATE')}"

    def _summary(self, is_new: bool) -> ImportedLine:
        history = read_history(self._store, self.name)
        table, waiting_for = table_or_reason(history)
        if waiting_for:
            self.warnings.append(f"No table yet. {waiting_for}")
        added = tuple(each for result in self._results for each in result.added)
        if table and added:
            self.warnings += table.setup.warnings
        return ImportedLine(
            line=history.line.name,
            status="new" if is_new else "extended" if added else "unchanged",
            added=added,
            method=in_force.policy_on(history, TODAY).method,
            towers=len(table.setup.route.ids) if table else None,
            digest=table.digest if table else None,
            waiting_for=waiting_for,
        )
