"""The first wave in each of three or more stations' records."""

import math
from collections.abc import Mapping, Sequence

from ...intake.waves import quality
from ...intake.waves.picks import pick_records
from ...ledger.errors import InputError
from ...ledger.facts import End, name_key
from ...ledger.locations import FilePath
from ...projections.line.history import History
from .record_currents import read_terminals
from .terminals import Terminals

# Only the first wave is used, so little after it is looked at.
_WINDOW_NS = 100_000


class TerminalRecords:
    def __init__(
        self, paths: Mapping[str, FilePath], channels: Sequence[str], terminals: Terminals
    ) -> None:
        ends: dict[str, tuple[History, End]] = {
            name: (terminals.main.history, each)
            if isinstance(each, str)
            else (each.table.history, "remote")
            for name, each in terminals.sorted_out(list(paths)).items()
        }
        records = read_terminals(paths, channels, ends)
        for name, currents in records.items():
            station = name_key(currents.record.station)
            if station != name_key(name) and station in map(name_key, records):
                raise InputError(
                    f"{currents.record.name} is given as {name}'s record, but it is from "
                    f"{currents.record.station}."
                )
        self.picks = [pick_records({"local": each}, _WINDOW_NS)[0] for each in records.values()]
        self.stamps = {
            name: each.train.first_ns for name, each in zip(records, self.picks, strict=True)
        }
        # The fault is placed by two of the stamps, and at worst by the two least certain.
        sigmas_ns = sorted(each.train.sigma_ns or 0.0 for each in self.picks)
        self.sigma_ns = round(math.hypot(*sigmas_ns[-2:])) or None
        self.sources = tuple(source for each in records.values() for source in each.record.sources)
        self.notes = [note for each in records.values() for note in each.notes]
        self.flags = (
            *(flag for p in self.picks for flag in quality.first_wave_flags([p])),
            *(flag for each in records.values() for flag in quality.clock_flags(each)),
        )
