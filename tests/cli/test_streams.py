"""Closed pipes, full disks and held files: the answer is shown, and the exit status is true."""

import errno
import io
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.relay_folder import record, relayed_line, waves_of
from tests.support import open_elsewhere, write
from towerledger.cli.streams import GuardedStream
from towerledger.outputs import whole_files

PROGRAM = [sys.executable, "-m", "towerledger.cli"]
DISPATCH = "dispatch L1 --pu 0.4425"
needs_a_full_disk = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")


def run(command, **streams):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams
    return subprocess.run([*PROGRAM, *command.split()], text=True, **streams)


@pytest.mark.parametrize(
    ("command", "status"),
    [("table L1 --format json", 0), ("table L1 --format csv", 0), ("--help", 0), ("check", 1)],
)
def test_a_closed_pipe_leaves_the_exit_status_alone(paper, command, status):
    paper("line add Bare")
    reader, writer = os.pipe()
    os.close(reader)
    done = run(command, stdout=writer)
    os.close(writer)
    assert (done.returncode, done.stderr) == (status, paper(command, status=status).err)


@pytest.mark.parametrize(("code", "is_failure"), [(errno.EINVAL, False), (errno.ENOSPC, True)])
def test_windows_reports_a_closed_pipe_as_einval(code, is_failure):
    class Failing(io.StringIO):
        def write(self, _):
            raise OSError(code, os.strerror(code))

    outlet = GuardedStream(Failing())
    print("Tower 68", file=outlet, flush=True)
    assert (outlet.failure is not None) == is_failure


@needs_a_full_disk
@pytest.mark.parametrize("command", ["table L1 --format json", "--help", DISPATCH])
def test_a_full_disk_is_named_and_a_stored_answer_still_shown(paper, command):
    with Path("/dev/full").open("w") as full:
        done = run(command, stdout=full)
    assert done.returncode == 3
    assert "The output cannot be written: No space left" in done.stderr
    assert "Traceback" not in done.stderr
    assert ("Tower 68" in done.stderr) == (command == DISPATCH)


@needs_a_full_disk
def test_a_full_disk_under_the_warnings_hides_no_answer(paper):
    with Path("/dev/full").open("w") as full:
        assert run(DISPATCH, stderr=full).stdout.startswith("Tower 68")
        assert run("why L1 nowhere", stderr=full).returncode == 2


@pytest.mark.skipif(os.name != "posix", reason="needs a process with no stdout")
def test_no_stdout_at_all(paper):
    assert run("table L1", preexec_fn=lambda: os.close(1)).returncode == 0


@pytest.mark.parametrize("refusals", [2, 1000])
def test_a_held_scratch_file_never_hides_the_tower(paper, monkeypatch, refusals):
    left = iter(range(refusals))

    def held(real):
        def call(path, *more):
            if path.suffix == ".tmp" and next(left, None) is not None:
                raise PermissionError(errno.EACCES, "The file is used by another process")
            return real(path, *more)

        return call

    monkeypatch.setattr(whole_files, "_PAUSES_S", (0, 0, 0))
    for name in ("replace", "unlink"):
        monkeypatch.setattr(Path, name, held(getattr(Path, name)))
    outcome = paper(f"{DISPATCH} --output crew.kml")
    assert outcome.out.startswith("Tower 68")
    assert Path("crew.kml").exists() == (refusals == 2)
    assert ("crew.kml cannot be written" in outcome.text) == (refusals > 2)
    assert ("is left beside it" in outcome.text) == (refusals > 2)


@pytest.mark.parametrize("name", ["crew.kml", "crew.gpx", "crew.geojson"])
def test_a_map_that_is_open_elsewhere_does_not_withhold_the_tower(paper, name):
    with open_elsewhere(write(name, "the last fault")):
        outcome = paper(f"{DISPATCH} --output {name}")
        assert "close that program" in paper(f"table L1 --output {name}", status=2).text
    assert outcome.out.startswith("Tower 68")
    assert f"Warning: {name} cannot be written" in outcome.text
    assert "earlier content, so do not use it" in outcome.text
    assert Path(name).read_text() == "the last fault"
    assert paper.json("replay L1 6")["reproduced"]


def test_a_plot_that_is_open_elsewhere_does_not_withhold_the_tower(ledger, cli):
    relayed_line(ledger)
    local, remote = (record(end, waves) for end, waves in waves_of(30).items())
    with open_elsewhere(write("waves.svg", "the last fault")):
        found = cli.json(
            "dispatch E --plot waves.svg --local-waveform", local, "--remote-waveform", remote
        )
    assert (found["tower"], found["event"]) == ("30", 8)
    assert "waves.svg cannot be written" in found["warnings"][-1]


@pytest.mark.parametrize("name", ["towerledger.db-journal", "towerledger.db-JOURNAL"])
def test_a_ledgers_journal_is_never_an_output(paper, name):
    paper.refuses(f"dump {name}", "is a ledger, and is never overwritten")
