"""Any relay's or recorder's file in, its results out."""

import re
from contextlib import suppress
from pathlib import Path

from ...ledger.errors import InputError
from ...ledger.locations import FilePath, refuse_address
from ..files import UserFile, printable, read_file
from ..waves.parts import PART_SUFFIXES, part_beside
from ..waves.zipped import is_zipped_record
from .formats import is_known_format, results_in
from .other_files import relay_text_kind
from .relay_results import CutOffError, NotRelayFileError, RelayOptions, RelayResult
from .text import RelayText, decode_relay_text, open_text

_CHANNEL_COUNTS = re.compile(r"[^\n]*\n *[0-9]+ *, *[0-9]+ *A? *, *[0-9]+", re.I)
# A summary cannot be told from other text until its second line is whole.
_LINES_TO_RECOGNISE = 2
_BYTES_TO_RECOGNISE = 2**18


def read_relay_results(
    path: FilePath, options: RelayOptions | None = None
) -> tuple[RelayResult, ...]:
    """The file's results. Every file of one COMTRADE record gives the whole record's result."""
    refuse_address(path)
    file, options = Path(path), options or RelayOptions()
    if (record := record_of(file)) is not None:
        from .comtrade_results import read_record_result

        return (read_record_result(record, options),)
    try:
        text = open_text(file, options.encoding)
        return results_in(text, options) or _refuse(text, options)
    except NotRelayFileError:
        if file.suffix.lower() != ".dat":
            raise
    raise CutOffError(printable(f"{file.name} needs its {file.stem}.cfg in the same folder."))


def record_of(file: Path) -> Path | None:
    """The .cfg, .cff or zip of the COMTRADE record that this file is a part of."""
    if is_zipped_record(file):
        return file
    suffix = file.suffix.lower()
    if suffix not in PART_SUFFIXES:
        return file if suffix == ".cff" else None
    config = part_beside(file, ".cfg")
    if config is None:
        return None
    try:
        body = open_text(config, None).body
    except NotRelayFileError:
        return None
    if suffix != ".cfg" and not file.exists():
        read_file(file)  # says so
    # Other programs keep their settings in .cfg files too.
    return config if _CHANNEL_COUNTS.match(body) or body.count("\n") < 2 else None


def is_relay_file(file: UserFile) -> bool:
    """Whether it starts as a relay's file does, even one of a kind that is not read."""
    with suppress(InputError):
        text = decode_relay_text(UserFile(file.name, file.content[:_BYTES_TO_RECOGNISE]), None)
        return is_known_format(text) or relay_text_kind(text.body) is not None
    return False


def _refuse(text: RelayText, options: RelayOptions) -> tuple[RelayResult, ...]:
    start = text.body.lstrip()
    if start.count("\n") < _LINES_TO_RECOGNISE and not start.endswith("\n"):
        raise CutOffError(f"{text.name} is cut off, or is not a relay's file: it ends mid-line.")
    if kind := relay_text_kind(text.body):
        raise NotRelayFileError(f"{text.name} seems to be {kind}.")
    reason = "no --label says what to look for"
    if options.labels:
        reason = "has none of the labels given"
    raise NotRelayFileError(f"{text.name} is not a relay's file of a known format, and {reason}.")
