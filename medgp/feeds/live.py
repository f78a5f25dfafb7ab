"""Keeps a cohort abreast of a store, at a cost that depends on what is new and not on the history.

A new result can change only its own moment, so the stay is read again from that moment and joined
to what went before. Anything wider, such as a transfer, a merge or a correction, has that person
read again whole. Either way the records are those that reading the whole store would give.
"""

from __future__ import annotations

import math
import sqlite3
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from medgp.records import ARRAYS, Cohort, Record
from medgp.records.readers.store import COLUMNS, Stored, settings, tag, take

# Whether a value this far from the rest is a stray one can be judged only from the whole stay.
_STRAY_SECONDS = 20 * 86400
_SLACK_SECONDS = 0.0005  # Times are kept to the millisecond.

Group = frozenset[str]


class LiveStays:
    """`read` is `medgp.read` with the user's options. An unchanged stay stays the same object."""

    def __init__(self, label: str, read: Callable[[Any], Cohort]) -> None:
        self._label, self._read = label, read
        self._created: str | None = None
        self.revision = self._last_entry = self._last_link = 0
        self._groups: dict[str, Group] = {}
        self._stays: dict[str, list[Record]] = {}  # By the tag of their person.
        self.cohort: Cohort

    def update(self, store: sqlite3.Connection) -> None:
        """Catch up with a snapshot of the store."""
        last = store.execute("SELECT coalesce(max(id), 0) FROM entries").fetchone()[0]
        created = settings(store)["created"]
        anew = created != self._created or last < self._last_entry
        if anew:
            self._groups, self._last_link = {}, 0
        query = "SELECT id, person, tag FROM links WHERE id > ?"
        for self._last_link, person, other in store.execute(query, (self._last_link,)):  # noqa: B020
            joined = self._group(person) | self._group(other)
            self._groups |= dict.fromkeys(joined, joined)
        if anew or (last > self._last_entry and not self._update_changed(store)):
            self.cohort = self._cohort(store, _select(store, "1"))
            self.cohort.account.note(
                "These counts are not renewed; `medgp convert` gives the latest."
            )
            self._stays = {}
            self._index(self.cohort.values())
        self.revision += anew or last > self._last_entry
        self._created, self._last_entry = created, last

    def _update_changed(self, store: sqlite3.Connection) -> bool:
        """False if a stay cannot be traced to its entries, so that everything must be read."""
        since: dict[Group, float] = defaultdict(lambda: math.inf)
        query = "SELECT person, wide, drawn FROM entries WHERE id > ?"
        for person, wide, drawn in store.execute(query, (self._last_entry,)):
            group = self._group(person)
            since[group] = min(since[group], -math.inf if wide or drawn is None else drawn)

        windows = {group: self._window(store, group, start) for group, start in since.items()}
        parts = self._by_group(store, [row for rows in windows.values() for row in rows])
        changed = {
            group: _joined(self._old(group), parts.get(group, []), since[group]) for group in since
        }
        whole = [group for group, records in changed.items() if records is None]
        rows = [row for group in whole for name in group for row in _of(store, name, "1")]
        parts |= (again := self._by_group(store, rows))
        if parts.keys() - since.keys():
            return False
        for group in whole:
            kept = {record.fingerprint: record for record in self._old(group)}
            changed[group] = [kept.get(new.fingerprint, new) for new in again.get(group, [])]
        for group, records in changed.items():
            for name in group:
                self._stays.pop(name, None)
            self._index(records or [])
        stays = [record for records in self._stays.values() for record in records]
        self.cohort = self.cohort.with_records(sorted(stays, key=lambda stay: stay.patient_id))
        return True

    def _window(self, store: sqlite3.Connection, group: Group, start: float) -> list[Stored]:
        """The entries from `start` on, with what they are read by. Empty if that will not do."""
        # Each stay's first and last values fix its hour 0, and keep it among the stays.
        ends = {
            _origin(record) + hour * 3600
            for record in self._old(group)
            for hour in (*record.time[:1], *record.time[-1:])
        }
        gaps = (np.diff(record.time).max(initial=0) * 3600 for record in self._old(group))
        if not ends or start < min(ends) or max(gaps) > _STRAY_SECONDS:
            return []
        wide: list[Stored] = []
        timed: list[Stored] = []
        for name in group:
            early = "wide = 0 AND drawn < ? LIMIT 1"
            if list(_of(store, name, early, min(ends) - _STRAY_SECONDS)):
                return []
            wide += _of(store, name, "wide = 1")
            timed += _of(store, name, "wide = 0 AND drawn >= ?", start - _SLACK_SECONDS)
            for end in ends:
                span = end - _SLACK_SECONDS, min(end, start - 2 * _SLACK_SECONDS) + _SLACK_SECONDS
                timed += _of(store, name, "wide = 0 AND drawn > ? AND drawn < ?", *span)
        revised = {row.key for row in wide if row.kind == "result"}
        horizon = max(ends) + _STRAY_SECONDS
        if any(row.key in revised or (row.drawn or 0) > horizon for row in timed):
            return []
        return wide + timed

    def _by_group(self, store: sqlite3.Connection, rows: list[Stored]) -> dict[Group, list[Record]]:
        found = defaultdict(list)
        for record in self._cohort(store, rows).values() if rows else ():
            found[self._group(tag(record.person_id))].append(record)
        return dict(found)

    def _cohort(self, store: sqlite3.Connection, rows: Iterable[Stored]) -> Cohort:
        return self._read(partial(take, store, rows, self._label))

    def _group(self, name: str) -> Group:
        return self._groups.get(name) or frozenset([name])

    def _old(self, group: Group) -> list[Record]:
        return [record for name in group for record in self._stays.get(name, ())]

    def _index(self, records: Iterable[Record]) -> None:
        for record in records:
            self._stays.setdefault(tag(record.person_id), []).append(record)


