"""Fails unless the wheel is just the source: setuptools silently leaves out what is not listed."""

import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
LAYERS = ("api", "cli", "intake", "ledger", "outputs", "projections", "web")

packed = {name for name in zipfile.ZipFile(sys.argv[1]).namelist() if ".dist-info/" not in name}
source = [*ROOT.glob("*.py*"), ROOT / "py.typed"]
source += [file for folder in LAYERS for file in (ROOT / folder).rglob("*")]
wanted = {
    f"towerledger/{file.relative_to(ROOT).as_posix()}"
    for file in source
    if file.is_file() and "__pycache__" not in file.parts
}
if missing := sorted(wanted - packed):
    sys.exit(f"The wheel lacks {', '.join(missing)}. List them in pyproject.toml.")
if extra := sorted(packed - wanted):
    sys.exit(f"The wheel should not hold {', '.join(extra)}.")
print(f"The wheel holds all {len(wanted)} files, and no others.")
