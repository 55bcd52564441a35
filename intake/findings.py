"""A spreadsheet of past crew findings."""

import re
from dataclasses import dataclass
from datetime import date, datetime, time
from typing import NamedTuple

from ..ledger.date_spellings import Moment
from ..ledger.errors import InputError
from ..ledger.events import Confidence
from .files import UserFile
from .locator_readings import methods, readings
from .tables import words
from .tables.dates import moments
from .tables.grid import Row
from .tables.headers import LINE_HEADERS, TOWER_HEADERS, Vocabulary, fold, parse_heading
from .tables.numbers import is_blank, lengths_m
from .tables.read_options import ReadOptions
from .tables.reader import read_table
from .tables.table import Table, listed

_OF_THE_FAULT = (
    "( (de|da|do|del|de la|du|des|der))?"
    "( (falla|falta|falha|defeito|ocorr[eê]ncia|d[eé]faut|fehlers?|st(ö|oe)rung|gangguan))?"
)
# A later pattern has the words of Spanish, Portuguese, French, German and Indonesian.
FINDINGS: Vocabulary = {
    "date": (
        (
            "(fault |trip |event |outage )?(date|day)( of fault| time| and time)?"
            "( utc| gmt| local)?|datetime|timestamp|when|on"
        ),
        "(fecha|data|date|datum|tanggal)(( (y|e|et|und|dan))? (hora|heure|uhrzeit|zeit|jam|waktu))?"
        + _OF_THE_FAULT,
    ),
    "time": (
        "(fault |trip )?time( utc| gmt| local)?",
        f"(hora|hor[aá]rio|heure|uhrzeit|zeit|jam|waktu|pukul){_OF_THE_FAULT}",
    ),
    "tower": (
        "(actual|confirmed|found|found at) (tower|structure|pole)( no| id)?|(tower )?found( at)?",
        *TOWER_HEADERS,
        "(tower|structure|pole)( or)? span|span( or)? (tower|structure|pole)",
    ),
    "faulted-span": (
        "(faulted |fault |found |actual )?span|between( towers| structures)?",
        f"(vano|v[aã]o|port[eé]e|spannfeld|gawang){_OF_THE_FAULT}",
    ),
    "pu": (
        "(locator |reading |m |location |fault location )?(pu|p u|per unit)( reading)?|m",
        "reading( %)?|(location )?%",
    ),
    "distance": (
        (
            "(locator |fault |relay |tw )?(distance|dist|location)( to fault| reading| from .+)?|"
            "km|mi|ft"
        ),
        f"(dist[aâ]ncia|distance|(fehler)?(abstand|entfernung)|jarak){_OF_THE_FAULT}",
    ),
    "confidence": (
        "(crew )?(confidence|certainty|confident|sure)( level)?",
        "confianza|confian[cç]a|certeza|confiance|certitude|sicherheit|keyakinan",
    ),
    "note": (
        "notes?|remarks?|comments?",
        "description",
        "notas?|obs|observa(ci[oó]n|ciones|[cç][aã]o|[cç][oõ]es|tions?)|coment[aá]rios?|remarques?"
        "|commentaires?|bemerkung(en)?|catatan|keterangan",
    ),
    "cause": (
        "(fault |root |probable )?cause( of fault)?",
        f"(causa|cause|(fehler)?ursache|penyebab){_OF_THE_FAULT}",
    ),
    "result": (
        "(patrol |crew )?(result|outcome|findings?)",
        "resultado|r[eé]sultat|ergebnis|befund|hasil|temuan",
    ),
    "method": (
        "(fault )?(location |locator |reading )?(method|technique)|(location|reading) type",
        "m[eé]todo|m[eé]thode|verfahren|metode",
    ),
    "offset": ("offset",),
    "noisy": ("noisy|noise|precursors?",),
    "from": (
        "from( end)?|(relay |locator )?(end|terminal)|(read|measured) (from|at)",
        "desde|extremo|extremidade|depuis|extr[eé]mit[eé]|von|dari",
    ),
    "station": (
        "(relay |locator |reporting |from )?((sub ?)?station|sub|s s)( name)?",
        "subestaci[oó]n|subesta[cç][aã]o|umspannwerk|gardu( induk)?",
    ),
    "relay": (
        "(fault )?(relay|locator|device|ied|recorder)( name| id| no| tag)?",
        "rel[eé]|relais|relai|localizador",
    ),
    "single-ended": ("single ended",),
    "line": LINE_HEADERS,
}
_CONFIDENCE_WORDS: dict[Confidence, str] = {
    "high": "high h yes y true sure certain confirmed alta alto haute haut élevée élevé hoch "
    "tinggi sí si sim oui ja ya",
    "medium": "medium med m moderate media média medio médio moyenne moyen mittel sedang",
    "low": "low l no n false unsure uncertain unconfirmed baja bajo baixa baixo basse bas faible "
    "niedrig gering rendah não nao non nein tidak",
}
_CONFIDENCES = {word: level for level, said in _CONFIDENCE_WORDS.items() for word in said.split()}
_NOTHING_FOUND = (
    "nothing( was)?( found| seen)|no (fault|damage|evidence)( was)? found|nff"
    "|nada( foi)? encontrado|no se encontr[oó] nada|rien trouv[eé]|nichts gefunden"
    "|tidak ada temuan"
)
# In a Cause column these words may only mean that the cause is unknown, so they do not count there.
_NO_TOWER = r"nothing|none( found)?|not (found|located)|nil|no (fault|damage|evidence|find)"
_ANY_END = r"(the |this )?(relay|locator|(sub ?)?station|sub|terminal|end)"


