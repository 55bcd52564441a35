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
from ..lookup import has_line, read_history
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
    return write(store, lambda: _import_rows(StagingStore(store), adder, sheet, progress, about))


def _import_rows(
    staging: StagingStore, adder: LineAdder, sheet: FleetSheet, progress: Progress, about: About
) -> tuple[FleetImport, Sequence[StoredEvent]]:
    lines, problems, lines_by_warning = [], [*sheet.problems], dict[str, list[str]]()
    for row in progress(sheet.rows, "Importing"):
        row_import = _RowImport(staging, row, sheet.source, about)
        if line := row_import.run(adder(staging)):
            lines.append(line)
        at = f"{row.at} ({row_import.name})" if row_import.name else row.at
        problems += [f"{at}: {each}" for each in row_import.problems]
        for warning in dict.fromkeys(row_import.warnings):
            lines_by_warning.setdefault(warning, []).append(row_import.name)
    if problems:
        total = f"Nothing was stored: {count(len(problems), 'problem')} to mend."
        raise InputError("\n".join([*problems, total]))
    # A warning that several lines share is shown once, after their names.
    warnings = [
        *sheet.warnings,
        *(f"{', '.join(names)}: {text}" for text, names in lines_by_warning.items()),
    ]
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
        is_new = not has_line(self._store, self.name)
        if not is_new:
            self._reconcile_description(read_history(self._store, self.name))
        elif not self._add_line(add_line):
            return None
        has_valid_settings = not (is_new and "Towers" not in self._row.values)
        for step in steps_of(self._row):
            # Evidence is checked against the settings, and would only repeat their errors.
            if step.is_setting or has_valid_settings:
                is_recorded = self._record_step(step)
                if step.is_setting and not is_recorded:
                    has_valid_settings = False
        return None if self.problems else self._summary(is_new)

    def _description_cells(self) -> dict[str, Any]:
        cells = {name: self._row.one(header) for header, name in _DESCRIPTION.items()}
        return {name: value for name, value in cells.items() if value}

    def _add_line(self, add_line: Callable[..., Recorded]) -> bool:
        if "Towers" not in {*self._row.values, *self._row.spoiled}:
            self.problems.append("The ledger has no such line, and a new one needs 'Towers'.")
        given = self._description_cells() | {"method": self._row.one("Method") or "weighted"}
        try:
            time_zone(given.get("timezone", "UTC"))
        except InputError as error:
            self.problems.append(str(error))
            del given["timezone"]
        # If the description is refused, add the name alone, to check the rest of the row.
        for attempt in (given, {}):
            try:
                self._results.append(add_line(self.name, **attempt, **self._about))
            except InputError as error:
                if str(error) not in self.problems:
                    self.problems.append(str(error))
            else:
                return True
        return False

    def _reconcile_description(self, history: History) -> None:
        """Fill in what the line's description lacks, and refuse to alter the rest."""
        self.name = history.line.name
        descriptions = [each.event for each in history.recorded(events.LineDescribed)]
        lacking = {}
        for header, name in _DESCRIPTION.items():
            value, stored = self._row.one(header), getattr(history.line, name)
            if value and stored is None:
                lacking[name] = value
            elif value:
                earlier = [getattr(each, name) for each in descriptions]
                self._check_same_value(header, value, stored, earlier, "line set")
        if method := self._row.one("Method"):
            earlier = [each.event.changes.method for each in history.recorded(events.PolicySet)]
            stored = in_force.policy_on(history, TODAY).method
            self._check_same_value("Method", method, stored, earlier, "record policy")
        if lacking:
            try:
                arguments: dict[str, Any] = {**lacking, **self._about}
                self._results.append(Line(self._store, self.name).describe(**arguments))
            except InputError as error:
                self.problems.append(str(error))

    def _check_same_value(
        self, header: str, value: str, stored: str, earlier: Sequence[str | None], command: str
    ) -> None:
        if name_key(value) == name_key(stored):
            return
        if name_key(value) in (name_key(each) for each in earlier if each):
            self.warnings.append(f"{header} was '{value}', but is now '{stored}', and stays so.")
        else:
            self.problems.append(
                f"{header} is '{value}' here, but '{stored}' in the ledger. If the sheet is right, "
                f"run:\n{command_line(command, [self.name], [FIELD_OF[header].flag, value])}"
            )

    def _record_step(self, step: SheetStep) -> bool:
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
                f"If #{number} is wrong, run:\n{step.as_command(self.name, '--correction')}\n"
                "If the line changed, run:\n"
                f"{step.as_command(self.name, '--on', 'DATE', '--changed')}"
            )
        retraction = command_line("retract", [self.name, number], ["--reason", "TEXT"])
        retract = f"If #{number} is wrong, run this and import again:\n{retraction}\n"
        if not step.is_setting:
            return f"{retract}If both are right, use '{step.command}'."
        return f"{retract}If it changed, run:\n{step.as_command(self.name, '--on', 'DATE')}"

    def _summary(self, is_new: bool) -> ImportedLine:
        history = read_history(self._store, self.name)
        table, waiting_for = table_or_reason(history)
        if waiting_for:
            self.warnings.append(f"The line has no tower table yet. {waiting_for}")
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
