"""The end that a row of findings was read from. A wrong end mirrors it, so none is guessed."""

from contextlib import suppress
from datetime import datetime

from ....intake.findings import FindingRow, Findings
from ....ledger.errors import InputError
from ....ledger.events import LocatorSet
from ....ledger.facts import End, name_key
from ....projections.line.history import History
from ..given_reading import ASSUMED_END
from ..station_names import station_in, station_is, station_named


def end_read_from(
    row: FindingRow, sheet: Findings, history: History, on: datetime, default_end: str
) -> str:
    """`default_end` is what --from gave. All the columns that name an end must agree."""
    line, headers = history.line_on(on), sheet.table.used
    stations: dict[End, str | None] = {"local": line.local, "remote": line.remote}
    known = ", ".join(filter(None, [*stations.values(), "local"])) + " or remote"
    source_by_end: dict[End, str] = {}
    for role, text in (("from", row.read_from), ("station", row.station)):
        if text and role in headers:
            end = station_is(text, stations)
            with suppress(InputError):
                end = history.end_named(text, on)
            if end is None:
                raise InputError(
                    f"{headers[role]} '{text}' is not {known}. If the column does not say where "
                    f"the reading is from, give --column {role}=."
                )
            source_by_end[end] = f"{headers[role]} '{text}'"
    if row.relay and (end := _relay_end(row.relay, history) or station_in(row.relay, stations)):
        source_by_end[end] = f"{headers['relay']} '{row.relay}'"
    if sheet.origin and row.distance and (end := station_in(sheet.origin, stations)):
        source_by_end[end] = f"the header '{headers['distance']}'"
    if len(source_by_end) > 1:
        raise InputError(
            f"It is read from the local end by {source_by_end['local']}, but from the remote "
            f"end by {source_by_end['remote']}. Mend it, or leave a column out, as with "
            "--column relay=."
        )
    if source_by_end:
        end, cells = next(iter(source_by_end)), (row.read_from, row.station, sheet.origin)
        is_by_name = any(text and station_named(text, stations) for text in cells)
        return (stations[end] if is_by_name else None) or end
    if row.relay:
        raise InputError(
            f"{headers['relay']} '{row.relay}' does not tell the end that it was read from. Add a "
            "Station column, or name the relay with 'record locator --end END --relay NAME'. If "
            "all rows are from one end, give --column relay= and --from."
        )
    if sheet.origin:
        raise InputError(f"It is read from '{sheet.origin}', which is not {known}.")
    columns = [headers[role] for role in ("from", "station", "relay") if role in headers]
    if columns and default_end is ASSUMED_END:
        raise InputError(
            f"{columns[0]} is blank, so the end that it was read from is unknown. Fill it in, or "
            "give --from for such rows."
        )
    return default_end


def _relay_end(name: str, history: History) -> End | None:
    """A name that was given at both ends tells nothing."""
    ends = {
        entry.event.end
        for entry in history.standing(LocatorSet)
        if name_key(name) in map(name_key, entry.event.relays or ())
    }
    return ends.pop() if len(ends) == 1 else None
