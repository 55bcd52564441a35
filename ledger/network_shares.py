"""Telling whether a file is on a network share, where SQLite's locks cannot be trusted."""

import re
import sys
from pathlib import Path, PurePosixPath

if sys.platform == "win32":
    import ctypes

_NETWORK_FILE_SYSTEMS = {"nfs", "nfs4", "cifs", "smb3", "smbfs", "afs", "fuse.sshfs", "davfs"}
_WINDOWS_DRIVE_REMOTE = 4


def is_on_share(path: Path) -> bool:
    """True for a UNC path, a mapped network drive or a Linux network mount."""
    resolved = path.resolve()
    if sys.platform == "win32":
        drive_type = ctypes.windll.kernel32.GetDriveTypeW(resolved.anchor)
        return bool(drive_type == _WINDOWS_DRIVE_REMOTE)
    try:
        mounts = Path("/proc/mounts").read_text(errors="replace")
    except OSError:
        return False
    return is_network_mount(PurePosixPath(resolved), mounts)


def is_network_mount(path: PurePosixPath, mounts: str) -> bool:
    """Whether the innermost mount that holds the path is a network file system."""
    file_systems = {}
    for line in mounts.splitlines():
        _, point, file_system, *_ = line.split(" ")
        file_systems[re.sub(r"\\([0-7]{3})", lambda m: chr(int(m[1], 8)), point)] = file_system
    holders = (str(folder) for folder in (path, *path.parents) if str(folder) in file_systems)
    return file_systems.get(next(holders, "")) in _NETWORK_FILE_SYSTEMS
