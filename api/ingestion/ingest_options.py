"""What a run is asked to do."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ...intake.relays.relay_results import RelayOptions
from ...ledger.errors import InputError
from ...ledger.instants import time_zone
from ...ledger.locations import FilePath
from ..notices.notifier import FRESH_HOURS, CrewLinkMaker
from ..notices.targets import targets_of
from ..recording.draft import About
from .ingest_results import WAIT_S


@dataclass(frozen=True, kw_only=True)
class IngestOptions:
    """As the arguments of `Ledger.ingest`. They are checked at once."""

    paths: Sequence[FilePath]
    watch: bool = False
    wait_s: float = WAIT_S
    labels: Mapping[str, str] = field(default_factory=dict)
    unit: str | None = None
    timezone: str | None = None
    channels: Sequence[str] = ()
    notify: Sequence[str] = field(default=(), repr=False)
    alert: Sequence[str] = field(default=(), repr=False)
    notify_hours: float = FRESH_HOURS
    crew_link: CrewLinkMaker | None = None
    about: About = field(default_factory=lambda: About())

    def __post_init__(self) -> None:
        if self.about.get("on") is not None:
            raise InputError("Each dispatch is dated by its fault, so `on` cannot be given.")
        if self.watch and self.about.get("dry_run"):
            raise InputError("--dry-run goes with a single run, not with --watch.")
        if not (0 <= self.wait_s <= 3600 and 0 <= self.notify_hours <= 1000):
            raise InputError(
                "--wait is from 0 to 3,600 seconds, and --notify-hours from 0 to 1,000."
            )
        RelayOptions(labels=self.labels, unit=self.unit)
        if self.timezone is not None:
            time_zone(self.timezone)
        if self.alert:
            targets_of(self.alert, "Alert")
