"""The process around one command. `python -m towerledger.cli` runs it where PATH lacks it."""

import gc
import os
import sys
from typing import TextIO, cast

from ..ledger.errors import InputError, TowerLedgerError
from ..ledger.out_of_memory import within_memory, writes
from .streams import GuardedStream


def main() -> None:
    # Both before the imports, of which they save a fifth: the collector would go over every new
    # class again and again, and pydantic would search all installed packages for plugins.
    gc.set_threshold(200_000)
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # numpy's BLAS reserves memory for each core, and ends the process if there is none.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    output = GuardedStream(sys.stdout)
    sys.stdout, sys.stderr = cast(TextIO, output), cast(TextIO, GuardedStream(sys.stderr))
    try:
        status = _run(output)
    except TowerLedgerError as error:  # too little memory even to load the commands
        sys.stderr.write(f"Error: {error}\n")
        status = 2 if isinstance(error, InputError) else 3
    gc.freeze()  # the ledger is closed, so the collection at exit has nothing to do
    sys.exit(status)


@within_memory
def _run(output: GuardedStream) -> int:
    from . import terminal, wait_indicator
    from .app import run

    with wait_indicator.ticking():
        status = run(sys.argv[1:])
    output.flush()
    if output.failure is None:
        return status
    cause = f"The output cannot be written: {output.failure.strerror or output.failure}."
    if writes.begun and not status:
        terminal.fail(f"{cause} The command was carried out, so do not repeat it. It said:")
        sys.stderr.write(output.opening.rstrip("\n") + "\n")
    else:
        terminal.fail(cause)
    return 3


if __name__ == "__main__":
    main()
