"""A name that is no time zone is refused by every command that takes one."""

from pathlib import Path

import pytest

from tests.support import write
from towerledger.cli.app import run


@pytest.mark.parametrize("zone", ["", " ", "America", "../x", "a\0b"])
@pytest.mark.parametrize(
    "command",
    [
        "line add L2 --local East --remote West",
        "line set L1",
        "ingest in",
        "serve --watch in --dry-run",
        "correlate tags.csv",
    ],
)
def test_a_bad_time_zone_is_refused(command, zone, capsys):
    Path("in").mkdir()
    write("tags.csv", "station,time\nNorth,2024-06-01 03:12:59.223906323\n")
    ledger = ["--ledger", "zones.db"]
    assert run(["init", *ledger]) == run(["line", "add", "L1", *ledger]) == 0
    assert run([*command.split(), "--timezone", zone, *ledger]) == 2
    assert "is not a time zone" in capsys.readouterr().err
