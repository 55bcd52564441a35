"""Signs in a tower list that it runs from the remote station to the local one."""

import re

from ....intake.tables.headers import parse_heading
from ....intake.towers.ends import ListEnd
from ....intake.towers.reader import TowerList
from ....ledger.facts import End
from ..draft import Draft
from ..station_names import station_in


def warn_of_direction(draft: Draft, listed: TowerList) -> None:
    line = draft.history.line_on(draft.on)
    stations: dict[End, str | None] = {"local": line.local, "remote": line.remote}
    first, last = listed.ends
    sign = _sign_of_reversal(first, "remote", stations) or _sign_of_reversal(
        last, "local", stations
    )
    if not sign:
        return
    start = f"{line.local}, the local station" if line.local else "the local station"
    remedy = "without --reverse" if listed.is_reversed else "with --reverse"
    draft.warnings.append(
        f"The list may run the wrong way, which would mirror every dispatch. It must start at "
        f"{start}, and is taken as running from tower {first.tower} to tower {last.tower}. But "
        f"{sign}. If so, record it {remedy}, after retracting this list if it is stored."
    )


def _sign_of_reversal(end: ListEnd, wrong: End, stations: dict[End, str | None]) -> str | None:
    """What puts the wrong station at this end of the list."""
    name = stations[wrong] or f"the {wrong} end"
    for header in end.origins:
        # A distance to a station is least there, as is one from it.
        words = parse_heading(header).words
        origin = re.search(r"\b(?:from|to) (.+?)(?: to .*)?$", words)
        if station_in(origin[1] if origin else words, stations) == wrong:
            return f"the column '{header}' puts {name} at tower {end.tower}"
    named = {station_in(text, stations): (text, at) for text, at in reversed(end.texts.items())}
    if named.keys() - {None} == {wrong}:
        text, at = named[wrong]
        return f"'{text}' ({at}) puts {name} at tower {end.tower}"
    return None
