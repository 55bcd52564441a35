"""The columns that a fleet sheet may have, and the headers that they go by."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from ...ledger.facts import ENDS
from ..tables.headers import LINE_HEADERS, Vocabulary

CellKind = Literal[
    "text", "names", "pairs", "choice", "date", "file", "files",
    "length", "lead", "time", "times", "run", "share",
]  # fmt: skip


class FleetColumn(NamedTuple):
    """`flag` is the option that says the same in a command, and `also` a pattern of headers."""

    header: str
    kind: CellKind
    flag: str
    meaning: str
    also: str = ""
    choices: Mapping[str, str] = {}

    @property
    def role(self) -> str:
        return self.header.lower().replace(" ", "-")


def _choice_by_word(**choices: str) -> dict[str, str]:
    return {word: choice for choice, words in choices.items() for word in (choice, *words.split())}


_YES_NO = _choice_by_word(yes="y x true 1 reverse reversed", no="n false 0")
_LOCATOR = "(locator|relay)( setting)?"
_LENGTH = f"{_LOCATOR} (line length|length|ll)( setting)?|(line length|length|ll) setting|ll"
_SET_TWLPT = f"{_LOCATOR} twlpt( setting)?|twlpt (setting|{_LOCATOR})"
_VELOCITY = f"({_LOCATOR} )?(propagation )?velocity( factor| setting)?|lpvel"
_STATION = "( end| station| substation| terminal)?( name)?"
_FILE = "( file| path| file name| filename)?"


def _header_at_end(end: str, words: str) -> str:
    return f"{end}( end)? ({words})|({words})( at)? {end}( end)?"


def _end_columns(end: str) -> list[FleetColumn]:
    name, other = end.capitalize(), f"At the {end} end, where the ends differ."
    return [
        FleetColumn(f"{name} CT to tower", "run", "--to-tower",
            "The run from the CT to the end tower.",
            _header_at_end(end, "(ct )?to tower|ct tower") + f"|ct {end} to tower"),
        FleetColumn(f"{name} CT cable", "run", "--cable", "The cable from the CT to the locator.",
            _header_at_end(end, "ct cable( length)?|ct to (locator|relay)") + f"|ct {end} cable"),
        FleetColumn(f"{name} relay", "names", "--relay", "The locator's names in its records.",
            _header_at_end(end, "relays?( names?| ids?)?")),
        FleetColumn(f"{name} locator length", "length", "--length", other,
            _header_at_end(end, _LENGTH)),
        FleetColumn(f"{name} locator TWLPT", "time", "--twlpt", other,
            _header_at_end(end, _SET_TWLPT)),
        FleetColumn(f"{name} locator velocity", "share", "--velocity", other,
            _header_at_end(end, _VELOCITY)),
        FleetColumn(f"Locator cable {end}", "run", f"--cable-{end}",
            f"The locator's compensation for the {end} CT cable.",
            _header_at_end(end,
            f"{_LOCATOR} cable|cable compensation") + f"|{_LOCATOR} {end} cable"),
    ]  # fmt: skip


def _file_columns(name: str, owner: str) -> list[FleetColumn]:
    return [
        FleetColumn(f"{name} sheet", "text", "--sheet", "The workbook's sheet.",
            f"{owner}(work)?sheet"),
        FleetColumn(f"{name} unit", "text", "--unit",
            "m, km, ft or mi, where the file does not say.",
            f"{owner}(length )?unit|{owner.rstrip('?')}units"),
        FleetColumn(f"{name} columns", "pairs", "--column", "ROLE=HEADER, to name a column.",
            f"{owner}columns?"),
        FleetColumn(f"{name} where", "pairs", "--where", "HEADER=VALUE, to keep only those rows.",
            f"{owner}(where|filter)"),
    ]  # fmt: skip


FIELDS = (
    FleetColumn("Line", "text", "", "The line's name.", f"{LINE_HEADERS[0]}|name"),
    FleetColumn("Local", "text", "--local", "The substation at the first tower.",
        f"(local|from){_STATION}|(end|station|substation|terminal) (a|1)"),
    FleetColumn("Remote", "text", "--remote", "The substation at the last tower.",
        f"(remote|to){_STATION}|(end|station|substation|terminal) (b|2)"),
    FleetColumn("Towers", "file", "", "The tower list: a file, relative to this sheet.",
        f"(tower|structure)s?( list| schedule)?{_FILE}"),
    FleetColumn("TWLPT", "time", "--one-way", "The measured one-way travel time.",
        "(measured |line )?(twlpt|travel time)( measured| one way)?|one way( time| twlpt)?"),
    FleetColumn("Locator length", "length", "--length", "The length that the locators are set to.",
        _LENGTH),
    FleetColumn("Locator TWLPT", "time", "--twlpt",
        "The travel time that they are set to.", _SET_TWLPT),
    FleetColumn("Time zone", "text", "--timezone",
        "Such as America/La_Paz. A new line's default is UTC.",
        "timezone|tz"),
    FleetColumn("Units", "choice", "--units", "metric or imperial, for the line's text and pages.",
        "(display|line) units|unit system",
        _choice_by_word(metric="si km m", imperial="us mi miles ft feet")),
    FleetColumn("Method", "choice", "--method", "weighted (a new line's default) or landmark.",
        "calibration method", _choice_by_word(weighted="", landmark="")),
    FleetColumn("Round trip", "times", "--round-trip", "In place of TWLPT: each pole's round trip.",
        "(twlpt )?round trips?( times?)?"),
    FleetColumn("TWLPT from", "text", "--from", "The end that it was timed from."),
    FleetColumn("Beyond CT", "run", "--beyond-ct", "The run from the far CT to the open switch."),
    FleetColumn("Locator velocity", "share", "--velocity",
        "In place of Locator TWLPT: a share of the speed of light.", _VELOCITY),
    FleetColumn("Locator displays", "choice", "--displays", "time or distance, on a hybrid line.",
        f"({_LOCATOR} )?displays?", _choice_by_word(time="", distance="")),
    FleetColumn("Locator cable speed", "share", "--cable-speed",
        "The speed that the locator takes for cables given as lengths."),
    *(field for end in ENDS for field in _end_columns(end)),
    FleetColumn("CT cable speed", "share", "--cable-speed",
        "The speed in CT cables given as lengths."),
    FleetColumn("Reverse", "choice", "--reverse",
        "yes, if the tower list runs from the remote end.",
        "(towers? )?reversed?", _YES_NO),
    FleetColumn("Join", "files", "--join", "Files that add coordinates or flags, by tower ID.",
        f"(towers? )?(join|coordinates){_FILE}"),
    FleetColumn("CRS", "text", "--crs", "The system of projected coordinates, as EPSG:N.",
        "(towers? )?crs|coordinate system"),
    FleetColumn("Speed", "share", "--speed", "The wave speed of spans that give none.",
        "(towers?|wave|span) speed"),
    *_file_columns("Towers", "(towers? )?"),
    FleetColumn("Splice towers", "names", "",
        "Towers with a fibre splice, besides those in the list.",
        "splices"),
    FleetColumn("Findings", "file", "--file", "A spreadsheet of past crew findings.",
        f"(crew |past )?findings{_FILE}|crew file|fault history"),
    FleetColumn("Findings confidence", "choice", "--confidence", "For findings that do not say.",
        "confidence", _choice_by_word(high="", medium="", low="")),
    FleetColumn("Findings from", "text", "--from",
        "The end read from, for findings that do not say."),
    *_file_columns("Findings", "(findings? )"),
    FleetColumn("OTDR", "files", "", "A folder of traces, or trace files.",
        f"(otdr( traces?)?|traces)( folder| directory| files|{_FILE})"),
    FleetColumn("OTDR date", "date", "--on", "When the traces were shot."),
    FleetColumn("OTDR from", "text", "--from", "The end that they were shot from."),
    FleetColumn("OTDR launch", "lead", "--launch", "The launch fibre.", "launch( fibre| fiber)?"),
    FleetColumn("OTDR receive", "lead", "--receive", "The receive fibre.",
        "receive( fibre| fiber)?"),
    *(FleetColumn(f"OTDR approach {end}", "lead", f"--approach-{end}",
            f"The fibre from the {end} panel to the end tower.", _header_at_end(end,
            "(otdr )?approach"))
      for end in ENDS),
    FleetColumn("OTDR confirm end", "choice", "--confirm-end",
        "yes, if traces with no end-of-fibre event end at their last event.", "", _YES_NO),
    *_file_columns("OTDR", "(otdr )"),
    FleetColumn("Encoding", "text", "--encoding", "The code page of this row's text files."),
    FleetColumn("Decimal", "choice", "--decimal", "point or comma, in this row's files.",
        "decimal mark",
        _choice_by_word(point=". dot", comma=",")),
    FleetColumn("Date order", "choice", "--date-order", "dmy or mdy, in this row's files.", "",
        _choice_by_word(dmy="", mdy="")),
    FleetColumn("Note", "text", "--note", "Kept with the events that the row adds.",
        "notes|remarks?|comments?"),
)  # fmt: skip

FIELD_OF = {field.header: field for field in FIELDS}
FLEET: Vocabulary = {
    field.role: (field.header.lower(), *filter(None, [field.also])) for field in FIELDS
}
