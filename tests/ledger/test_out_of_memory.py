"""Running out of memory."""

import errno
import subprocess
import sys

import pytest

import towerledger
from tests.support import even_line
from towerledger import InputError, Reading, StorageError
from towerledger.api.recording import dispatch_calls as recording
from towerledger.cli import dispatch_commands
from towerledger.ledger import chain

SHORTAGES = [
    MemoryError(),
    OSError(errno.ENOMEM, "Cannot allocate memory"),
    ImportError("libm.so: failed to map segment from shared object"),
]


def raising(error):
    def call(*_, **__):
        raise error

    return call


@pytest.mark.parametrize("error", SHORTAGES, ids=repr)
def test_the_api_and_the_commands_refuse(cli, ledger, monkeypatch, error):
    line = even_line(ledger)
    monkeypatch.setattr(chain, "read_stream", raising(error))
    for call in (line.table, ledger.lines, lambda: line.dispatch(Reading(pu=0.5))):
        with pytest.raises(InputError, match=r"not enough memory\. Nothing was stored"):
            call()
    assert "not enough memory" in cli("why E 5", status=2).text


def test_a_library_that_is_missing_is_no_lack_of_memory(ledger, monkeypatch):
    line = even_line(ledger)
    monkeypatch.setattr(chain, "read_stream", raising(ImportError("No module named x")))
    with pytest.raises(ImportError):
        line.table()


def test_after_a_write_it_does_not_claim_that_nothing_was_stored(cli, location, monkeypatch):
    with towerledger.Ledger.create(location) as ledger:
        line = even_line(ledger)
        monkeypatch.setattr(dispatch_commands, "show", raising(MemoryError()))
        assert "a write had begun" in cli("dispatch E --pu 0.5", status=3).text
        monkeypatch.setattr(recording.files, "save_dispatch", raising(MemoryError()))
        with pytest.raises(StorageError, match="a write had begun"):
            line.dispatch(Reading(pu=0.5), output="crew.kml")
        assert len(line.log().events) == 5


@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on address space")
def test_a_real_cap_gives_no_traceback(paper):
    code = """
import resource, sys
from towerledger.cli.__main__ import main
from towerledger.cli import dispatch_commands
from towerledger.ledger import chain
def hoard(*_):
    kept = []
    while True:
        kept.append(str(len(kept)) * 50)
chain.read_stream = hoard
resource.setrlimit(resource.RLIMIT_AS, (250 << 20, 250 << 20))
main()
"""
    done = subprocess.run([sys.executable, "-c", code, "log", "L1"], capture_output=True, text=True)
    assert done.returncode == 2
    assert done.stderr.startswith("Error: There is not enough memory. Nothing was stored.")
