"""A ledger in the schema `towerledger` of a PostgreSQL database."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from datetime import UTC, datetime, timedelta

import psycopg
from eventsourcing.persistence import StoredEvent
from eventsourcing.postgres import PostgresAggregateRecorder, PostgresDatastore
from psycopg.rows import DictRow

from .errors import InputError, StorageError
from .postgres_link import PostgresLink
from .store import FORMAT_VERSION, Store

_GUARDS = """
CREATE FUNCTION towerledger.refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN RAISE EXCEPTION 'towerledger events cannot be edited or deleted'; END $$;
CREATE TRIGGER refuse_change BEFORE UPDATE OR DELETE OR TRUNCATE ON towerledger.stored_events
FOR EACH STATEMENT EXECUTE FUNCTION towerledger.refuse_change();
CREATE FUNCTION towerledger.refuse_gap() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  IF NEW.originator_version <> 1 AND NOT EXISTS (SELECT FROM towerledger.stored_events
      WHERE originator_id = NEW.originator_id AND originator_version = NEW.originator_version - 1)
  THEN RAISE check_violation USING MESSAGE = 'towerledger events can only be appended'; END IF;
  RETURN NEW;
END $$;
CREATE TRIGGER append_only BEFORE INSERT ON towerledger.stored_events
FOR EACH ROW EXECUTE FUNCTION towerledger.refuse_gap();
CREATE TABLE towerledger.format (version integer NOT NULL);
"""
# Built-in types only: the number of eventsourcing's own type changes when a database is restored.
_INSERT = """INSERT INTO towerledger.stored_events (originator_id, originator_version, topic, state)
SELECT * FROM unnest(%s::text[], %s::bigint[], %s::text[], %b::bytea[])"""
# So that a server at work on a long write is not taken for a silent one.
_ROWS_A_STATEMENT = 1000


class _PostgresDatastore(PostgresDatastore):
    """eventsourcing's datastore over our link.

    Its own pool takes no URL or TLS options, and reports a wrong password as a time-out.
    """

    def __init__(self, link: PostgresLink) -> None:
        super().__init__("", "", "", "", "", schema="towerledger", originator_id_type="text")
        self._link = link

    def get_connection(self) -> AbstractContextManager[psycopg.Connection[DictRow]]:  # type: ignore[override]
        return self._link.transaction()

    def register_type_adapters(self) -> None:
        """Only the recorder's own insert needs them."""


class PostgresStore(Store):
    def __init__(self, url: str, *, create: bool = False) -> None:
        self._link = PostgresLink(url)
        self.location = self._link.location
        # Unlike the application recorder's, this one's table needs no lock and no UPDATE grant.
        self._recorder = recorder = PostgresAggregateRecorder(_PostgresDatastore(self._link))
        try:
            if create:
                self._create([each.as_string() for each in recorder.sql_create_statements])
            self._check_is_ledger()
        except BaseException:
            self.close()
            raise

    def append(self, rows: Sequence[StoredEvent]) -> None:
        with self._link.transaction(writing=True) as connection:
            for start in range(0, len(rows), _ROWS_A_STATEMENT):
                fields = (
                    (str(row.originator_id), row.originator_version, row.topic, row.state)
                    for row in rows[start : start + _ROWS_A_STATEMENT]
                )
                connection.execute(_INSERT, [list(each) for each in zip(*fields, strict=True)])

    def heads(self) -> dict[str, int]:
        rows = self._select(
            "SELECT originator_id, max(originator_version) AS head FROM towerledger.stored_events "
            "GROUP BY originator_id"
        )
        return {row["originator_id"]: row["head"] for row in rows}

    def rows_of_topics(self, topics: Sequence[str]) -> Sequence[StoredEvent]:
        rows = self._select(
            "SELECT originator_id, originator_version, topic, state FROM towerledger.stored_events "
            "WHERE topic = ANY(%s)",
            [list(topics)],
        )
        return [StoredEvent(**row) for row in rows]

    def now(self) -> datetime:
        # The server's clock, so that every writer has the same one; as a number, which no
        # DateStyle or time zone can spell otherwise.
        [row] = self._select("SELECT (extract(epoch FROM clock_timestamp()) * 1e6)::bigint AS us")
        return datetime.fromtimestamp(0, UTC) + timedelta(microseconds=row["us"])

    def close(self) -> None:
        self._link.close()

    def _select(self, query: str, values: Sequence[object] | None = None) -> list[DictRow]:
        with self._link.transaction() as connection:
            return connection.execute(query, values).fetchall()

    def _exists(self) -> bool:
        [row] = self._select("SELECT to_regclass('towerledger.format') AS found")
        return row["found"] is not None

    def _create(self, table_statements: Sequence[str]) -> None:
        if self._exists():
            raise InputError(f"{self.location} holds a ledger already. It was not changed.")
        encoding = self._select("SHOW server_encoding")[0]["server_encoding"]
        if encoding != "UTF8":
            raise InputError(
                f"{self.location} has the encoding {encoding}, but a ledger needs UTF-8. It was "
                "not changed. Make a database with ENCODING 'UTF8' TEMPLATE template0."
            )
        with self._link.transaction(writing=True) as connection:
            for statement in ("CREATE SCHEMA towerledger", *table_statements, _GUARDS):
                connection.execute(statement)
            connection.execute("INSERT INTO towerledger.format VALUES (%s)", [FORMAT_VERSION])

    def _check_is_ledger(self) -> None:
        if not self._exists():
            raise StorageError(
                f"There is no ledger in {self.location}. Check the database's name, or make a "
                "new ledger with 'towerledger init'."
            )
        [row] = self._select("SELECT coalesce(max(version), 0) AS version FROM towerledger.format")
        self._check_format(row["version"])
