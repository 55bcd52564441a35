"""What only a server needs: credentials, TLS, grants and crashes."""

import re
import socket

import psycopg
import pytest

from benchmarks import durability
from benchmarks.postgres_server import PASSWORD
from tests.support import ROOT, commission_paper_line
from towerledger import Ledger


@pytest.fixture
def url(postgres, cli, monkeypatch):
    monkeypatch.setenv("TOWERLEDGER_DB", created := postgres.new_database())
    commission_paper_line(cli)
    return created


def test_a_wrong_password_gives_its_cause_and_is_not_shown(cli, url):
    text = cli("verify --ledger", url.replace(PASSWORD, "hunter2"), status=3).text
    assert "password authentication failed" in text
    assert "hunter2" not in text


def test_a_server_that_is_down_gives_its_cause(cli):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        url = f"postgresql://me:hunter2@127.0.0.1:{unused.getsockname()[1]}/db"
        text = cli("verify --ledger", url, status=3).text
    assert "refused" in text
    assert "hunter2" not in text


@pytest.mark.parametrize(
    "mangled",
    [
        "postgresql://me:hun@ter2@{}",
        "postgresql://me:hun/ter2@{}",
        "postgresql://me:hun%zzter2@{}",
        "postgresql:/me:hunter2@{}",
        "postgresq://me:hunter2@{}",
    ],
)
def test_a_mangled_url_never_shows_its_password(cli, postgres, mangled):
    text = cli("verify --ledger", mangled.format(f"127.0.0.1:{postgres.port}/db"), status=2).text
    assert "ter2" not in text


def test_no_output_shows_the_password(cli, postgres):
    url = postgres.new_database()
    texts = [
        cli("verify --ledger", url, status=3).text,
        cli("init --ledger", url).text,
        cli("init --ledger", url, status=2).text,
        cli("log Nowhere --ledger", f"{url}?password={PASSWORD}", status=2).text,
    ]
    assert all("owner@127.0.0.1" in text and PASSWORD not in text for text in texts)


def test_tls_options_are_honoured(cli, url, postgres):
    checked = f"sslrootcert={postgres.certificate.as_posix()}&sslmode=verify-full"
    by_name = url.replace("127.0.0.1", "localhost")
    assert cli.json("verify --ledger", f"{by_name}?hostaddr=127.0.0.1&{checked}")["ok"]
    assert "does not match host name" in cli("verify --ledger", f"{url}?{checked}", status=3).text


def test_the_documented_grants_are_enough_and_no_more(cli, url):
    grants = re.search(
        r"```sql\n(.*?)```", (ROOT / "docs" / "postgresql.md").read_text("utf-8"), re.S
    )[1]
    with psycopg.connect(url, autocommit=True) as db:
        for role in ("dispatcher", "auditor"):
            db.execute(f"CREATE ROLE {role} LOGIN PASSWORD '{PASSWORD}'")
        assert (
            "permission denied"
            in cli("verify --ledger", url.replace("owner", "auditor"), status=3).text
        )
        db.execute(grants)
    writer, reader = (url.replace("owner", role) for role in ("dispatcher", "auditor"))
    cli("dispatch L1 --pu 0.4 --ledger", writer)
    for command in ("verify", "replay L1 6", "dump d.jsonl"):
        cli(command, "--ledger", reader)
    assert "permission denied" in cli("dispatch L1 --pu 0.4 --ledger", reader, status=3).text
    with psycopg.connect(writer) as db, pytest.raises(psycopg.errors.InsufficientPrivilege):
        db.execute("ALTER TABLE towerledger.stored_events DISABLE TRIGGER USER")


def test_a_server_stopped_in_mid_write_keeps_every_confirmed_write(postgres, tmp_path):
    url = postgres.new_database()
    Ledger.create(url).close()
    confirmed, stored = durability.crash_server(postgres, url, 2, tmp_path)
    assert confirmed <= stored <= confirmed + 4
