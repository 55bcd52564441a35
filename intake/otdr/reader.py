"""OTDR traces from files and folders."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ...ledger.errors import InputError
from ...ledger.facts import Source, Trace
from ..files import UserFile
from ..tables.read_options import ReadOptions
from ..tables.table import listed
from .event_tables import read_event_tables
from .sor import is_sor, read_sor

_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls")


@dataclass(frozen=True)
class TraceFile:
    source: Source
    traces: tuple[Trace, ...]
    columns: dict[str, str]
    #: What the reader left out or assumed. An assumed end of the fibre is not among these.
    notes: tuple[str, ...]
    unit: str | None = None

    @property
    def warnings(self) -> tuple[str, ...]:
        ends = (
            assumed_end_warning(self.source.name, each) for each in self.traces if each.end_assumed
        )
        return (*self.notes, *dict.fromkeys(ends))


def assumed_end_warning(name: str, trace: Trace) -> str:
    return (
        f"{name} has no end-of-fibre event, so the end is assumed at its last event, "
        f"{trace.end_m:,.1f} m from the port. Its splices wait until it is recorded with "
        "--confirm-end, if the fibre does end there, or with --section."
    )


def trace_paths(paths: Iterable[str | os.PathLike[str]]) -> tuple[list[Path], list[str]]:
    """The files named or in the folders named, and a warning for each that is passed over.

    Wildcards are expanded here, since a Windows shell does not.
    """
    found, warnings = list[Path](), list[str]()
    for path in map(Path, paths):
        if path.is_dir():
            inside = sorted(f for f in path.iterdir() if not f.name.startswith((".", "~$")))
            traces = [f for f in inside if f.suffix.lower() == ".sor" and f.is_file()]
            # Tables beside traces are their exports, or the tower list.
            traces = traces or [f for f in inside if f.suffix.lower() in _TABLE_SUFFIXES]
            if not traces:
                raise InputError(
                    f"The folder {path} holds no .sor, .csv, .tsv, .xlsx or .xls file."
                )
            if others := [f.name for f in inside if f not in traces]:
                warnings.append(f"Passed over in {path}: {listed(others)}.")
            found.extend(traces)
        elif not path.exists() and "*" in path.name and "**" not in path.name:
            found.extend(sorted(path.parent.glob(path.name)) or [path])
        else:
            found.append(path)
    return found, warnings


def read_traces(file: UserFile, options: ReadOptions) -> TraceFile:
    if is_sor(file):
        return TraceFile(file.source, (read_sor(file),), {}, ())
    traces, tables = read_event_tables(file, options)
    warnings = tuple(dict.fromkeys(warning for table in tables for warning in table.warnings))
    unit = next(iter(tables[0].units.values()), None)
    return TraceFile(file.source, tuple(traces), tables[0].used, warnings, unit)
