"""A process that writes to line L until it has done enough, or is killed.

It prints each write's label once the write is confirmed. A label is also its events' note.
"""

import sys
from pathlib import Path

from towerledger import Ledger, Reading, StorageError

BATCH_ROWS = 25


def write(line, label, serial, folder):
    """Batches of findings and dispatches in turn, so that each dispatch meets a changed table."""
    if serial % 2:
        line.dispatch(Reading(pu=0.5), note=label)
        return
    file = Path(folder) / f"{label}.csv"
    rows = [
        f"2020-01-01T00:00:00.{serial:06d},{tower},{(tower - 1) / 29 + serial % 97 * 1e-5},high"
        for tower in range(2, 2 + BATCH_ROWS)
    ]
    file.write_text("\n".join(["date,tower,pu,confidence", *rows]))
    line.record_crew_file(file, note=label)


def main(location, name, first, count, folder):
    with Ledger.open(location) as ledger:
        line = ledger.line(name)
        line.dispatch(Reading(pu=0.5), dry_run=True)
        print("ready", flush=True)
        sys.stdin.readline()
        for serial in range(int(first), int(first) + int(count)):
            label = f"{'dispatch' if serial % 2 else 'batch'}-{serial}"
            try:
                write(line, label, serial, folder)
            except StorageError as error:
                sys.exit(str(error))
            print(label, flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