def _select(store: sqlite3.Connection, condition: str, *values: object) -> Iterable[Stored]:
    return map(
        Stored._make, store.execute(f"SELECT {COLUMNS} FROM entries WHERE {condition}", values)
    )


def _of(store: sqlite3.Connection, name: str, condition: str, *values: float) -> Iterable[Stored]:
    return _select(store, f"person = ? AND {condition}", name, *values)


def _origin(record: Record) -> float:
    return record.admission.time.timestamp() if record.admission.time else math.nan


def _joined(olds: list[Record], parts: list[Record], start: float) -> list[Record] | None:
    """The old stays up to `start` and the parts from then on, or None if they do not line up."""
    by_id = {part.patient_id: part for part in parts}
    if not olds or by_id.keys() != {old.patient_id for old in olds}:
        return None
    records = []
    for old in olds:
        part = by_id[old.patient_id]
        cut = (start - _SLACK_SECONDS - _origin(old)) / 3600
        ends = [hour for hour in (*old.time[:1], *old.time[-1:]) if hour < cut]
        if _origin(part) != _origin(old) or not set(ends) <= set(part.time):
            return None
        records.append(_spliced(old, part, cut))
    return records


def _spliced(old: Record, part: Record, cut: float) -> Record:
    before, after = old.time.searchsorted(cut), part.time.searchsorted(cut)
    shown = (*old.extremes[-1:], *old.others[-1:], *part.extremes, *part.others)
    if before == len(old) and after == len(part) and all(each.time < cut for each in shown):
        return old
    changes: dict[str, Any] = {
        name: np.concatenate([getattr(old, name)[:before], getattr(part, name)[after:]])
        for name in ARRAYS
    }
    for name in ("extremes", "others"):
        earlier = (each for each in getattr(old, name) if each.time < cut)
        changes[name] = (*earlier, *(each for each in getattr(part, name) if each.time >= cut))
    admission = replace(part.admission, bed=part.admission.bed or old.admission.bed)
    return replace(part, admission=admission, **changes)
