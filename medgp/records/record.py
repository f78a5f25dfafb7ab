"""One hospital stay."""

from __future__ import annotations

import hashlib
from collections.abc import Collection, Iterable
from dataclasses import astuple, dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from medgp.errors import MedGPError
from medgp.records.course import Admission, Charted, Treatment
from medgp.records.diagnoses import condition_names

_EVENTS = ("extremes", "others", "treatments")
ARRAYS = ("time", "covariate", "value", "censored", "reference")


def _not_given() -> NDArray[Any]:
    return np.empty(0)


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """The observations of one stay, as read-only arrays sorted by time and then covariate.

    Args:
        patient_id: the stay's id.
        covariates: the names that `covariate` indexes.
        time: (T,) hours since admission; negative before it.
        covariate: (T,) index into `covariates`.
        value: (T,) in the catalogue's units.
        person_id: shared by the stays of one person; `patient_id` when the source has none.
        censored: (T,) -1 for a result reported as "<value", +1 for ">value", otherwise 0.
        reference: (T, 2) each result's own reference range; NaN where the source has none.
        diagnoses: ICD-9 or ICD-10 codes, upper case and without dots.
        extremes: vital signs of the catalogue that are too extreme to model, such as HR 0.
        others: numeric results of tests outside the catalogue, as given.
        treatments: in order of their start.
        admission: the date, the patient's age and sex, the bed and the outcome, where known.
        conditions: diagnoses in the source's own words.

    Example:
        >>> record = Record("a", ("HR", "SBP"), [0, 0, 4.5], [0, 1, 0], [80, 120, 95])
        >>> record.until(2).table()["value"].tolist()
        [80.0, 120.0]
    """

    patient_id: str
    covariates: tuple[str, ...]
    time: NDArray[np.float64]
    covariate: NDArray[np.intp]
    value: NDArray[np.float64]
    person_id: str = ""
    censored: NDArray[np.int8] = field(default_factory=_not_given)
    reference: NDArray[np.float64] = field(default_factory=_not_given)
    diagnoses: tuple[str, ...] = ()
    extremes: tuple[Charted, ...] = ()
    others: tuple[Charted, ...] = ()
    treatments: tuple[Treatment, ...] = ()
    admission: Admission = Admission()
    conditions: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        size = np.size(self.time)
        time = np.ascontiguousarray(self.time, np.float64)
        covariate = np.ascontiguousarray(self.covariate, np.intp)
        value = np.ascontiguousarray(self.value, np.float64)
        censored = np.asarray(self.censored if len(self.censored) else np.zeros(size), np.int8)
        reference = np.asarray(self.reference, np.float64)
        if not len(reference):
            reference = np.broadcast_to(np.nan, (size, 2))
        shapes = {time.shape, covariate.shape, value.shape, censored.shape}
        if shapes != {(size,)} or reference.shape != (size, 2):
            raise MedGPError("a record's time, covariate and value must be 1-D and equally long")
        if not (np.isfinite(time).all() and np.isfinite(value).all()):
            raise MedGPError("a record's times and values must be finite")
        if size and not 0 <= covariate.min() <= covariate.max() < len(self.covariates):
            raise MedGPError("a record's covariate must index its list of covariates")

        order: slice | NDArray[np.intp] = slice(None)
        if not _strictly_sorted(time, covariate):
            order = np.lexsort((covariate, time))
            if not _strictly_sorted(time[order], covariate[order]):
                raise MedGPError("a record holds one value for each time and covariate")
        arrays: tuple[NDArray[Any], ...] = (time, covariate, value, censored, reference)
        for name, array in zip(ARRAYS, arrays, strict=True):
            view = array[order]
            view.flags.writeable = False
            object.__setattr__(self, name, view)
        object.__setattr__(self, "patient_id", str(self.patient_id))
        object.__setattr__(self, "person_id", str(self.person_id or self.patient_id))
        object.__setattr__(self, "covariates", tuple(self.covariates))
        object.__setattr__(self, "diagnoses", tuple(self.diagnoses))
        object.__setattr__(self, "conditions", tuple(self.conditions))
        for name in _EVENTS:
            in_order = sorted(getattr(self, name), key=lambda event: event[:2])
            object.__setattr__(self, name, tuple(in_order))

    def __len__(self) -> int:
        return len(self.time)

    def __repr__(self) -> str:
        # No id and no value: a repr ends up in logs.
        return f"<Record of {len(self)} observations>"

    @cached_property
    def fingerprint(self) -> str:
        """A hash of every field, ids included. Whatever is kept for a stay is keyed by it."""
        digest = hashlib.sha256()
        for part in (getattr(self, each.name) for each in fields(self)):
            if isinstance(part, np.ndarray):  # Every NaN is given one bit pattern.
                digest.update(np.where(np.isnan(part), np.nan, part).astype("<f8").tobytes())
            else:
                digest.update(repr(astuple(part) if part is self.admission else part).encode())
        return digest.hexdigest()

    @property
    def diagnosis_words(self) -> tuple[str, ...]:
        """The admitting diagnosis, the source's other words, and the names of common codes."""
        texts = (self.admission.diagnosis, *self.conditions, *condition_names(self.diagnoses))
        distinct: dict[str, str] = {}
        for text in filter(None, texts):
            distinct.setdefault(text.casefold(), text)
        return tuple(distinct.values())

    def until(self, hours: float) -> Record:
        """The stay up to and including a time, with nothing that happened later."""
        end = np.searchsorted(self.time, hours, side="right")
        return replace(
            self,
            **{name: getattr(self, name)[:end] for name in ARRAYS},
            extremes=tuple(each for each in self.extremes if each.time <= hours),
            others=tuple(each for each in self.others if each.time <= hours),
            treatments=tuple(each.until(hours) for each in self.treatments if each.start <= hours),
            admission=self.admission.until(hours),
        )

    def during(self, start: float, end: float) -> Record:
        """The results from hour `start` until before `end`. Times still count from admission."""
        record = self.until(float(np.nextafter(end, -np.inf)))
        first = np.searchsorted(record.time, start)
        return replace(
            record,
            **{name: getattr(record, name)[first:] for name in ARRAYS},
            extremes=tuple(each for each in record.extremes if each.time >= start),
            others=tuple(each for each in record.others if each.time >= start),
        )

    def without(self, results: Collection[tuple[float, str]]) -> Record:
        """Less the results with these times and names, as when they are marked as errors."""
        if not results:
            return self
        kept = np.ones(len(self), bool)
        for time, name in results:
            if name in self.covariates:
                kept &= (self.time != time) | (self.covariate != self.covariates.index(name))
        return replace(
            self,
            **{name: getattr(self, name)[kept] for name in ARRAYS},
            extremes=tuple(each for each in self.extremes if each[:2] not in results),
            others=tuple(each for each in self.others if each[:2] not in results),
        )

    def reindexed(self, names: Iterable[str]) -> Record:
        """Only the observations of the named covariates, indexed in that order."""
        wanted = tuple(names)
        if wanted == self.covariates:
            return self
        position = np.array([wanted.index(n) if n in wanted else -1 for n in self.covariates])
        covariate = position[self.covariate]
        kept = covariate >= 0
        arrays = {name: getattr(self, name)[kept] for name in ARRAYS}
        arrays["covariate"] = covariate[kept]
        return replace(self, covariates=wanted, **arrays)

    def table(self) -> pd.DataFrame:
        """`patient_id, time, covariate, value`, row for row in the order of the arrays."""
        names = np.array(self.covariates, dtype=object)[self.covariate]
        columns = {"time": self.time, "covariate": names, "value": self.value}
        return pd.DataFrame({"patient_id": self.patient_id, **columns})


def _strictly_sorted(time: NDArray[np.float64], covariate: NDArray[np.intp]) -> bool:
    same_time = time[1:] == time[:-1]
    return bool(((time[1:] > time[:-1]) | (same_time & (covariate[1:] > covariate[:-1]))).all())
