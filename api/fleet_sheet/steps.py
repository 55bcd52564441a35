"""A row of a fleet sheet as the calls that commission its line, in their order."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from ...intake.fleet.columns import FIELD_OF
from ...intake.fleet.reader import FleetRow
from ...intake.tables.read_options import ReadOptions
from ...ledger.errors import InputError
from ...ledger.facts import ENDS, End
from ...ledger.printed_commands import command_line
from ..line import Line
from ..recording.draft import About
from ..recording.record_results import Recorded

_FOR_ALL_FILES = ("Encoding", "Decimal", "Date order")
_LISTS = ("names", "files", "times")
_SWITCHES = ("--reverse", "--confirm-end")
_KEYWORDS = {"--from": "from_end", "--relay": "relays"}


@dataclass(frozen=True)
class SheetStep:
    """One call. `given` are the headers that it passes as keywords, and `reading` those that say
    how to read its file. `command` is the same call as typed, less its options."""

    name: str
    row: FleetRow
    command: str
    call: Callable[..., Recorded]
    arguments: Sequence[Any] = ()
    given: Sequence[str] = ()
    reading: Sequence[str] = ()
    needs: Sequence[str] = ()
    is_setting: bool = True
    end: End | None = None

    @property
    def headers(self) -> list[str]:
        return [self.name, *self.given, *self.reading]

    def run(self, line: Line, about: About) -> Recorded:
        if lacking := [header for header in self.needs if header not in self.row.values]:
            raise InputError(f"Fill in '{lacking[0]}' too.")
        keywords: dict[str, Any] = {"end": self.end} if self.end else {}
        for header in self.given:
            field = FIELD_OF[header]
            if values := self.row.values.get(header):
                keyword = _KEYWORDS.get(field.flag, field.flag[2:].replace("-", "_"))
                keywords[keyword] = values if field.kind in _LISTS else values[0]
                if field.flag in _SWITCHES:
                    keywords[keyword] = values[0] == "yes"
        if self.reading:
            keywords["options"] = self._options()
        return self.call(line, *self.arguments, **keywords, **about)

    def as_command(self, line: str, *more: str) -> str:
        """The command that records the same."""
        words = ["--end", self.end] if self.end else []
        for header in (*self.given, *self.reading):
            flag = FIELD_OF[header].flag
            for value in self.row.values.get(header, ()):
                if flag not in _SWITCHES:
                    words += [flag, value]
                elif value == "yes":
                    words.append(flag)
        return command_line(self.command, [line, *self.arguments], [*words, *more])

    def in_sheet_terms(self, message: str) -> str:
        """A call's message names options, where the sheet's author needs columns."""
        headers = {FIELD_OF[header].flag: header for header in (*self.given, *self.reading)}
        for header in filter(self.row.values.__contains__, self.given):
            headers[FIELD_OF[header].flag] = header
        return re.sub(
            r"--[a-z][a-z-]*",
            lambda flag: f"column '{headers[flag[0]]}'" if flag[0] in headers else flag[0],
            message,
        )

    def _options(self) -> ReadOptions:
        options: dict[str, Any] = {}
        for header in filter(self.row.values.__contains__, self.reading):
            values, name = self.row.values[header], FIELD_OF[header].flag[2:].replace("-", "_")
            if name in ("column", "where"):
                pairs = options["columns" if name == "column" else name] = dict[str, list[str]]()
                for key, _, value in (each.partition("=") for each in values):
                    key = key.strip().lower() if name == "column" else key.strip()
                    pairs.setdefault(key, []).append(value.strip())
            else:
                options[name] = values[0] == "yes" if name == "reverse" else values[0]
        return ReadOptions(**options)


def steps_of(row: FleetRow) -> Iterator[SheetStep]:
    def has(*headers: str) -> bool:
        return any(header in row.values for header in headers)

    def reading(name: str) -> list[str]:
        own = (f"{name} {option}" for option in ("sheet", "unit", "columns", "where"))
        return [*own, *_FOR_ALL_FILES]

    if has("Towers"):
        layout = [*reading("Towers"), "Reverse", "CRS"]
        yield SheetStep(
            "Towers", row, "record towers", Line.record_towers, row.values["Towers"],
            ["Join", "Speed"], layout,
        )  # fmt: skip
    if has("TWLPT", "Round trip"):
        timing = ["TWLPT", "Round trip", "TWLPT from", "Beyond CT"]
        yield SheetStep("TWLPT", row, "record twlpt", Line.record_twlpt, given=timing)
    for end in ENDS:
        name = f"{end.capitalize()} CT"
        if has(*(runs := [f"{name} to tower", f"{name} cable"])):
            given = [*runs, "CT cable speed"]
            yield SheetStep(
                name, row, "record ct", Line.record_ct, given=given, needs=runs, end=end
            )
    yield from _locator_steps(row)
    if has("Splice towers"):
        towers = [row.values["Splice towers"]]
        yield SheetStep(
            "Splice towers", row, "record splices", Line.record_splices, towers, is_setting=False
        )
    if has("OTDR"):
        trace_options = ["date", "from", "launch", "receive", "approach local", "approach remote"]
        trace_options.append("confirm end")
        yield SheetStep(
            "OTDR", row, "record otdr", Line.record_otdr, [row.values["OTDR"]],
            [f"OTDR {each}" for each in trace_options], reading("OTDR"), is_setting=False,
        )  # fmt: skip
    if has("Findings"):
        yield SheetStep(
            "Findings", row, "record crew", Line.record_crew_file, row.values["Findings"],
            ["Findings confidence", "Findings from"], reading("Findings"), is_setting=False,
        )  # fmt: skip


def _locator_steps(row: FleetRow) -> Iterator[SheetStep]:
    """One setting for both ends, unless the row says something of one end."""
    filled = {*row.values, *row.spoiled}
    shared = ["Locator length", "Locator TWLPT", "Locator velocity"]
    rest = [
        f"Locator {each}" for each in ("cable local", "cable remote", "cable speed", "displays")
    ]
    own = {
        end: [f"{end.capitalize()} l{header[1:]}" for header in shared]
        + [f"{end.capitalize()} relay"]
        for end in ENDS
    }
    is_by_end = any(filled.intersection(headers) for headers in own.values())
    for end in ENDS if is_by_end else (None,):
        length, *timing = shared
        relay = []
        if end:
            own_length, *own_timing, own_relay = own[end]
            length = own_length if own_length in filled else length
            timing = own_timing if filled.intersection(own_timing) else timing
            relay = [own_relay]
        given = [length, *timing, *relay]
        if filled.intersection(given if end else [*given, *rest[:2]]):
            yield SheetStep(
                f"{end.capitalize()} locator" if end else "Locator", row, "record locator",
                Line.record_locator, given=[*given, *rest], needs=[length], end=end,
            )  # fmt: skip
