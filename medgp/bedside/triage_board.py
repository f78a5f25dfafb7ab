"""A whole ward in order of need, usable at once however many stays it has.

Every stay is first screened on its measured values, which is quick. Forecasts then replace the
screening a slice at a time, most urgent stay first.
"""

from __future__ import annotations

import time
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace

from medgp.bedside import readings
from medgp.bedside.triage import Assessment, Concern, Level, assess
from medgp.errors import MedGPError
from medgp.model import Prior
from medgp.monitor import Monitor
from medgp.records import Catalogue, Cohort, Record

SLICE_SECONDS = 1.5


class TriageBoard:
    """Assessments of a cohort at `hour` of each stay, or at each one's latest entry."""

    def __init__(
        self, prior: Prior, catalogue: Catalogue, horizon: float, hour: float | None = None
    ) -> None:
        self.prior = prior
        self.catalogue = catalogue
        self.horizon = horizon
        self.hour = hour
        self.unmodelled: list[str] = []
        self._cohort: Cohort | None = None
        self._fingerprints: dict[str, str] = {}
        self._assessments: dict[str, Assessment] = {}
        self._slice: Future[None] | None = None

    def admit(self, cohort: Cohort) -> None:
        """Take a cohort, or a later reading of it: only new and changed stays are judged again."""
        if cohort is self._cohort:
            return
        fingerprints = {patient: record.fingerprint for patient, record in cohort.items()}
        assessments = {
            patient: self._assessments[patient]
            if self._fingerprints.get(patient) == fingerprints[patient]
            else self._assess(record, None)
            for patient, record in cohort.items()
        }
        lacking = (readings.unmodelled(record, self.catalogue) for record in cohort.values())
        self.unmodelled = list(dict.fromkeys(name for names in lacking for name in names))
        self._cohort, self._fingerprints, self._assessments = cohort, fingerprints, assessments

    def ranked(self) -> list[Assessment]:
        return sorted(self._assessments.values(), key=lambda stay: stay.urgency, reverse=True)

    @property
    def waiting(self) -> int:
        """How many stays have no forecast yet."""
        return sum(not stay.forecast for stay in self._assessments.values())

    def work(self, patience: float, first: list[str] | None = None) -> None:
        """Forecast for a slice of time, `first` first, but wait at most `patience` seconds for it.

        The slice runs in a thread, so one slow stay cannot hold up the caller, and it ends by
        itself, so nothing is left running once the caller stops asking.
        """
        if self._slice is not None and self._slice.done():
            finished, self._slice = self._slice, None
            finished.result()  # Raises whatever the thread did.
        if self._slice is None and self._cohort is not None and self.waiting:
            queue = [*(first or []), *(stay.patient_id for stay in self.ranked())]
            executor = ThreadPoolExecutor(1)
            self._slice = executor.submit(self._forecast, self._cohort, self._assessments, queue)
            executor.shutdown(wait=False)
        if self._slice is not None:
            wait([self._slice], patience)

    def _forecast(self, cohort: Cohort, found: dict[str, Assessment], queue: list[str]) -> None:
        deadline = time.monotonic() + SLICE_SECONDS
        for patient in queue:
            if time.monotonic() > deadline:
                return
            if found[patient].forecast:
                continue
            record = cohort[patient]
            try:
                found[patient] = self._assess(record, Monitor(self.prior, record))
            except MedGPError as error:  # One stay that cannot be forecast must not hide the rest.
                failure = Concern(Level.WATCH, 0, "", f"No forecast: {error}")
                concerns = (*found[patient].concerns, failure)
                found[patient] = replace(found[patient], concerns=concerns, forecast=True)

    def _assess(self, record: Record, monitor: Monitor | None) -> Assessment:
        modelled = record.reindexed(self.catalogue.names)
        end = float(modelled.time[-1]) if len(modelled) else 0.0
        at = end if self.hour is None else min(self.hour, end)
        return assess(modelled, self.catalogue, at, self.horizon, monitor)