@dataclass(frozen=True)
class FindingRow:
    """One finding. `at` names its file and row. A value that the file does not give is None."""

    at: str
    when: date | datetime
    #: As written: a tower's ID, or a span such as 45-46. Only the line's list can tell which.
    tower: str
    pu: float | None
    distance_m: float | None
    confidence: Confidence | None
    note: str
    offset_m: float | None
    noisy: bool | None
    #: 'local', 'remote', or a terminal's name.
    read_from: str | None
    line: str | None
    single_ended: bool | None
    station: str | None = None
    relay: str | None = None
    #: The distance with its unit. It has no decimals only if the whole column is rounded.
    distance: str | None = None
    impedance: bool | None = None
    nothing_found: bool = False
    cause: str | None = None


class Findings(NamedTuple):
    #: The rows that could be read, by number. The table's `problems` tell of the others.
    rows: dict[int, FindingRow]
    table: Table
    #: The end that the distances' header names, as in 'Distance from Beta'.
    origin: str | None


def read_findings(file: UserFile, options: ReadOptions) -> Findings:
    table = read_table(file, options, FINDINGS, collects_problems=True)
    table.refuse_mixture("line", "several lines", is_strict=True)
    nothing = [None] * len(table.rows)
    dates = moments(table, table.required("date"), table.column("time"))
    towers = _towers_or_spans(table)
    locator_readings = readings(table)
    noted = [table.texts(column) for column in table.candidates("note")[:1]]
    notes = noted[0] if noted else [""] * len(table.rows)
    offsets = lengths_m(table, offset) if (offset := table.column("offset")) else nothing
    noisy, single = (
        words.flags(table, column) if (column := table.column(role)) else nothing
        for role in ("noisy", "single-ended")
    )
    confidences, how = _confidences(table), methods(table)
    ends, stations, relays, causes, results = (
        _entries(table, role) for role in ("from", "station", "relay", "cause", "result")
    )
    origin = _end_named_in_header(
        table, any(each and each.pu is not None for each in locator_readings)
    )
    line = table.column("line")
    lines = table.texts(line) if line and not table.is_filtered(line) else nothing
    if unused := table.unused_headers():
        table.warn(f"{table.grid.place}: these columns are not used: {listed(unused)}.")
    assert table.problems is not None
    found = {}
    for index, row in enumerate(table.rows):
        moment, reading, tower = dates[index], locator_readings[index], towers[index]
        remarks = [results[index], causes[index], notes[index]]
        is_nothing = _is_nothing_found(table, row, tower, remarks)
        given = {"date": moment, "tower": tower or is_nothing, "reading": reading}
        missing = [what for what, is_there in given.items() if not is_there]
        if missing and row.number not in table.problems:
            table.refuse([(row, f"has no {' and no '.join(missing)}.")], after_row=" ")
        if moment and reading and row.number not in table.problems:
            found[row.number] = FindingRow(
                at=table.at(row),
                when=_day_or_time(moment),
                tower=tower,
                pu=reading.pu,
                distance_m=reading.distance_m,
                confidence=confidences[index],
                note=" ".join(filter(None, [results[index], notes[index]])),
                offset_m=offsets[index],
                noisy=noisy[index],
                read_from=ends[index] if "from" in table.used else origin,
                line=lines[index] or None,
                single_ended=_either_says(single[index], how[index].single_ended),
                station=stations[index],
                relay=relays[index],
                distance=reading.distance,
                impedance=how[index].impedance,
                nothing_found=is_nothing,
                cause=None if _matches(_NOTHING_FOUND, causes[index]) else causes[index],
            )
    return Findings(found, table, origin)


