"""A station's name, however a recorder or a spreadsheet decorates it."""

import pytest

from tests.relay_folder import record, waves_of
from tests.support import even_line
from towerledger import InputError, Reading
from towerledger.api.recording.station_names import station_named


@pytest.mark.parametrize(
    ("local", "remote", "written"),
    [
        ("North", "South", "SOUTH_230_KV"),
        ("7", "12", "Substation 12 230kV"),
        ("North", "North End", "NORTH END 230 KV"),
    ],
)
def test_the_other_ends_record_is_refused(ledger, local, remote, written):
    line = even_line(ledger, local=local, remote=remote)
    far = record(written, waves_of(30)["South"], "far")
    with pytest.raises(InputError, match="which is the other end"):
        line.dispatch(Reading(local_waveform=far))


@pytest.mark.parametrize("written", ["SOUTH_230_KV", "South 230-kV", "South 230/115 kV"])
def test_a_voltage_is_no_part_of_the_name(written):
    assert station_named(written, {"local": "North", "remote": "South"}) == "remote"
