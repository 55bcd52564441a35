"""Which of a line's two stations a cell, a header or a relay's file speaks of."""

import re
import unicodedata
from functools import lru_cache

from ...ledger.facts import End, name_key

_GENERIC_WORDS = r"\b(sub ?station|station|sub|s s|ss|switchyard|terminal|end|[0-9]+ ?kv)\b"
_VOLTAGES = re.compile(r"[0-9][0-9./]* ?kv(?![a-z])", re.IGNORECASE)
_STATION_WORDS_AND_VOLTAGES = re.compile(
    r"[0-9./]+ ?kv\b|\b(sub ?-?station|station|sub|s/?s|switchyard)\b"
)
# A shorter name, such as A, turns up among other words by chance.
_SHORTEST_AMONG_WORDS = 3


def station_is(text: str, stations: dict[End, str | None]) -> End | None:
    """The end that the text names, by its station's name or as 'local' or 'remote'."""
    return station_named(text, stations) or next(
        (e for e in stations if _distinctive_words(text) == e), None
    )


def station_named(text: str, stations: dict[End, str | None]) -> End | None:
    """The end whose name is all that the text holds, but for words such as 'substation'."""
    for reduce in (_normalized_words, _distinctive_words):
        ends = [end for end, name in stations.items() if name and reduce(name) == reduce(text)]
        if len(ends) == 1:
            return ends[0]
    return None


def station_in(text: str, stations: dict[End, str | None]) -> End | None:
    """The one end that the text names, perhaps among other words.

    'To South' and 'south of the river' speak of somewhere else, and a text with both names of the
    whole line.
    """
    if end := station_is(text, stations):
        return end
    words, named = _normalized_words(text), list[End | None]()
    names = {end: _distinctive_words(name) for end, name in stations.items() if name}
    # The longer first, so that Sucre Norte is not also Sucre.
    for end, name in sorted(names.items(), key=lambda each: -len(each[1])):
        pattern = rf"\b(?P<away>(to|towards?|for) )?{re.escape(name)}(?P<of> of)?\b"
        if len(name) >= _SHORTEST_AMONG_WORDS and (match := re.search(pattern, words)):
            named.append(None if match["away"] or match["of"] else end)
            words = re.sub(pattern, "|", words)
    return named[0] if len(named) == 1 else None


def names_from(text: str, stations: dict[End, str | None]) -> End | None:
    """The end that is named first, in a text that names both and no other place."""
    local, remote = (re.escape(_distinctive_words(name or "\0")) for name in stations.values())
    words = _distinctive_words(text)
    for end, first, second in zip(stations, (local, remote), (remote, local), strict=True):
        if re.fullmatch(rf"{first} (to )?{second}( line)?", words):
            return end
    return None


def names_another_line(text: str, stations: dict[End, str | None]) -> bool:
    """Whether the text is two stations' names, such as 'East - West', that are not these two."""
    parts = [
        _distinctive_words(each)
        for each in re.split(r" - | to |(?<=\w{3})[-–/](?=\w{3})", text.casefold())
    ]
    local, remote = stations.values()
    if not (
        local and remote and len(parts) == 2 and all(re.search(r"[^\W\d]{3}", e) for e in parts)
    ):
        return False
    return not any(
        _may_stand_for(first, local) and _may_stand_for(second, remote)
        for first, second in (parts, parts[::-1])
    )


def points_away(relay: str, far_station: str) -> bool:
    """Whether a relay's name, such as '21P to East', gives another far end than this one."""
    destination = re.search(r"\b(?:to|towards) (.+)", _normalized_words(relay))
    return bool(destination and not _may_stand_for(destination[1], far_station))


def _may_stand_for(words: str, station: str) -> bool:
    """Relays' settings shorten names, as STH for South."""
    name = _distinctive_words(station)
    patterns = (r"\b" + ".*".join(word) for word in re.findall(r"[^\W\d]{2,}", words))
    return name in words or any(re.search(pattern, name) for pattern in patterns)


def station_words(name: str) -> set[str]:
    """The words and numbers of a name, without accents, since recorders drop accents and spaces.

    Unlike `_distinctive_words`, it keeps 'End' and lets a number stand alone, so as to
    miss no wrong end.
    """
    letters = unicodedata.normalize("NFD", name_key(name).replace("_", " "))
    bare = "".join(each for each in letters if not unicodedata.combining(each))
    return set(re.findall(r"[^\W\d]+|\d+", _STATION_WORDS_AND_VOLTAGES.sub(" ", bare)))


@lru_cache(10_000)
def _normalized_words(text: str) -> str:
    plain = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join(re.findall(r"[^\W_]+", "".join(plain).casefold())) or text


@lru_cache(10_000)
def _distinctive_words(name: str) -> str:
    """The name without words such as 'substation', unless that leaves only a number."""
    core = " ".join(
        re.sub(_GENERIC_WORDS, " ", _normalized_words(_VOLTAGES.sub(" ", name))).split()
    )
    return core if re.search(r"[^\W\d]", core) else _normalized_words(name)
