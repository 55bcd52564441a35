"""A record's phase currents, ready to filter."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...ledger.errors import InputError, did_you_mean
from .comtrade import SLOWEST_RATE_HZ, FloatArray, Record
from .config import Channel

_FASTEST_RATE_HZ = 200e6
_DEAD_SHARE = 0.01
_AMPERES = {"a": 1.0, "amp": 1.0, "amps": 1.0, "ka": 1000.0}
_PHASE_LETTERS = {
    **dict.fromkeys(("a", "r", "1", "l1", "u"), "A"),
    **dict.fromkeys(("b", "s", "y", "2", "l2", "v"), "B"),
    **dict.fromkeys(("c", "t", "3", "l3", "w"), "C"),
}
_CURRENT_NAME = re.compile(
    r"(?:^|[^a-z]|tw)i[ _-]?l?([abcrsty123])(?![0-9])|(?:ph(?:ase)?|current)[ _]?([abc])\b"
    r"|^tw[ _-]?([abc])$"
)
_VOLTAGE_NAME = re.compile(r"(?:^|[^a-z]|tw)[uv][ _-]?l?([abc123])[eng]?$")
# SEL's relays have two CT inputs, W and X. Their channels that end in R are the far end's.
_CT_INPUT = re.compile(r"(?:TW)?I[ABC]([WX])")
_FAR_END = re.compile(r"[IV][ABC]R")


@dataclass(frozen=True)
class Currents:
    record: Record
    #: The channels used, as indices into the record's channels, and a row of values for each.
    channel_indices: tuple[int, ...]
    values: Sequence[FloatArray]
    #: Where in the record the values start.
    first_sample: int
    rate_hz: float
    start_ns: int
    missing: Sequence[int]
    notes: tuple[str, ...]
    #: The channels that were left out for carrying nothing.
    dead: tuple[int, ...] = ()

    @property
    def names(self) -> list[str]:
        return [self.record.config.channels[index].name for index in self.channel_indices]

    def stamp_ns(self, sample: float) -> int:
        return self.start_ns + round(sample * 1e9 / self.rate_hz)

    def samples_in(self, duration_ns: float) -> int:
        return round(duration_ns * self.rate_hz / 1e9)


def read_currents(record: Record, names: Sequence[str] = ()) -> Currents:
    """The channels named, or else the phase currents. Refuses a record too slow to time a wave."""
    stretch, rate_hz, offset_ns = record.fastest_stretch()
    if not SLOWEST_RATE_HZ <= rate_hz <= _FASTEST_RATE_HZ:
        raise InputError(
            f"{record.name} has a sample rate of {rate_hz:,.0f} Hz. Traveling waves need "
            f"{SLOWEST_RATE_HZ / 1000:.0f} kHz or more: use the locator's own high-speed record."
        )
    channels = record.config.channels
    indices = _named_channels(record, names) if names else _phase_current_channels(record)
    values = {index: record.values(index)[stretch] for index in indices}
    amperes = {index: _AMPERES.get(channels[index].unit.lower()) for index in indices}
    if None not in amperes.values() and len(set(amperes.values())) > 1:
        values = {index: each * (amperes[index] or 1.0) for index, each in values.items()}
    missing: list[int] = []
    for each in values.values():
        if len(gaps := np.flatnonzero(~(np.abs(each) < 1e30))):
            known = np.flatnonzero(np.abs(each) < 1e30)
            each[gaps] = np.interp(gaps, known, each[known]) if len(known) else 0.0
            missing.extend(gaps[:: len(gaps) // 10_000 + 1].tolist())
    swings = {index: float(np.ptp(each)) for index, each in values.items()}
    alive = [index for index in indices if swings[index] > _DEAD_SHARE * max(swings.values())]
    if not alive:
        raise InputError(f"{record.name}: its current channels are flat. Check --channels.")
    skews_ns = [channels[index].skew_ns for index in alive]
    notes = [
        f"{record.name}: channel {channels[index].name} is dead, and was left out."
        for index in indices
        if index not in alive
    ]
    if stretch.stop - stretch.start < record.config.samples:
        notes.append(
            f"{record.name} has several sample rates. Only samples {stretch.start + 1:,} to "
            f"{stretch.stop:,}, at {rate_hz:,.0f} Hz, were searched for waves."
        )
    return Currents(
        record=record,
        channel_indices=tuple(alive),
        values=[
            _delayed(values[index], (skew_ns - min(skews_ns)) * rate_hz / 1e9)
            for index, skew_ns in zip(alive, skews_ns, strict=True)
        ],
        first_sample=stretch.start,
        rate_hz=rate_hz,
        start_ns=record.config.start_ns + round(offset_ns + min(skews_ns)),
        missing=missing,
        notes=(*record.notes, *notes),
        dead=tuple(index for index in indices if index not in alive),
    )


def phase_voltages(currents: Currents, stretch: slice) -> FloatArray | None:
    """A row for each current, if the record has just one voltage of each current's phase."""
    record, rows = currents.record, []
    channels = record.config.channels
    letters = {
        index: _phase_of_voltage(each)
        for index, each in _own_channels(record).items()
        if each.unit.lower() in ("v", "kv")
    }
    for letter in (_phase_letter(channels[index]) for index in currents.channel_indices):
        own = [index for index, each in letters.items() if _is_same_phase(each, letter)]
        if len(own) != 1:
            return None
        rows.append(record.values(own[0])[currents.first_sample :][stretch])
    voltages = np.array(rows)
    return voltages if (np.abs(voltages) < 1e30).all() else None


