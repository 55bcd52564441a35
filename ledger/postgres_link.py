"""The connection to PostgreSQL: it never waits for ever, and leaves nothing on the session."""

import os
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import psycopg
from psycopg.abc import PQGen
from psycopg.conninfo import conninfo_to_dict
from psycopg.rows import DictRow, dict_row

from .errors import InputError, StorageError, UnreachableError, WriteRefusedError
from .lock_waits import LockWaits
from .out_of_memory import writes
from .store import ClosedError, LostRaceError

T = TypeVar("T")

CONNECT_WAIT_S = 4
#: Longer than the wait for a lock, during which a sound server says nothing either.
SILENCE_WAIT_S = 15.0
# A kept connection may have died unseen. It gets this share of the wait before a new one is tried.
_KEPT_CONNECTION_WAIT_SHARE = 0.2
# Once the server has been silent, later calls wait only this long for a sign that it is back.
_STILL_SILENT_WAIT_S = 0.5
_QUEUE_LOOK_EVERY_S = 0.1

_BAD_URL = (
    "The ledger's URL cannot be read. Write it as postgresql://user:password@host:5432/database"
    "?sslmode=require, and percent-encode any of @ : / ? # % in the password (@ is %40)."
)
# Each setting ends with the transaction, since a pooler hands the session to other clients.
# The server ends a transaction whose client has vanished, or its row would block every writer.
# A confirmed event must be on disk, whatever the server's default.
_BEGIN = """BEGIN ISOLATION LEVEL READ COMMITTED;
SET LOCAL lock_timeout = {lock_ms:.0f};
SET LOCAL idle_in_transaction_session_timeout = {idle_ms:.0f};
SELECT set_config('synchronous_commit', 'on', true)
WHERE current_setting('synchronous_commit') = 'off'"""


class _Connection(psycopg.Connection[DictRow]):
    """Gives up when the server is silent. TCP's own time-outs do not notice a stalled proxy."""

    timeout_s = SILENCE_WAIT_S

    def wait(self, gen: PQGen[T], *arguments: Any, **keywords: Any) -> T:
        return super().wait(self._watched(gen), *arguments, **keywords)

    def _watched(self, exchange: PQGen[T]) -> PQGen[T]:
        moved_at = time.monotonic()
        try:
            wanted = next(exchange)
            while True:
                if ready := (yield wanted):
                    moved_at = time.monotonic()
                elif time.monotonic() - moved_at > self.timeout_s:
                    self.close()
                    raise _timeout_error(self.timeout_s)
                wanted = exchange.send(ready)
        except StopIteration as stop:
            result: T = stop.value
            return result


