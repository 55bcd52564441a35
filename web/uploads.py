"""Uploaded records, in a folder that lasts as long as the request."""

import hashlib
import re
from collections.abc import Sequence
from pathlib import Path

from fastapi import UploadFile

from ..intake.archives import is_zip
from ..intake.files import UserFile
from ..ledger.errors import InputError

_PARTS = {".cfg", ".dat", ".hdr", ".inf"}


def save_uploaded_record(files: Sequence[UploadFile], folder: Path) -> tuple[Path, str]:
    """One record's path, and a digest of its bytes. Only a plain form of its name is used."""
    names = [Path(re.split(r"[/\\]", each.filename or "")[-1]) for each in files]
    uploads = [
        UserFile(name.name, each.file.read()) for name, each in zip(names, files, strict=True)
    ]
    suffixes = [
        each.suffix if each.suffix in (*_PARTS, ".cff", ".zic") else ".zip" for each in uploads
    ]
    is_one_file = len(uploads) == 1 and (suffixes == [".cff"] or is_zip(uploads[0]))
    is_in_parts = {".cfg", ".dat"} <= {*suffixes} <= _PARTS and len({*suffixes}) == len(suffixes)
    if not (is_one_file or is_in_parts):
        raise InputError(
            f"{folder.name}: a record is one .cff file, one zip file, or a .cfg with its .dat and "
            "any .hdr."
        )
    # Commas and signs stay, since a standard name gives the time zone in its third field.
    stem = re.sub(r"[^A-Za-z0-9_,+-]", "_", names[suffixes.index(min(suffixes))].stem)[:80]
    folder.mkdir()
    for upload, suffix in zip(uploads, suffixes, strict=True):
        # The prefix keeps it from being a device's name on Windows.
        (folder / f"{folder.name}-{stem}{suffix}").write_bytes(upload.content)
    digests = sorted(hashlib.sha256(each.content).hexdigest() for each in uploads)
    return folder / f"{folder.name}-{stem}{min(suffixes)}", " ".join(digests)
