"""What a COMTRADE record's own files say of when it was made."""

from contextlib import suppress
from datetime import UTC
from pathlib import Path

from ...ledger.errors import InputError
from ..files import UserFile
from ..text_encodings import decode
from ..waves.config import Config, parse_config
from .formats import results_in
from .relay_results import RelayOptions
from .text import open_text

# A reclose comes later than this.
_SAME_EVENT_NS = 200 * 10**6


def config_of(file: UserFile) -> Config:
    return parse_config(decode(file.content, file.name)[0], file.name, UTC)


def is_header_of(header: Path, config: Config, options: RelayOptions) -> bool:
    """Whether the header's own time shows that it is of this record."""
    trigger_ns = config.trigger_ns or config.start_ns
    with suppress(InputError):
        for result in results_in(open_text(header, options.encoding), options):
            if time_ns := result.peak_ns or result.time_ns:
                offset_ns = 0 if result.is_utc else config.utc_offset_ns or 0
                return abs(time_ns - offset_ns - trigger_ns) <= _SAME_EVENT_NS
    return False
