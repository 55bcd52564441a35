"""Choosing the store that a location names."""

import os

from .errors import InputError, StorageError
from .locations import FilePath, is_database_address
from .out_of_memory import is_out_of_memory
from .sqlite import SQLiteStore
from .store import Store


def open_store(location: FilePath, *, create: bool = False) -> Store:
    """The ledger at a path or a postgresql:// URL."""
    text = os.fspath(location)
    scheme, is_url, _ = text.strip().partition("://")
    if is_url and scheme.lower() in ("postgresql", "postgres"):
        try:
            from .postgres import PostgresStore
        except ImportError as error:
            if is_out_of_memory(error):
                raise
            raise StorageError(
                "A PostgreSQL ledger needs the 'postgres' extra. From towerledger's source "
                'folder, run: pip install ".[postgres]"'
            ) from None
        return PostgresStore(text.strip(), create=create)
    # A mistyped URL may hold a password, so it is never echoed as a file name.
    if (
        is_url
        or is_database_address(text)
        or scheme.lower().startswith(("postgres:", "postgresql:"))
    ):
        raise InputError("A ledger is a file path, or a URL that starts with postgresql://.")
    return SQLiteStore(text, create=create)
