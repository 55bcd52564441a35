"""A fault reading as the user gives it, and as it is stored."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ...ledger.errors import InputError
from ...ledger.locations import FilePath
from ...ledger.quantities import (
    Length,
    parse_per_unit,
)

_FORMS = {
    "--pu": ("pu",),
    "--distance": ("distance",),
    "--t-local with --t-remote": ("t_local", "t_remote"),
    "--first with --reflection": ("first", "reflection"),
    "--local-waveform and/or --remote-waveform": ("local_waveform", "remote_waveform"),
    "--stamp for each station": ("stamps",),
    "--waveform for each station": ("waveforms",),
}
_TWO_TIMES = ("--t-local with --t-remote", "--first with --reflection")


class _Assumed(str):
    """Equal to 'local', but told from one that the user gave."""


ASSUMED_END = _Assumed("local")


@dataclass(frozen=True, kw_only=True)
class Reading:
    """A fault's reading, in one of these forms.

    `pu`, or `distance` (with the locator's `length`, if none is recorded); raw arrival times
    `t_local` and `t_remote`; `first` and `reflection` at one end; or the COMTRADE record of one end
    or both. A time is ISO 8601, a count such as '59.223906323s', or integer nanoseconds.
    `stamps` and `waveforms` give the same by station, those at the ends of spurs too.

    `from_end` is 'local', 'remote' or a station. `impedance` says that `pu` or `distance` is not
    from traveling waves. `other_end` is the far locator's reading, for a dispatch to cross-check.
    """

    pu: float | str | None = None
    distance: str | Length | None = None
    length: str | Length | None = None
    single_ended: bool = False
    from_end: str = ASSUMED_END
    t_local: str | int | None = None
    t_remote: str | int | None = None
    first: str | int | None = None
    reflection: str | int | None = None
    local_waveform: FilePath | None = None
    remote_waveform: FilePath | None = None
    channels: Sequence[str] = ()
    near: str | Length | None = None
    impedance: bool = False
    other_end: float | str | Length | None = None
    stamps: Mapping[str, str | int] | None = None
    waveforms: Mapping[str, FilePath] | None = None

    def __post_init__(self) -> None:
        given = [
            form
            for form, names in _FORMS.items()
            if any(getattr(self, n) is not None for n in names)
        ]
        if len(given) != 1:
            raise InputError(f"Give the reading in exactly one form: {'; '.join(_FORMS)}.")
        if given[0] in _TWO_TIMES and any(getattr(self, name) is None for name in _FORMS[given[0]]):
            raise InputError(f"Two times are needed: {given[0]}.")
        if self.pu is not None:
            parse_per_unit(self.pu, "--pu")
        records = sum(each is not None for each in (self.local_waveform, self.remote_waveform))
        records += len(self.waveforms or ())
        if (self.stamps is not None and len(self.stamps) < 2) or self.waveforms == {}:
            raise InputError("--stamp is needed for two stations at least, or --waveform for one.")
        is_display = self.pu is not None or self.distance is not None
        misplaced = {
            "--length goes with --distance": self.length is not None and self.distance is None,
            "--single-ended goes with --pu or --distance": self.single_ended
            and not (is_display or self.first is not None or records == 1),
            "--from goes with --pu, --distance or --first": self.from_end != "local"
            and not (is_display or self.first is not None or records == 1),
            "--impedance goes with --pu or --distance": self.impedance and not is_display,
            "--other-end goes with --pu or --distance": self.other_end is not None
            and not is_display,
            "--channels goes with a waveform": bool(self.channels) and not records,
            "--near goes with the waveform of one end or two": self.near is not None
            and records not in (1, 2),
        }
        for rule, is_broken in misplaced.items():
            if is_broken:
                raise InputError(f"{rule}.")
