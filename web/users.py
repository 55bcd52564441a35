"""Who may sign in. They are in a file of their own, since a ledger can never forget."""

import hashlib
import secrets
import sqlite3
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, NamedTuple, get_args

from ..api.recording.draft import About
from ..api.side_files import SideFile
from ..api.side_files import users_file as users_file
from ..ledger.errors import InputError, did_you_mean
from ..ledger.facts import name_key

Role = Literal["viewer", "dispatcher", "engineer"]
#: A token lasts until its user is removed. A link is good once.
CredentialKind = Literal["token", "session", "link"]

ROLES: tuple[Role, ...] = get_args(Role)
# A session outlasts a long shift.
LIFE_S: dict[CredentialKind, float] = {
    "token": float("inf"),
    "session": 16 * 3600,
    "link": 24 * 3600,
}
_TABLES = (
    "CREATE TABLE secret (value TEXT NOT NULL)",
    "CREATE TABLE users (key TEXT PRIMARY KEY, name TEXT NOT NULL, role TEXT NOT NULL)",
    "CREATE TABLE credentials (sha256 TEXT PRIMARY KEY, key TEXT, kind TEXT, expires REAL)",
    "CREATE TABLE site (url TEXT NOT NULL, link_days REAL NOT NULL)",
)


@dataclass(frozen=True)
class User:
    name: str
    role: Role

    @property
    def about(self) -> About:
        return About(by=self.name, authenticated=True)


class ServiceSite(NamedTuple):
    """Where crews reach the service, and how long their links last."""

    url: str
    link_days: float


class Users:
    """The users' file. Every request reads it, so a change acts at once in every service."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._transaction = SideFile(path, "users", _TABLES).opened
        # It is made at once, so that a copy of the file signs the same links.
        _ = self.secret

    @property
    def secret(self) -> str:
        """Signs crews' links and forms."""
        with self._transaction() as file:
            row = file.execute("SELECT value FROM secret").fetchone()
        if row is None:
            with self._transaction(writes=True) as file:
                file.execute(
                    "INSERT INTO secret SELECT ? WHERE NOT EXISTS (SELECT 1 FROM secret)",
                    [secrets.token_hex(32)],
                )
                row = file.execute("SELECT value FROM secret").fetchone()
        return str(row[0])

    def add(self, name: str, role: Role) -> tuple[User, str]:
        """The user, and a token that is kept only as its hash."""
        user = User(" ".join(name.split()), role)
        if not user.name or not user.name.isprintable() or len(user.name) > 100:
            raise InputError(
                "A user needs a name of up to 100 letters, with no control characters."
            )
        key = name_key(name)
        with self._transaction(writes=True) as file:
            if file.execute(
                "SELECT 1 FROM credentials WHERE key=? AND kind='token'", [key]
            ).fetchone():
                raise InputError(
                    f"User '{user.name}' exists. For a new token or role, remove the user and add "
                    "the user again."
                )
            file.execute("INSERT OR REPLACE INTO users VALUES (?, ?, ?)", [key, user.name, role])
            return user, _issue_credential(file, key, "token")

    def remove(self, name: str) -> User:
        if (user := self.named(name)) is None:
            hint = did_you_mean(name, (each.name for each in self.all()))
            raise InputError(f"There is no user '{name}' in {self.path}.{hint}")
        with self._transaction(writes=True) as file:
            for table in ("users", "credentials"):
                file.execute(f"DELETE FROM {table} WHERE key=?", [name_key(name)])
        return user

    def all(self) -> list[User]:
        with self._transaction() as file:
            return [User(*row) for row in file.execute("SELECT name, role FROM users ORDER BY key")]

    def named(self, name: str) -> User | None:
        return next((each for each in self.all() if name_key(each.name) == name_key(name)), None)

    def find_by_credential(self, credential: str, kind: CredentialKind) -> User | None:
        with self._transaction(writes=kind == "link") as file:
            row = file.execute(
                "SELECT name, role FROM credentials JOIN users USING (key) "
                "WHERE sha256=? AND kind=? AND expires>?",
                [_hashed(credential), kind, time.time()],
            ).fetchone()
            if row and kind == "link":
                file.execute("DELETE FROM credentials WHERE sha256=?", [_hashed(credential)])
        return User(*row) if row else None

    def site(self) -> ServiceSite | None:
        with self._transaction() as file:
            row = file.execute("SELECT url, link_days FROM site").fetchone()
        return ServiceSite(*row) if row else None

    def note_site(self, site: ServiceSite) -> None:
        """Save the service's address, so that `ingest` can make crews' links."""
        with self._transaction(writes=True) as file:
            file.execute("DELETE FROM site")
            file.execute("INSERT INTO site VALUES (?, ?)", site)

    def start_session(self, user: User) -> str:
        with self._transaction(writes=True) as file:
            file.execute("DELETE FROM credentials WHERE expires<?", [time.time()])
            return _issue_credential(file, name_key(user.name), "session")

    def end_session(self, session: str) -> None:
        with self._transaction(writes=True) as file:
            file.execute(
                "DELETE FROM credentials WHERE sha256=? AND kind='session'", [_hashed(session)]
            )

    def first_link(self, name: str) -> str | None:
        """While nobody has a token, a way in for whoever starts the service, as an engineer."""
        with self._transaction(writes=True) as file:
            if file.execute("SELECT 1 FROM credentials WHERE kind='token'").fetchone():
                return None
            file.execute("DELETE FROM credentials WHERE kind='link'")
            file.execute(
                "INSERT OR IGNORE INTO users VALUES (?, ?, 'engineer')", [name_key(name), name]
            )
            return _issue_credential(file, name_key(name), "link")


def _issue_credential(file: sqlite3.Connection, key: str, kind: CredentialKind) -> str:
    credential = f"tl_{secrets.token_urlsafe(32)}"
    row = [_hashed(credential), key, kind, time.time() + LIFE_S[kind]]
    file.execute("INSERT INTO credentials VALUES (?, ?, ?, ?)", row)
    return credential


def _hashed(credential: str) -> str:
    """It is 256 random bits, so a slow hash would add nothing."""
    return hashlib.sha256(credential.encode(errors="replace")).hexdigest()
