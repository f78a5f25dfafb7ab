"""The tables of a store, and a consistent view of them while the feed writes."""

from __future__ import annotations

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from medgp.errors import MedGPError
from medgp.records.ingest import clean_id

APPLICATION_ID = int.from_bytes(b"MdGP")
VERSION = 1
FHIR = "fhir"
# Times are seconds since 1970. Entries, marks and acknowledgements are only ever added.
SCHEMA = """
CREATE TABLE entries (
    id INTEGER PRIMARY KEY,
    arrived REAL NOT NULL,
    drawn REAL,
    kind TEXT NOT NULL,  -- result, notice, merge or dose from HL7 v2, or fhir
    person TEXT NOT NULL,  -- the tag of the person's id
    key TEXT NOT NULL,  -- what its revisions share: an order's number, or a resource's URL
    wide INTEGER NOT NULL,  -- whether it bears on more than the moment at which it was drawn
    body TEXT NOT NULL,  -- JSON
    digest BLOB NOT NULL UNIQUE  -- of the body, so that a resend adds nothing
);
CREATE INDEX entries_by_person ON entries (person, wide, drawn);
CREATE INDEX resources_by_url ON entries (key) WHERE kind = 'fhir';
CREATE TABLE links (  -- people who share a tag, as after a merge, must be read together
    id INTEGER PRIMARY KEY, person TEXT NOT NULL, tag TEXT NOT NULL, UNIQUE (person, tag)
);
CREATE TABLE marks (  -- values that a user marked as errors, or with wrong = 0 restored
    id INTEGER PRIMARY KEY, stay TEXT, drawn REAL, name TEXT, value REAL, wrong INTEGER,
    user TEXT, time REAL
);
CREATE TABLE acknowledgements (
    id INTEGER PRIMARY KEY, stay TEXT, concern TEXT, severity INTEGER, user TEXT, time REAL
);
CREATE TABLE channels (name TEXT PRIMARY KEY, alive REAL, heard REAL, problem TEXT);
CREATE TABLE refusals (cause TEXT PRIMARY KEY, count INTEGER, last REAL);
CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT);
"""


def is_store(start: bytes) -> bool:
    """Whether a file that starts so is SQLite. `check_format` says whether it is ours."""
    return start.startswith(b"SQLite format 3\0")


def tag(name: str) -> str:
    """An id without its namespace. Stays whose tags all differ cannot affect each other."""
    return clean_id(name.rpartition("\t")[2]).rpartition("/")[2].strip("#+")


def check_format(database: sqlite3.Connection, label: str) -> None:
    if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        raise MedGPError(f"{label}: is an SQLite file, but not a store made by `medgp feed`")
    if (version := database.execute("PRAGMA user_version").fetchone()[0]) > VERSION:
        raise MedGPError(f"{label}: is a store of format {version}; upgrade MedGP to open it")


def settings(database: sqlite3.Connection) -> dict[str, str]:
    return dict(database.execute("SELECT name, value FROM settings"))


@contextmanager
def snapshot(source: Path | bytes, label: str) -> Iterator[sqlite3.Connection]:
    """The store as it stands at one moment, for reading only."""
    try:
        with closing(_connect(source)) as database:
            database.executescript("PRAGMA query_only = ON; PRAGMA trusted_schema = OFF; BEGIN")
            check_format(database, label)
            yield database
    except sqlite3.Error as error:
        raise MedGPError(f"{label}: the store cannot be read: {error}") from None


def _connect(source: Path | bytes) -> sqlite3.Connection:
    if isinstance(source, bytes):
        database = sqlite3.connect(":memory:")
        database.deserialize(source[:18] + b"\1\1" + source[20:])  # Memory has no write-ahead log.
        return database
    path = source.resolve()
    # Only a connection that could write clears the log's files away when it is the last.
    mode = "mode=rw"
    if not (os.access(path, os.W_OK) and os.access(path.parent, os.W_OK)):
        mode = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
    return sqlite3.connect(f"{path.as_uri()}?{mode}", uri=True)
