"""Servers set up otherwise than ours, poolers, and links that fail."""

import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import psycopg
import pytest
from eventsourcing.persistence import StoredEvent

from tests.ledger.relay import Relay
from tests.support import commission_paper_line
from towerledger import Ledger, Reading, StorageError
from towerledger.ledger import postgres_link, store
from towerledger.ledger.store_choice import open_store

DISPATCH = "dispatch L1 --pu 0.4425"


@pytest.fixture
def url(postgres, cli, monkeypatch):
    monkeypatch.setenv("TOWERLEDGER_DB", created := postgres.new_database())
    commission_paper_line(cli)
    return created


@pytest.fixture
def relay(postgres, url, monkeypatch):
    monkeypatch.setattr(postgres_link, "SILENCE_WAIT_S", 1.5)
    with Relay(postgres.port) as running:
        running.url = url.replace(f":{postgres.port}/", f":{running.port}/") + "?sslmode=disable"
        yield running


def set_default(url, setting):
    with psycopg.connect(url, autocommit=True) as db:
        db.execute(f"ALTER DATABASE {db.info.dbname} SET {setting}")


def event_count(url):
    with psycopg.connect(url) as db:
        return db.execute("SELECT count(*) FROM towerledger.stored_events").fetchone()[0]


@pytest.mark.parametrize(
    "setting",
    [
        "DateStyle = 'German'",
        "DateStyle = 'SQL, DMY'",
        "DateStyle = 'Postgres'",
        "TimeZone = 'XYZ-5:45'",
        "client_encoding = 'SQL_ASCII'",
        "client_encoding = 'LATIN1'",
        "bytea_output = 'escape'",
        "default_transaction_isolation = 'serializable'",
    ],
)
def test_the_servers_defaults_do_not_matter(cli, url, setting):
    set_default(url, setting)
    cli("line add Río-塔")
    assert cli.json(DISPATCH)["tower"] == "68"
    assert cli.json("verify")["ok"]
    with Ledger.open(url) as ledger:
        recorded_at = ledger.line("Río-塔").log().events[0].recorded_at
    assert abs(recorded_at - datetime.now(UTC)) < timedelta(minutes=5)


@pytest.mark.parametrize("encoding", ["SQL_ASCII", "LATIN1", "WIN1252"])
def test_init_refuses_a_database_that_is_not_utf8(cli, postgres, encoding):
    url = postgres.new_database(encoding)
    assert f"{encoding}, but a ledger needs UTF-8" in cli("init --ledger", url, status=2).text
    assert "There is no ledger" in cli("verify --ledger", url, status=3).text


def test_an_earlier_ledger_in_sql_ascii_raises_no_false_alarm(cli, url):
    cli("line add Río")
    with psycopg.connect(url, autocommit=True) as db:
        db.execute("UPDATE pg_database SET encoding = 0 WHERE datname = current_database()")
    assert cli.json("verify")["ok"]
    assert cli.json(DISPATCH)["tower"] == "68"


def test_pgbouncer_works_and_nothing_leaks_to_its_next_client(
    cli, postgres, pgbouncer, monkeypatch
):
    direct = postgres.new_database()
    set_default(direct, "synchronous_commit = off")
    pooled = direct.replace(f":{postgres.port}/", f":{pgbouncer}/")
    monkeypatch.setenv("TOWERLEDGER_DB", pooled)
    commission_paper_line(cli)
    with Ledger.open() as first, Ledger.open() as second:
        lines = [first.line("L1"), second.line("L1")] * 6
        with ThreadPoolExecutor(2) as pool:
            sent = list(pool.map(lambda line: line.dispatch(Reading(pu=0.4425)).event, lines))
        assert sorted(sent) == list(range(6, 18))
        with psycopg.connect(pooled) as other:
            left = other.execute(
                "SELECT current_setting('lock_timeout'), current_setting('synchronous_commit'), "
                "current_setting('idle_in_transaction_session_timeout'), "
                "(SELECT count(*) FROM pg_prepared_statements)"
            ).fetchone()
    assert left == ("0", "off", "0", 0)


def test_a_write_is_synchronous_whatever_the_default(url):
    set_default(url, "synchronous_commit = off")
    link = postgres_link.PostgresLink(url)
    with link.transaction(writing=True) as connection:
        assert (
            connection.execute("SHOW synchronous_commit").fetchone()["synchronous_commit"] == "on"
        )
    link.close()


def test_the_waits_add_up_to_under_20_s():
    assert store.LOCK_WAIT_S < postgres_link.SILENCE_WAIT_S
    assert postgres_link.CONNECT_WAIT_S + postgres_link.SILENCE_WAIT_S < 20


@pytest.mark.parametrize(
    "stage", [b"user", b"SCRAM", b"BEGIN", b"to_regclass", b"ORDER BY", b"clock_", b"INSERT"]
)
def test_silence_before_the_commit_stores_nothing_and_says_so(cli, url, relay, stage):
    relay.fail_at(stage, delivered=True)
    text = cli(DISPATCH, "--ledger", relay.url, status=3).text
    assert "did not answer for 1.5 s. Nothing was stored." in text
    assert "--dry-run" not in text
    # The abandoned transaction must not block the next writer.
    assert cli.json(DISPATCH)["event"] == 6


@pytest.mark.parametrize("delivered", [False, True])
def test_silence_at_the_commit_says_that_it_may_be_stored(cli, url, relay, delivered):
    relay.fail_at(b"INSERT", b"COMMIT", delivered=delivered)
    text = cli(DISPATCH, "--ledger", relay.url, status=3).text
    assert "may have been stored" in text
    assert "Nothing was stored" not in text
    assert event_count(url) == 5 + delivered


def test_an_open_ledger_recovers_once_the_link_is_back(relay):
    with Ledger.open(relay.url) as ledger:
        line = ledger.line("L1")
        relay.fail_at(b"ORDER BY")
        with pytest.raises(StorageError, match="did not answer"):
            line.table()
        relay.mend()
        assert line.dispatch(Reading(pu=0.4425)).event == 6
        relay.forget_connections()
        assert line.dispatch(Reading(pu=0.4425)).event == 7


def test_threads_in_the_queue_do_not_each_wait_out_the_silence(relay):
    together = threading.Barrier(4)

    def failure(line):
        together.wait()
        with pytest.raises(StorageError) as raised:
            line.table()
        return str(raised.value)

    with Ledger.open(relay.url) as ledger, ThreadPoolExecutor(4) as pool:
        lines = [ledger.line("L1")] * 4
        relay.fail_at(b"ORDER BY")
        assert sum("did not answer" in each for each in pool.map(failure, lines)) == 1


@pytest.mark.parametrize("is_asked_meanwhile", [False, True])
def test_an_open_ledger_outlives_a_restart(postgres, url, is_asked_meanwhile):
    with Ledger.open(url) as ledger:
        line = ledger.line("L1")
        postgres.crash()
        try:
            if is_asked_meanwhile:
                with pytest.raises(StorageError, match="Cannot connect"):
                    line.table()
        finally:
            postgres.start()
        assert line.dispatch(Reading(pu=0.4425)).event == 6


def test_a_write_of_several_statements_is_whole_or_absent(url):
    rows = [StoredEvent("x", number, "topic", b"\0\xff") for number in range(1, 2501)]
    opened = open_store(url)
    with pytest.raises(store.LostRaceError):
        opened.append([*rows, rows[0]])
    assert not opened.rows("x")
    opened.append(rows)
    assert opened.rows("x") == rows
    opened.close()
