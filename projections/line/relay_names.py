"""The names under which a line's relays and recorders are recorded, and what each name means."""

import re
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from ...ledger.events import LineDescribed, LocatorSet, TowersListed
from ...ledger.facts import End, name_key
from .history import BEGINNING, TODAY, History

_FIRMWARE = re.compile(r"^b?fid\s*=|^sel-\S+-r[0-9]{3}-v[0-9]", re.IGNORECASE)


class Device(NamedTuple):
    """What a file says of the relay or recorder that wrote it."""

    name: str | None
    station: str | None
    serial: str | None

    @property
    def plain_key(self) -> str:
        return name_key(self.name or "")

    @property
    def exact_keys(self) -> list[str]:
        """The spellings that fit this device alone: NAME@SERIAL, NAME@STATION, or SERIAL."""
        keys = [f"{self.plain_key}@{name_key(e)}" for e in (self.serial, self.station) if e]
        return [*keys, name_key(self.serial)] if self.serial else keys

    @property
    def exact_name(self) -> str:
        """What to record, so that no other device is taken for this one."""
        return f"{self.name or ''}@{self.serial or self.station or 'STATION'}"

    def has_name(self, recorded: str) -> bool:
        return relay_key(recorded) in (self.plain_key, *self.exact_keys)

    def differs_from(self, other: "Device") -> bool:
        if self.serial and other.serial and name_key(self.serial) == name_key(other.serial):
            return False
        # A relay that was replaced has a new serial number, but its station is as it was.
        if self.station and other.station:
            return name_key(self.station) != name_key(other.station)
        return bool(self.serial and other.serial)


class NamedRelay(NamedTuple):
    """A relay's name at an end, and how long the settings that gave it hold."""

    name: str
    end: End
    event: int
    since: datetime
    until: datetime
    #: When a split gave that end to another line.
    lapses: datetime


def is_firmware(name: str) -> bool:
    """Every relay of one version has the same firmware ID, so it can name none of them."""
    return bool(_FIRMWARE.match(name))


def relay_key(recorded: str) -> str:
    return "@".join(name_key(part) for part in recorded.split("@"))


def is_replaced(name: str, later_names: tuple[str, ...]) -> bool:
    """Any true name replaces a firmware ID, and NAME@STATION replaces NAME."""
    if is_firmware(name):
        return bool(later_names) and not any(map(is_firmware, later_names))
    return any(relay_key(each).startswith(f"{relay_key(name)}@") for each in later_names)


def service_dates(history: History) -> tuple[datetime, datetime]:
    """A line that a split made holds copies of earlier events, but its own life starts there."""
    lists = (each.event for each in history.standing(TowersListed))
    split_dates = [each.on for each in lists if each.split and not each.inherited]
    retired = history.retired_by()
    return (
        min(split_dates) if split_dates and history.entries[0].event.inherited else BEGINNING,
        retired.event.on if retired else TODAY,
    )


def named_relays(history: History) -> Iterator[NamedRelay]:
    splits = [each.event.on for each in history.standing(TowersListed) if each.event.split]
    standing = history.standing(LocatorSet)
    for entry in standing:
        settings = entry.event
        if settings.end is None:
            continue
        moves = (
            each.event.on
            for each in history.standing(LineDescribed)
            if each.event.on in splits and getattr(each.event, settings.end)
            if each.number > entry.number
        )
        since, lapses = settings.on if settings.on_given else BEGINNING, min(moves, default=TODAY)
        later = [
            each.event.relays or ()
            for each in standing
            if each.number > entry.number and each.event.end == settings.end
        ]
        for name in settings.relays or ():
            if not any(is_replaced(name, names) for names in later):
                until = settings.until or TODAY
                yield NamedRelay(name, settings.end, entry.number, since, until, lapses)
