"""The COMTRADE records in a zip file, whatever its suffix. Nothing is unpacked to disk."""

import zipfile
from pathlib import Path, PurePosixPath

from ...ledger.errors import InputError
from ..archives import MAX_MEMBERS, MAX_UNZIPPED_BYTES, is_zip, starts_as_zip, unzip
from ..files import UserFile, printable

#: A zip of a folder of zipped records is two deep.
MAX_ZIP_DEPTH = 3
_RECORDS_OR_ZIPS = {".cfg", ".cff", ".zic", ".zip"}
_OTHER_ZIPS = (".xlsx", ".xlsm", ".ods", ".docx", ".kmz")


def is_zipped_record(path: Path) -> bool:
    """By its members' names, so that a workbook or a map is not unzipped to find out."""
    if not starts_as_zip(path):
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            suffixes = {PurePosixPath(name).suffix.lower() for name in archive.namelist()}
    except (zipfile.BadZipFile, NotImplementedError, OSError, ValueError):
        # Reading it as a record says what is wrong with it.
        return path.suffix.lower() not in _OTHER_ZIPS
    return bool(suffixes & _RECORDS_OR_ZIPS) and not suffixes & {".shp", ".kml", ".rels"}


def zipped_records(file: UserFile) -> list[dict[str, UserFile]]:
    """Each record's files, by their suffix in lower case."""
    sets: dict[str, dict[str, UserFile]] = {}
    for path, member in _members(file).items():
        if member.suffix in (".cfg", ".dat", ".hdr", ".cff"):
            sets.setdefault(path[:-4].lower(), {})[member.suffix] = member
    return [parts for parts in sets.values() if parts.keys() & {".cfg", ".cff"}]


def _members(file: UserFile) -> dict[str, UserFile]:
    """By path, with those of the zips inside it. The limits are for them all together."""
    members: dict[str, UserFile] = {}
    waiting, size, count = [(file.name, file, 1)], 0, 0
    while waiting:
        folder, archive, depth = waiting.pop()
        if depth > MAX_ZIP_DEPTH:
            raise InputError(f"{file.name} has zips nested over {MAX_ZIP_DEPTH} deep. Unzip it.")
        for path, content in unzip(archive, MAX_UNZIPPED_BYTES - size).items():
            size, count = size + len(content), count + 1
            member = UserFile(printable(PurePosixPath(path.replace("\\", "/")).name), content)
            if is_zip(member):
                waiting.append((f"{folder}/{path}", member, depth + 1))
            else:
                members[f"{folder}/{path}"] = member
        if count > MAX_MEMBERS:
            raise InputError(f"{file.name} holds over {MAX_MEMBERS:,} files. Unzip it.")
    return members
