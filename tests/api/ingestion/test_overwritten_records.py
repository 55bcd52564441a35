"""A recorder that writes every fault under one name. Each `ingest` is a new run."""

import os
from datetime import timedelta
from itertools import count, permutations
from pathlib import Path

import pytest

from tests.relay_folder import (
    FAULT,
    drop,
    reason,
    record,
    relayed_line,
    statuses,
    summary_of,
    towers,
    waves_of,
)

MILLISECONDS = count()


def files_of(tower, hours, end="North", header=False):
    at = FAULT + timedelta(hours=hours)
    config = record(end, waves_of(tower)[end], "../made", at)
    files = {f"{end}{each}": config.with_suffix(each).read_bytes() for each in (".cfg", ".dat")}
    if header:
        files[f"{end}.hdr"] = summary_of(end, tower, tower, at=at, relay=f"{end} DFR")
    return files


def copy(files, modified=1_700_000_000):
    """As a tool does that keeps modification times."""
    if os.name == "nt":  # there, only a new size or modification time shows a change
        modified += next(MILLISECONDS) / 1000
    for name, content in files.items():
        os.utime(drop(name, content), (modified, modified))


@pytest.mark.parametrize("order", list(permutations(["North.cfg", "North.dat", "North.hdr"])))
def test_a_record_waits_until_all_of_its_files_are_new(ledger, order):
    relayed_line(ledger)
    copy(files_of(30, 0, header=True) | files_of(30, 0, "South"))
    assert towers(ledger.ingest("in")) == ["30"]
    second = files_of(72, 1, header=True)
    for name in order[:-1]:
        copy({name: second[name]})
        found = ledger.ingest("in")
        assert (towers(found), statuses(found)["North.cfg"]) == ([], "waiting")
        assert f"earlier fault's {order[-1]}" in reason(found, "North.cfg") or name == order[0]
    copy({order[-1]: second[order[-1]]} | files_of(72, 1, "South"))
    assert towers(ledger.ingest("in")) == ["72"]


def test_the_data_of_a_fault_that_no_run_saw_is_not_paired_with_the_next(ledger):
    relayed_line(ledger)
    copy(files_of(30, 0) | files_of(30, 0, "South"))
    ledger.ingest("in")
    copy(files_of(50, 1), modified=1_700_003_600)
    third = files_of(72, 2)
    copy({"North.cfg": third["North.cfg"]}, modified=1_700_007_200)
    for is_dry in (True, False):
        assert statuses(ledger.ingest("in", dry_run=is_dry))["North.cfg"] == "waiting"
    copy({"North.dat": third["North.dat"]} | files_of(72, 2, "South"), modified=1_700_009_000)
    assert towers(ledger.ingest("in")) == ["72"]


def test_a_name_that_is_mended_in_a_cfg_is_read_with_the_same_data(ledger):
    relayed_line(ledger)
    copy(files_of(30, 0) | files_of(30, 0, "South"))
    config = Path("in/North.cfg")
    right = config.read_bytes()
    config.write_bytes(right.replace(b"North", b"Nrth"))
    assert statuses(ledger.ingest("in"))["North.cfg"] == "skipped"
    config.write_bytes(right)
    assert statuses(ledger.ingest("in"))["North.cfg"] == "dispatched"
