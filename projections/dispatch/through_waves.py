"""Whether a wave began on the line, or came from behind one of its ends and passed through."""

from ...ledger.readings import ArrivalsReading, Flag
from .location import Dispatch

_LEAST_GUARD_NS = 2000.0
# Stamps alone must be this near a travel time apart. First waves of opposite sign say more, and so
# show a wave that passed through even if the TWLPT is out by the second share.
_GUARD_SHARE, _SIGNED_GUARD_SHARE = 0.01, 0.03


def guard_ns(travel_ns: float) -> float:
    """How close to a travel time a difference must be, to count as a wave that passed through."""
    return max(_GUARD_SHARE * travel_ns, _LEAST_GUARD_NS)


def is_at_or_behind_station(from_station_ns: float, travel_ns: float) -> bool:
    """For a wave that seems to have begun this far into a path from one of its stations."""
    return from_station_ns <= guard_ns(travel_ns) / 2


def entry_station(found: Dispatch) -> str | None:
    """The station through which a wave entered the line, if stamps alone say that it did."""
    reading, (local, remote) = found.reading, found.terminals
    if not isinstance(reading, ArrivalsReading):
        return None
    if is_at_or_behind_station((1 - found.m) * found.twlpt_ns, found.twlpt_ns):
        return remote
    # A spur's tap is not an end through which a wave can come.
    if not reading.past_local and is_at_or_behind_station(found.m * found.twlpt_ns, found.twlpt_ns):
        return local
    return None


def through_wave_flag(lag_ns: float, twlpt_ns: float) -> Flag | None:
    """For two first waves of opposite sign, of which the local one is later by `lag_ns`."""
    if abs(abs(lag_ns) - twlpt_ns) >= _SIGNED_GUARD_SHARE * twlpt_ns + _LEAST_GUARD_NS:
        return None
    detail = (
        "The first waves are a whole travel time apart and of opposite sign, so the wave "
        f"passed through. It began behind the {'remote' if lag_ns > 0 else 'local'} end, "
        "unless a CT is reversed."
    )
    return Flag(code="external", detail=detail)
