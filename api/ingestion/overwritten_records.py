"""A recorder may write every fault under one name. Two faults' files must never be paired."""

from pathlib import Path

from pydantic import BaseModel

from ...intake.files import printable, read_file
from ...intake.relays.record_times import config_of, is_header_of
from ...intake.relays.relay_results import CutOffError, RelayOptions, RelayResult
from ...intake.waves.parts import part_beside
from .file_cache import FileCache

# One record's files are written within this time.
_WRITTEN_TOGETHER_S = 300


class MixedRecordError(CutOffError):
    """Some of a record's files are new, and some are still the last fault's."""


class _RecordState(BaseModel):
    #: By suffix, what identifies each file of the last whole record under this name.
    whole: dict[str, str] = {}
    #: The new files that have been seen to wait for the others.
    early: dict[str, str] = {}


class OverwrittenRecords:
    def __init__(self, cache: FileCache, options: RelayOptions) -> None:
        self._cache, self._options = cache, options
        self._states: dict[str, str] = dict(cache.rows("records"))

    def refuse_if_mixed(self, path: str, result: RelayResult) -> None:
        """`result` has just been read from the file at `path`, which may be of any kind."""
        parts = {Path(each.name).suffix.lower(): each.sha256 for each in result.sources}
        if not parts.keys() >= {".cfg", ".dat"}:
            return
        files = {suffix: part_beside(Path(path), suffix) or Path(path) for suffix in parts}
        settings = read_file(files[".cfg"])
        if settings.source.sha256 != parts[".cfg"]:
            raise CutOffError(f"{settings.name} changed while it was being read.")
        config, written = config_of(settings), {s: e.stat().st_mtime for s, e in files.items()}
        # A person may mend a name in a .cfg. With no clock, every fault's .cfg may be the same.
        parts[".cfg"] = str(config.start_ns if config.has_date else written[".cfg"])
        key = str(Path(path).with_name(Path(path).stem.lower()))
        state = _RecordState.model_validate_json(self._states.get(key, "{}"))
        compared = parts.keys() & state.whole.keys()
        if ".hdr" in compared and is_header_of(files[".hdr"], config, self._options):
            compared.remove(".hdr")
        old = {suffix for suffix in compared if parts[suffix] == state.whole[suffix]}
        if compared and not old:  # a whole fault may have come and gone unseen
            newest = max(written[suffix] for suffix in compared)
            old = {
                suffix
                for suffix in compared
                if newest - written[suffix] > _WRITTEN_TOGETHER_S
                if parts[suffix] != state.early.get(suffix)
            }
        new = compared - old
        if not (old and new):
            self._keep(key, _RecordState(whole=parts))
            return
        self._keep(key, _RecordState(whole=state.whole, early={each: parts[each] for each in new}))
        new_names, old_names = (
            " and ".join(printable(files[each].name) for each in sorted(own)) for own in (new, old)
        )
        raise MixedRecordError(
            f"A new {new_names} lies beside an earlier fault's {old_names}, so the record is not "
            "read until its other files arrive. If these files do belong together, copy them "
            "under another name."
        )

    def _keep(self, key: str, state: _RecordState) -> None:
        if self._states.get(key) != (text := state.model_dump_json()):
            self._states[key] = text
            self._cache.keep("records", [(key, text)])
