"""One stay's values, with what has been computed from them so far.

Work is done when asked for and kept. Snapshots along the way make any moment cheap to revisit, and
let a late or corrected value redo only what came after it.
"""

from __future__ import annotations

import copy
import threading
from typing import Any, NamedTuple

import numpy as np

from medgp.gp import Floats, Indices
from medgp.model import FORECAST, IMPUTED, Bands, Prior, Spread
from medgp.monitor.engines import Belief, Past, engine_for

_RECENT_SNAPSHOTS = 4
# The columns kept for each value: four of its own, then a `Spread` for each task.
_TIME, _VALUE, _NOISE, _PREVIOUS, _SPREADS, _COLUMNS = 0, 1, 2, 3, 4, 12


class Snapshot(NamedTuple):
    """The engine's state, and each covariate's last value (NaN if none)."""

    state: Any
    last: Floats


class Snapshots:
    """Values are sorted by time and then covariate. A position `end` always closes a time."""

    def __init__(
        self, prior: Prior, update: bool, time: Floats, covariate: Indices, value: Floats
    ) -> None:
        self.bands = prior.bands or Bands.student(len(prior.catalogue))
        self._engine = engine_for(prior, update)
        self._size, self._done = len(time), 0
        self._covariate, self._table = covariate.copy(), np.zeros((_COLUMNS, len(time)))
        self._table[:2] = time, value
        self._kept = {0: Snapshot(self._engine.start, np.full(len(prior.catalogue), np.nan))}
        self._recent: dict[int, Snapshot] = {}
        self._belief: tuple[float, Belief, Floats] | None = None
        self._lock = threading.RLock()

    @property
    def time(self) -> Floats:
        return self._table[_TIME, : self._size]

    def count(self, until: float) -> int:
        """How many values were known by a time."""
        return int(self.time.searchsorted(until, "right"))

    def past(self, end: int) -> Past:
        rows = self._table[:, :end]
        return Past(rows[_TIME], self._covariate[:end], rows[_VALUE], rows[_NOISE])

    def copy(self) -> Snapshots:
        with self._lock:
            twin = copy.copy(self)
            twin._table, twin._covariate = self._table.copy(), self._covariate.copy()
            twin._kept, twin._recent = dict(self._kept), dict(self._recent)
            twin._belief, twin._lock = None, threading.RLock()
            return twin

    def put(self, time: float, covariate: int, value: float) -> None:
        """Insert a value, or replace the one at that time."""
        with self._lock:
            first, end, size = int(self.time.searchsorted(time)), self.count(time), self._size
            at = first + int(self._covariate[first:end].searchsorted(covariate))
            if at == end or self._covariate[at] != covariate:
                if size == len(self._covariate):
                    self._covariate = np.pad(self._covariate, (0, size + 16))
                    self._table = np.pad(self._table, ((0, 0), (0, size + 16)))
                self._covariate[at + 1 : size + 1] = self._covariate[at:size]
                self._table[:2, at + 1 : size + 1] = self._table[:2, at:size]
                self._size += 1
            self._covariate[at], self._table[:2, at] = covariate, (time, value)
            while next(reversed(self._kept)) > first:
                self._kept.popitem()
            self._recent = {n: kept for n, kept in self._recent.items() if n <= first}
            self._done, self._belief = min(self._done, first), None

    def replayed(self, end: int) -> tuple[Floats, Spread, Spread]:
        """For the first `end` values: the previous one of its covariate, and both predictions."""
        with self._lock:
            if end > self._done:
                self._snapshot(end)
            rows = self._table[:, :end].copy()
            return rows[_PREVIOUS], Spread(*rows[_SPREADS:-4]), Spread(*rows[-4:])

    def belief(self, at: float) -> tuple[Belief, Floats]:
        """What was known by a time, and each covariate's last value then."""
        with self._lock:
            if self._belief is None or self._belief[0] != at:
                end = self.count(at)
                state, last = self._snapshot(end)
                self._belief = (at, self._engine.belief(state, self.past(end), at), last)
            return self._belief[1:]

    def _snapshot(self, end: int) -> Snapshot:
        latest = next(n for n in reversed(self._kept) if n <= end)
        done = max([latest, *(n for n in self._recent if n <= end)])
        snapshot = self._recent.get(done) or self._kept[done]
        while done < end:
            due = next(reversed(self._kept)) + self._engine.stride
            stop = end if due >= end else self.count(self.time[int(max(due - 1, done))])
            snapshot, done = self._advance(snapshot, done, stop), stop
            if done >= due:
                self._kept[done] = snapshot
        self._recent.pop(end, None)
        self._recent[end] = snapshot
        if len(self._recent) > _RECENT_SNAPSHOTS:
            del self._recent[next(iter(self._recent))]
        return snapshot

    def _advance(self, snapshot: Snapshot, done: int, stop: int) -> Snapshot:
        state, passage = self._engine.advance(snapshot.state, self.past(stop), done)
        covariate, rows = self._covariate[done:stop], self._table[:, done:stop]
        previous, last = [], snapshot.last.tolist()
        for d, value in zip(covariate.tolist(), rows[_VALUE].tolist(), strict=True):
            previous.append(last[d])
            last[d] = value
        if stop > self._done:
            forecast = self.bands.spread(FORECAST, covariate, passage.forecast)
            imputed = self.bands.spread(IMPUTED, covariate, passage.imputed)
            new = max(self._done - done, 0)
            rows[_NOISE:, new:] = np.array([passage.noise, previous, *forecast, *imputed])[:, new:]
            self._done = stop
        return Snapshot(state, np.array(last))
