"""The first wave in each of three or more stations' records."""

from collections.abc import Mapping, Sequence
from datetime import tzinfo

from ...intake.waves import quality
from ...intake.waves.comtrade import read_record
from ...intake.waves.currents import read_currents
from ...intake.waves.picks import pick_records
from ...ledger.errors import InputError
from ...ledger.facts import name_key
from ...ledger.locations import FilePath

# Only the first wave is used, so little after it is looked at.
_WINDOW_NS = 100_000


class TerminalRecords:
    def __init__(
        self, paths: Mapping[str, FilePath], channels: Sequence[str], zone: tzinfo
    ) -> None:
        records = {
            name: read_currents(read_record(path, zone), channels) for name, path in paths.items()
        }
        for name, currents in records.items():
            station = name_key(currents.record.config.station)
            if station != name_key(name) and station in map(name_key, records):
                raise InputError(
                    f"{currents.record.name} is given as {name}'s record, but it is from "
                    f"{currents.record.config.station}."
                )
        self.picks = [pick_records({"local": each}, _WINDOW_NS)[0] for each in records.values()]
        self.stamps = {
            name: each.train.first_ns for name, each in zip(records, self.picks, strict=True)
        }
        self.sources = tuple(source for each in records.values() for source in each.record.sources)
        self.notes = [note for each in records.values() for note in each.notes]
        self.flags = (
            *(flag for p in self.picks for flag in quality.wave_flags(p.mode, p.first, _WINDOW_NS)),
            *(flag for each in records.values() for flag in quality.clock_flags(each)),
        )
