"""A whole ward in order of need, usable at once however many stays it has.

Every stay is first judged on its measured values, which is quick. Forecasts then join a slice at
a time, most urgent stay first.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from datetime import datetime

from medgp.bedside.concerns import Outlook, look_ahead
from medgp.bedside.display import DEFAULT_DISPLAY, Display
from medgp.bedside.flowsheet import Errors, Flowsheet
from medgp.bedside.revisions import catch_up
from medgp.bedside.triage import Assessment, assess
from medgp.errors import MedGPError
from medgp.model import Prior
from medgp.monitor import Monitor
from medgp.records import Catalogue, Record

SLICE_SECONDS = 1.5
# On a live ward, a stay with no new result is judged again when the clock has moved on this far.
REFRESH_HOURS = 5 / 60


@dataclass(frozen=True)
class _Bed:
    """`outlook` outlives a change until it is renewed, so that a level cannot flicker."""

    sheet: Flowsheet
    errors: Errors
    live: bool
    outlook: Outlook | None
    assessment: Assessment
    waiting: bool = True


class TriageBoard:
    """Assessments of stays: at `hour` of each, or else at its latest entry or by the clock."""

    def __init__(
        self,
        prior: Prior,
        catalogue: Catalogue,
        horizon: float,
        hour: float | None = None,
        display: Display = DEFAULT_DISPLAY,
    ) -> None:
        self.prior, self.catalogue, self.display = prior, catalogue, display
        self.horizon, self.hour = horizon, hour
        self._beds: dict[str, _Bed] = {}
        # A monitor is large, so only a stay that has changed, or is live, keeps its own.
        self._monitors: dict[str, tuple[Monitor, Record]] = {}
        self._lock = threading.Lock()
        self._slice: Future[None] | None = None

    def admit(
        self,
        stays: Mapping[str, Record],
        errors: Mapping[str, Errors] | None = None,
        now: datetime | None = None,
    ) -> None:
        """Take the stays, or a later reading of them: only new and changed ones are judged again.

        `errors` are the values marked as such, by patient. `now` makes the ward a live one.
        """
        with self._lock:
            self._beds = {
                patient: self._bed(record, frozenset((errors or {}).get(patient, ())), now)
                for patient, record in stays.items()
            }
            present = {patient for patient, bed in self._beds.items() if not _has_left(bed)}
            self._monitors = {p: kept for p, kept in self._monitors.items() if p in present}

    def ranked(self) -> list[Assessment]:
        """Most urgent first. A live ward leaves out those who have gone."""
        stays = [bed.assessment for bed in self._beds.values() if not _has_left(bed)]
        return sorted(stays, key=lambda stay: -stay.score)

    def discharged(self) -> list[Assessment]:
        """Those who have left a live ward."""
        return [bed.assessment for bed in self._beds.values() if _has_left(bed)]

    @property
    def waiting(self) -> int:
        """How many stays have values that no forecast has seen yet."""
        return sum(bed.waiting for bed in self._beds.values())

    def work(self, patience: float, first: list[str] | None = None) -> None:
        """Forecast for a slice of time, `first` first, but wait at most `patience` seconds for it.

        The slice runs in a thread, so one slow stay cannot hold up the caller, and it ends by
        itself, so nothing is left running once the caller stops asking.
        """
        if self._slice is not None and self._slice.done():
            finished, self._slice = self._slice, None
            finished.result()  # Raises whatever the thread did.
        if self._slice is None and self.waiting:
            queue = [*(first or []), *(stay.patient_id for stay in self.ranked())]
            executor = ThreadPoolExecutor(1)
            self._slice = executor.submit(self._forecast_slice, queue)
            executor.shutdown(wait=False)
        if self._slice is not None:
            wait([self._slice], patience)

    def judge(self, record: Record) -> Assessment:
        """One stay with its forecast, at once. The board keeps nothing of it."""
        sheet = Flowsheet(record, self.catalogue, self.display)
        at = self._moment(sheet, None)
        return assess(sheet, at, self.horizon, self._outlook(sheet, record, at, keep=False))

    def _bed(self, record: Record, errors: Errors, now: datetime | None) -> _Bed:
        old = self._beds.get(record.patient_id)
        if old and old.errors == errors and _same(old.sheet.record, record):
            sheet = old.sheet
        else:
            sheet = Flowsheet(record, self.catalogue, self.display, errors)
        at, live = self._moment(sheet, now), now is not None and self.hour is None
        patience = 0 if at == record.admission.ended else REFRESH_HOURS
        if old and old.sheet is sheet and 0 <= at - old.assessment.at <= patience:
            return old
        outlook = old.outlook if old else None
        stay = assess(sheet, at, self.horizon, outlook, live=live)
        bed = _Bed(sheet, errors, live, outlook, stay)
        return replace(bed, waiting=not _has_left(bed))

    def _moment(self, sheet: Flowsheet, now: datetime | None) -> float:
        admission, at = sheet.record.admission, sheet.end
        if self.hour is not None:
            at = self.hour
        elif now is not None and admission.time is not None:
            at = max(at, (now.timestamp() - admission.time.timestamp()) / 3600)
        if admission.ended is not None and admission.ended < at:  # Nothing ages after that.
            drawn = sheet.time[: sheet.time.searchsorted(at, "right")]
            at = float(drawn.max(initial=admission.ended))
        return at

    def _forecast_slice(self, queue: list[str]) -> None:
        deadline = time.monotonic() + SLICE_SECONDS
        for patient in queue:
            if time.monotonic() > deadline:
                return
            bed = self._beds.get(patient)
            if bed is None or not bed.waiting:
                continue
            sheet, at, keep = bed.sheet, bed.assessment.at, bed.live or bed.outlook is not None
            outlook = self._outlook(sheet, sheet.record.without(bed.errors), at, keep)
            stay = assess(sheet, at, self.horizon, outlook, live=bed.live)
            with self._lock:
                if (current := self._beds.get(patient)) is bed:
                    self._beds[patient] = replace(
                        bed, outlook=outlook, assessment=stay, waiting=False
                    )
                elif current is not None:  # It changed meanwhile, and waits again.
                    self._beds[patient] = replace(current, outlook=outlook)

    def _outlook(self, sheet: Flowsheet, record: Record, at: float, keep: bool) -> Outlook:
        try:
            with self._lock:
                kept = self._monitors.pop(record.patient_id, None)
            if kept:
                catch_up(monitor := kept[0], kept[1], record)
            else:
                monitor = Monitor(self.prior, record)
            outlook = look_ahead(sheet, monitor, at, self.horizon)
        except MedGPError as error:  # One stay that cannot be forecast must not hide the rest.
            return Outlook(failure=str(error))
        if keep:
            monitor.shed()
            with self._lock:
                self._monitors[record.patient_id] = monitor, record
        return outlook


def _same(old: Record, new: Record) -> bool:
    return old is new or (len(old) == len(new) and old.fingerprint == new.fingerprint)


def _has_left(bed: _Bed) -> bool:
    ended = bed.sheet.record.admission.ended
    return bed.live and ended is not None and ended <= bed.assessment.at
