"""When a fault happened and whether it is news, from its relays' clocks and its files' coming."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from ...ledger.events import Dispatched, RelayTripped
from ...ledger.instants import instant_of
from ...projections.coded_warning import CodedWarning
from ...projections.dispatch.cautions import stored_warnings
from ...projections.explain.faults import FRESH_HOURS, HISTORY_AFTER
from .deliveries import WIDEST_ZONE_ERROR
from .placed_results import PlacedResult

_WRONG_CLOCK = "relay-clock"
# A clock this little ahead is not worth a caution.
_DRIFT = timedelta(minutes=2)
# One fault's trips and recloses are all within this time, by one clock.
_ONE_FAULT = timedelta(minutes=15)


class FaultDate(NamedTuple):
    on: datetime
    is_news: bool
    was_old: bool
    #: They say why `on` is not the relay's own time.
    cautions: tuple[CodedWarning, ...] = ()


def date_of(
    results: Sequence[PlacedResult],
    earlier: Sequence[Dispatched | RelayTripped],
    fresh_since: datetime,
    now: datetime,
) -> FaultDate:
    """Of one trip's results. `earlier` is what the ledger already has of its fault."""
    clocks = sorted(results, key=lambda each: (not each.mark.locked, each.terminal != "local"))
    on, cautions = (
        _by_its_fault(clocks, earlier[0], now)
        if earlier
        else _by_its_files(clocks, fresh_since, now)
    )
    is_history = all(each.delivery.is_bulk for each in results)
    is_far_ahead = all(each.at > now + WIDEST_ZONE_ERROR for each in results)
    is_news = (
        on >= fresh_since
        and not (is_history and is_far_ahead)
        and not (earlier and earlier[0].was_old)
    )
    was_old = not is_news and (is_history or on < now - HISTORY_AFTER)
    return FaultDate(on, is_news, was_old, cautions)


def _by_its_fault(
    clocks: Sequence[PlacedResult], first: Dispatched | RelayTripped, now: datetime
) -> tuple[datetime, tuple[CodedWarning, ...]]:
    """A stored fault keeps its date, even when the date of a wrong clock comes round."""
    if right := [each for each in clocks if abs(each.at - first.on) <= _ONE_FAULT]:
        return min(right[0].at, now), ()
    cautions = tuple(each for each in stored_warnings(first) if each.code == _WRONG_CLOCK)
    shown = instant_of(first.relay_event.stamp_ns) if first.relay_event else first.on
    later = (each.at - shown for each in clocks if abs(each.at - shown) <= _ONE_FAULT)
    return min(first.on + next(later, timedelta(0)), now), cautions


def _by_its_files(
    clocks: Sequence[PlacedResult], fresh_since: datetime, now: datetime
) -> tuple[datetime, tuple[CodedWarning, ...]]:
    came = min(now, *(each.delivery.at for each in clocks))
    # A file that came while nothing ran may be stale by now, and its clock right.
    since = fresh_since if came >= fresh_since else came - timedelta(hours=FRESH_HOURS)
    if right := [each for each in clocks if min(since, fresh_since) <= each.at <= now + _DRIFT]:
        return min(right[0].at, now), ()
    past = [each for each in clocks if each.at <= now]
    if past and not all(each.delivery.is_timely(now) for each in clocks):
        return past[0].at, ()
    first = clocks[0]
    shown, came_text = (f"{e.astimezone(first.zone):%Y-%m-%d %H:%M:%S}" for e in (first.at, came))
    other_cause = ", unless this is an old file" if past else ""
    text = (
        f"The relay's clock is wrong{other_cause}: {first.name} is dated {shown}, but it came at "
        f"{came_text}. The fault is dated when the file came. Check the clock and its date "
        "format. If the relay's time zone is not the line's, give --timezone."
    )
    return came, (CodedWarning(text, _WRONG_CLOCK),)