def in_row_order(problems: dict[int, list[str]] | None) -> list[str]:
    return [problem for _, each in sorted((problems or {}).items()) for problem in each]


def _either_says(one: bool | None, other: bool | None) -> bool | None:
    """True if either column says yes, and None if neither says anything."""
    if one is None and other is None:
        return None
    return bool(one or other)


def _entries(table: Table, role: str) -> list[str | None]:
    column = table.column(role)
    texts = table.texts(column) if column else [""] * len(table.rows)
    return [None if is_blank(text or None) else text for text in texts]


def _towers_or_spans(table: Table) -> list[str]:
    """Each row's tower, or else its span. A Span column with a unit holds lengths."""
    spans = table.candidates("faulted-span")
    span = table.column("faulted-span") if any(not each.unit for each in spans) else None
    tower = table.column("tower") if span else table.required("tower")
    columns = [words.tower_ids(table, column) for column in (tower, span) if column]
    return [
        next((text for text in texts if text.strip("-–— ")), "")
        for texts in zip(*columns, strict=True)
    ]


def _matches(pattern: str, text: str | None) -> bool:
    return bool(re.fullmatch(pattern, fold(text or "").rstrip(".!")))


def _is_nothing_found(table: Table, row: Row, tower: str, remarks: list[str | None]) -> bool:
    if _matches(f"{_NOTHING_FOUND}|{_NO_TOWER}", tower):
        return True
    said = next((each for each in remarks if _matches(_NOTHING_FOUND, each)), None)
    said = said or (remarks[0] if _matches(_NO_TOWER, remarks[0]) else None)
    if said and tower:
        # The tower may be only where the crew was sent, which would make a false landmark.
        table.refuse([(row, f"it names tower '{tower}', but also says '{said}'. Clear one.")])
    return bool(said)


def _end_named_in_header(table: Table, has_pus: bool) -> str | None:
    origin = parse_heading(table.used.get("distance", "")).words.partition(" from ")[2]
    if not origin or re.fullmatch(_ANY_END, origin):
        return None
    if has_pus and "pu" in table.used and not {"from", "station", "relay"} & {*table.used}:
        raise InputError(
            f"{table.grid.place}: '{table.used['distance']}' names its end, but "
            f"'{table.used['pu']}' does not. Name the one to use, with --column pu=HEADER or "
            "--column distance=HEADER."
        )
    return origin


def _day_or_time(moment: Moment) -> date | datetime:
    """Spreadsheets write a bare day as its midnight."""
    when = moment.when
    is_midnight = isinstance(when, datetime) and when.tzinfo is None and when.time() == time()
    return when.date() if isinstance(when, datetime) and is_midnight else when


def _confidences(table: Table) -> list[Confidence | None]:
    texts = _entries(table, "confidence")
    found = [_CONFIDENCES.get(fold(text or "").rstrip(".")) for text in texts]
    table.refuse(
        (row, f"confidence '{text}' is not high, medium or low.")
        for row, text, confidence in zip(table.rows, texts, found, strict=True)
        if text and confidence is None
    )
    return found
