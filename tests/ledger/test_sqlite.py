"""A ledger file on disks that misbehave."""

import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path, PurePosixPath

import pytest

from tests.support import write
from towerledger.ledger import sqlite
from towerledger.ledger.network_shares import is_network_mount

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions and limits")
LONG_LIST = "tower,chainage (m)\n" + "".join(f"T{n},{n * 15}\n" for n in range(3000))


@contextmanager
def without_root():
    """Permissions do not bind root."""
    user = os.geteuid()
    os.seteuid(65534 if user == 0 else user)
    try:
        yield
    finally:
        os.seteuid(user)


@posix_only
def test_read_only_media_read_and_verify_and_refuse_a_write(paper):
    commands = ("verify", "table L1", "dispatch L1 --pu 0.4 --dry-run")
    expected = [paper(command).out.splitlines()[0] for command in commands]
    with tempfile.TemporaryDirectory() as media:
        file = Path(shutil.copy("towerledger.db", media))
        file.chmod(0o444)
        file.parent.chmod(0o555)
        with without_root():
            assert [
                paper(command, "--ledger", file).out.splitlines()[0] for command in commands
            ] == expected
            assert "is read-only" in paper("dispatch L1 --pu 0.4 --ledger", file, status=3).text
        assert list(file.parent.iterdir()) == [file]


def test_a_full_disk_says_so_and_loses_nothing(paper, monkeypatch):
    connect = sqlite3.connect

    def nearly_full(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.execute("PRAGMA max_page_count = 20")
        return connection

    monkeypatch.setattr(sqlite3, "connect", nearly_full)
    paper.refuses(f"record towers L1 {write('long.csv', LONG_LIST)}", "the disk is full", status=3)
    paper("verify")


@posix_only
def test_a_write_that_the_system_cuts_short_is_rolled_back(paper):
    import resource

    limit = Path("towerledger.db").stat().st_size + 8192
    finished = subprocess.run(
        [
            sys.executable,
            "-B",
            "-m",
            "towerledger.cli",
            "record",
            "towers",
            "L1",
            write("long.csv", LONG_LIST),
        ],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)),
        capture_output=True,
        text=True,
    )
    assert (finished.returncode, "disk" in finished.stderr) == (3, True)
    assert paper.json("verify")["events"] == 5


def test_a_network_share_is_read_with_a_warning_and_never_written(paper, monkeypatch):
    monkeypatch.setattr(sqlite, "is_on_share", lambda path: True)
    assert "network share" in paper("table L1").err
    paper.refuses("dispatch L1 --pu 0.4", "network share", status=3)
    assert "network share" in paper("init --ledger new.db", status=3).text


def test_the_innermost_mount_tells_a_share():
    mounts = (
        "/dev/a / ext4 rw 0 0\n//s/x /mnt/our\\040share cifs rw 0 0\ntmpfs /mnt/our\\040share/t "
        "tmpfs rw 0 0"
    )
    paths = ("/mnt/our share/l.db", "/mnt/our share/t/l.db", "/mnt/our shares/l.db")
    assert [is_network_mount(PurePosixPath(each), mounts) for each in paths] == [True, False, False]


def test_a_cut_off_file_is_called_damaged(paper):
    Path("cut.db").write_bytes(Path("towerledger.db").read_bytes()[:9000])
    assert "damaged or cut off" in paper("verify --ledger cut.db", status=3).text


def test_the_file_alone_holds_everything_while_it_is_open(ledger, cli):
    ledger.add_line("A")
    shutil.copy("towerledger.db", "copy.db")
    assert cli.json("verify --ledger copy.db")["events"] == 1
    with closing(sqlite3.connect("copy.db")) as copy:
        assert copy.execute("PRAGMA journal_mode").fetchone() == ("delete",)


@pytest.mark.parametrize("name", ["a b#c%20d&mode=memory.db", "Peñón.db"])
def test_any_file_name_is_that_file(cli, name):
    cli("--ledger", name, "init")
    cli("line add A --ledger", name)
    assert [each.name for each in Path().iterdir()] == [name]
    assert cli.json("verify --ledger", name)["events"] == 1
