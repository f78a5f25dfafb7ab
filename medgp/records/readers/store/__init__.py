"""The store of a live feed: its format, and how it is read. `medgp.feeds` writes it."""

from medgp.records.readers.store.errors import charted_at, marked_errors, standing_marks
from medgp.records.readers.store.format import (
    APPLICATION_ID,
    FHIR,
    SCHEMA,
    VERSION,
    check_format,
    is_store,
    settings,
    snapshot,
    tag,
)
from medgp.records.readers.store.reader import COLUMNS, Stored, last_updated, read, recognises, take

__all__ = [
    "APPLICATION_ID",
    "COLUMNS",
    "FHIR",
    "SCHEMA",
    "VERSION",
    "Stored",
    "charted_at",
    "check_format",
    "is_store",
    "last_updated",
    "marked_errors",
    "read",
    "recognises",
    "settings",
    "snapshot",
    "standing_marks",
    "tag",
    "take",
]