def without_ground_mode(phases: FloatArray, kept: float = 0.0) -> FloatArray:
    """Three phases with only the share `kept` of their ground mode. Fewer are left as they are."""
    return phases - (1 - kept) * phases.mean(axis=0) if len(phases) == 3 else phases


def _is_same_phase(one: str, other: str) -> bool:
    """L1 is phase A. Other letters must be equal, since B is the third phase in R, Y, B."""
    numbered = {"1": "a", "2": "b", "3": "c"}
    return numbered.get(one, one) == numbered.get(other, other)


def _delayed(values: FloatArray, samples: float) -> FloatArray:
    """A channel that is sampled later than the others, at their instants."""
    if not samples:
        return values
    own = np.arange(len(values), dtype=np.float64)
    return np.asarray(np.interp(own - samples, own, values))


def _named_channels(record: Record, names: Sequence[str]) -> list[int]:
    known = [channel.name for channel in record.config.channels]
    folded = [name.casefold() for name in known]
    indices = []
    for name in (each.strip() for each in names):
        if folded.count(name.casefold()) == 1:
            indices.append(folded.index(name.casefold()))
        elif (number := re.fullmatch(r"#?([0-9]{1,4})", name)) and 1 <= int(number[1]) <= len(
            known
        ):
            indices.append(int(number[1]) - 1)
        else:
            raise InputError(
                f"{record.name} has no single channel '{name}'. Give a name or a number from: "
                f"{', '.join(known[:30])}.{did_you_mean(name, known)}"
            )
    if len(indices) > 3 or len(set(indices)) < len(indices):
        raise InputError("--channels takes one, two or three different channels, in phase order.")
    return indices


def _phase_current_channels(record: Record) -> list[int]:
    channels = record.config.channels
    own = _own_channels(record)
    currents = [index for index, each in own.items() if each.unit.lower() in _AMPERES]
    currents = currents or [p for p, each in own.items() if _CURRENT_NAME.search(each.name.lower())]
    currents = _line_input(record, currents) or currents
    letters = {index: _phase_letter(channels[index]) for index in currents}
    # Among red and yellow, B is blue.
    phases = _PHASE_LETTERS | ({"b": "C"} if {"r", "y"} & {*letters.values()} else {})
    phased = sorted(
        (phases[letter], index) for index, letter in letters.items() if letter in phases
    )
    if phased and len({phase for phase, _ in phased}) == len(phased):
        return [index for _, index in phased]
    if 0 < len(currents) <= 3 and not any(phase == "A" for phase, _ in phased[1:]):
        return currents
    if len(channels) == 1:
        return [0]
    raise InputError(
        f"{record.name}: this line's phase currents cannot be told from its channels "
        f"({', '.join(each.name for each in channels[:30])}). Name them, as in --channels IA,IB,IC."
    )


def _own_channels(record: Record) -> dict[int, Channel]:
    """By index, except those that a relay was sent from the line's far end."""
    channels = record.config.channels
    has_inputs = any(_CT_INPUT.fullmatch(each.name) for each in channels)
    return {
        index: each
        for index, each in enumerate(channels)
        if not (has_inputs and _FAR_END.fullmatch(each.name))
    }


def _line_input(record: Record, currents: Sequence[int]) -> list[int]:
    """The CT input that the header names. If it names both or none, the one that swings more."""
    inputs: dict[str, list[int]] = {}
    for index in currents:
        if named := _CT_INPUT.fullmatch(record.config.channels[index].name):
            inputs.setdefault(named[1], []).append(index)
    stated = [
        indices
        for letter, indices in inputs.items()
        if record.setting(f"TWI{letter}") == "1" or record.setting("LINEI") == f"I{letter}"
    ]

    def swing(indices: list[int]) -> float:
        return max(float(np.ptp(np.nan_to_num(record.values(index)))) for index in indices)

    return max(stated or inputs.values(), key=swing, default=[])


def _phase_of_voltage(channel: Channel) -> str:
    named = _VOLTAGE_NAME.search(channel.name.lower())
    return named[1] if named else channel.phase.lower() or channel.name.lower()[-1:]


def _phase_letter(channel: Channel) -> str:
    named = _CURRENT_NAME.search(channel.name.lower())
    return (named[1] or named[2] or named[3]) if named else channel.phase.lower()
