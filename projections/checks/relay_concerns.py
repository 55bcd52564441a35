"""Names of relays that cannot tell one relay's files from another's."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import NamedTuple

from ...ledger.facts import ENDS, End
from ...ledger.printed_commands import quoted
from ..dispatch.concern import Concern
from ..line.history import TODAY, History
from ..line.relay_names import is_firmware, named_relays, relay_key, service_dates


class NameInUse(NamedTuple):
    line: str
    end: End
    station: str | None
    name: str
    event: int
    since: datetime
    until: datetime


def names_in_use(history: History) -> list[NameInUse]:
    """Each name once for an end, by its latest record."""
    in_service_since, retired = service_dates(history)
    latest = {(relay_key(each.name), each.end): each for each in named_relays(history)}
    return [
        NameInUse(
            history.line.name,
            each.end,
            history.terminals_on(TODAY)[ENDS.index(each.end)],
            each.name,
            each.event,
            max(each.since, in_service_since),
            min(each.until, each.lapses, retired),
        )
        for each in latest.values()
    ]


def firmware_names(names: Iterable[NameInUse]) -> Iterator[Concern]:
    for each in names:
        if is_firmware(each.name) and each.since < each.until:
            explanation = (
                f"The relay at the {each.end} end is recorded as '{each.name}' (#{each.event}). "
                "That is the name of its firmware, which other relays have too, so no file is "
                "recognised by that name. Record the name that 'inspect' shows for one of that "
                "relay's files."
            )
            yield _concern(each, explanation, "NAME")


def shared_names(names: Iterable[NameInUse]) -> Iterator[Concern]:
    """A name that is at two ends at once, of one line or of two."""
    by_name: dict[str, list[NameInUse]] = {}
    for each in names:
        if not is_firmware(each.name):
            by_name.setdefault(relay_key(each.name), []).append(each)
    for alike in by_name.values():
        for own in alike:
            others = (
                each
                for each in alike
                if each is not own and max(each.since, own.since) < min(each.until, own.until)
                if not _is_stations_recorder(own, each)
            )
            if other := next(others, None):
                explanation = (
                    f"The relay name '{own.name}' is recorded at the {own.end} end "
                    f"(#{own.event}), and also at the {other.end} end of {other.line}. A file is "
                    "skipped unless its station says which of those ends it is from. Record the "
                    "name again with the serial number that 'inspect' shows, or with the station."
                )
                yield _concern(own, explanation, f"{own.name}@SERIAL")


def _is_stations_recorder(one: NameInUse, other: NameInUse) -> bool:
    """One device, given by its full name, may record several lines of its station."""
    return "@" in one.name and one.line != other.line and one.station == other.station


def _concern(used: NameInUse, explanation: str, better: str) -> Concern:
    command = (
        f"towerledger record locator {quoted(used.line)} --end {used.end} --relay {quoted(better)}"
    )
    return Concern(
        used.line, "relay-name", "problem", explanation, events=(used.event,), commands=(command,)
    )