class PostgresLink:
    """One connection, used by one thread at a time, and made anew whenever it has failed."""

    def __init__(self, url: str) -> None:
        scheme, _, rest = url.partition("://")
        # A bare @ or / in a password would pass parts of it off as a host, to be shown in errors.
        address = rest.partition("?")[0]
        if address.count("@") > 1 or "@" in address.partition("/")[2]:
            raise InputError(_BAD_URL)
        self._url = f"{scheme.lower()}://{rest}"
        try:
            self._options = conninfo_to_dict(self._url)
        except (psycopg.Error, UnicodeError):
            raise InputError(_BAD_URL) from None
        user, host, port, name = (
            str(self._options.get(part, "")) for part in ("user", "host", "port", "dbname")
        )
        if port and not port.replace(",", "").isdigit():
            raise InputError(_BAD_URL)
        login = f"{user}@" if user else ""
        server = f"{host}:{port}" if port else host
        self.location = f"postgresql://{login}{server}/{name}"
        self._connection: _Connection | None = None
        self._one_at_a_time = threading.RLock()
        self._is_closed = False
        self._losses = 0
        self._lock_waits = LockWaits()
        self._short_waits_until = 0.0

    @contextmanager
    def transaction(self, *, writing: bool = False) -> Iterator[psycopg.Connection[DictRow]]:
        with self._turn():
            if self._is_closed:
                raise ClosedError(self.location)
            started = time.monotonic()
            try:
                with (
                    self._lock_waits.attempt(writing=writing) as lock_wait_s,
                    self._committed(writing, lock_wait_s) as connection,
                ):
                    yield connection
            except UnreachableError:
                self._losses += 1
                if time.monotonic() - started >= _STILL_SILENT_WAIT_S:
                    self._short_waits_until = time.monotonic() + SILENCE_WAIT_S
                raise

    def close(self) -> None:
        with self._one_at_a_time:
            self._is_closed = True
            self._drop()

    @contextmanager
    def _turn(self) -> Iterator[None]:
        """Threads in the queue share one failure, or the last would wait for all of theirs."""
        losses, has_turn = self._losses, False
        # They look for it while they wait, because a new thread can get the lock before them.
        while not has_turn and self._losses == losses:
            has_turn = self._one_at_a_time.acquire(timeout=_QUEUE_LOOK_EVERY_S)
        try:
            if self._losses != losses:
                raise UnreachableError(f"{self.location} cannot be reached. Nothing was stored.")
            yield
        finally:
            if has_turn:
                self._one_at_a_time.release()

    @contextmanager
    def _committed(self, writing: bool, lock_wait_s: float) -> Iterator[_Connection]:
        connection, is_in_doubt = self._open_transaction(lock_wait_s), False
        try:
            yield connection
            if writing:
                is_in_doubt = True
                writes.begun += 1
            connection.execute("COMMIT")
        except psycopg.IntegrityError:
            self._roll_back(connection)
            raise LostRaceError from None
        except psycopg.errors.LockNotAvailable as error:
            self._lock_waits.note_time_out(writing=writing)
            self._roll_back(connection)
            raise self._refused(error, writing) from None
        except BaseException as error:
            is_lost = connection.closed
            # That rolls back; and after a failover, the next call finds the new primary.
            self._drop()
            if not isinstance(error, psycopg.Error):
                raise
            if is_lost:
                raise self._lost(error, is_in_doubt) from None
            raise self._refused(error, writing) from None

    def _roll_back(self, connection: _Connection) -> None:
        try:
            connection.execute("ROLLBACK")
        except psycopg.Error:
            self._drop()

    def _open_transaction(self, lock_wait_s: float) -> _Connection:
        was_silent = time.monotonic() < self._short_waits_until
        timeout_s = _STILL_SILENT_WAIT_S if was_silent else SILENCE_WAIT_S
        if self._connection is not None:
            kept_timeout_s = min(timeout_s, _KEPT_CONNECTION_WAIT_SHARE * SILENCE_WAIT_S)
            with suppress(psycopg.Error):
                return self._begin(self._connection, kept_timeout_s, lock_wait_s)
        try:
            self._connection = self._connect(timeout_s, was_silent)
            return self._begin(self._connection, timeout_s, lock_wait_s)
        except psycopg.Error as error:
            raise UnreachableError(
                f"Cannot connect to {self.location}: {_cause(error)} Nothing was stored."
            ) from None

    def _begin(self, connection: _Connection, timeout_s: float, lock_wait_s: float) -> _Connection:
        connection.timeout_s = timeout_s
        try:
            connection.execute(
                _BEGIN.format(lock_ms=1000 * lock_wait_s, idle_ms=1000 * SILENCE_WAIT_S)
            )
        except BaseException:
            self._drop()
            raise
        connection.timeout_s, self._short_waits_until = SILENCE_WAIT_S, 0.0
        return connection

    def _connect(self, timeout_s: float, was_silent: bool) -> _Connection:
        """Use a thread, since libpq's time-out is per address and does not cover the DNS lookup."""
        chosen = self._options.get("connect_timeout", os.environ.get("PGCONNECT_TIMEOUT"))
        made: Future[_Connection] = Future()

        def connect() -> None:
            try:
                made.set_result(
                    _Connection.connect(
                        self._url,
                        autocommit=True,
                        row_factory=dict_row,
                        prepare_threshold=None,  # a prepared statement outlives its transaction
                        client_encoding="UTF8",
                        connect_timeout=chosen or CONNECT_WAIT_S,
                    )
                )
            except UnicodeError:
                made.set_exception(InputError(_BAD_URL))
            except Exception as error:
                made.set_exception(error)

        try:
            threading.Thread(target=connect, daemon=True).start()
        except RuntimeError:  # no room for its stack
            raise MemoryError from None
        try:
            return made.result(None if chosen and not was_silent else timeout_s)
        except TimeoutError:
            made.add_done_callback(self._keep_late_connection)
            raise _timeout_error(timeout_s) from None

    def _keep_late_connection(self, made: Future[_Connection]) -> None:
        """A slow link may never connect within the short wait, so the next call gets this one."""
        if made.exception() is None:
            with self._one_at_a_time:
                if self._is_closed or self._connection is not None:
                    made.result().close()
                else:
                    self._connection = made.result()

    def _drop(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    def _lost(self, error: psycopg.Error, is_in_doubt: bool) -> StorageError:
        lost = f"The connection to {self.location} was lost"
        if is_in_doubt:
            return UnreachableError(
                f"{lost} during a write: {_cause(error)} It may have been stored, all of it or "
                "none. See 'towerledger log' before you repeat it."
            )
        return UnreachableError(f"{lost}: {_cause(error)} Nothing was stored.")

    def _refused(self, error: psycopg.Error, writing: bool) -> StorageError:
        if isinstance(error, psycopg.errors.LockNotAvailable):
            cause = "the events are locked by another session. Try again when it has finished."
        elif isinstance(error, psycopg.errors.InsufficientPrivilege):
            cause = f"{_cause(error)} The grants needed are in docs/postgresql.md."
        else:
            cause = _cause(error)
        if writing:
            return WriteRefusedError(f"{self.location}: {cause} Nothing was stored.")
        return StorageError(f"{self.location}: {cause}")


def _timeout_error(waited_s: float) -> psycopg.Error:
    return psycopg.OperationalError(f"the server did not answer for {waited_s:g} s")


def _cause(error: psycopg.Error) -> str:
    first_line = (error.diag.message_primary or str(error)).strip().partition("\n")[0]
    return " ".join(first_line.removeprefix("connection failed:").split()).rstrip(".") + "."
