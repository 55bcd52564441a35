"""Fails if the wheel lacks a file: setuptools silently leaves out what is not listed."""

import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

packed = set(zipfile.ZipFile(sys.argv[1]).namelist())
wanted = {
    "towerledger/" + file.relative_to(ROOT).as_posix().removeprefix("api/")
    for folder in ("api", "cli", "intake", "ledger", "projections")
    for file in (ROOT / folder).rglob("*")
    if file.is_file() and "__pycache__" not in file.parts
}
if missing := sorted(wanted - packed):
    sys.exit(f"The wheel lacks {', '.join(missing)}. List them in pyproject.toml.")
print(f"The wheel holds all {len(wanted)} files.")
