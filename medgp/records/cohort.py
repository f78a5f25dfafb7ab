"""The stays of one import."""

from __future__ import annotations

import copy
import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import ClassVar

import numpy as np
import pandas as pd

from medgp.errors import MedGPError
from medgp.records.account import Account
from medgp.records.catalogue import Catalogue
from medgp.records.diagnoses import group_prefixes, icd_codes
from medgp.records.record import Record

CANONICAL_KEYS = ["patient_id", "time", "covariate"]


class UnknownPatientError(MedGPError, KeyError):
    """Also a KeyError, so that `in` and `get` work as on any mapping."""

    def __str__(self) -> str:
        return str(self.args[0])


class Cohort(Mapping[str, Record]):
    """Records by patient id, in the order of their ids and all indexed by one catalogue.

    Attributes:
        account: what the import read, kept, converted and dropped.
        name: the data set where it is recognised, otherwise the format; never a path or an id.
        credit: the data set's citation and licence, or "".
        digest: a hash of the times and values as read, which priors store to recognise their
            training data. It holds no id, and a selection keeps it. Never key a cache by it.
    """

    # Reading builds cohorts, so read.py supplies this, and the import points one way.
    from_table: ClassVar[Callable[..., Cohort]]

    def __init__(
        self,
        records: Iterable[Record],
        catalogue: Catalogue,
        *,
        account: Account | None = None,
        name: str = "records",
        credit: str = "",
        simulated: bool = False,
    ) -> None:
        ordered = sorted(records, key=lambda record: record.patient_id)
        self._records = {r.patient_id: r.reindexed(catalogue.names) for r in ordered}
        if len(self._records) < len(ordered):
            raise MedGPError("two records have the same patient id")
        size = sum(map(len, self._records.values()))
        self.catalogue = catalogue
        self.account = account or Account(read=size, kept=size)
        self.name = name
        self.credit = credit
        self.simulated = simulated
        digest = hashlib.sha256()
        for record in self._records.values():
            for array in (record.time, record.covariate.astype(np.int64), record.value):
                digest.update(array.tobytes())
        self.digest = digest.hexdigest()

    @classmethod
    def from_records(
        cls,
        records: Iterable[Record],
        catalogue: Catalogue,
        *,
        name: str = "records",
        simulated: bool = False,
    ) -> Cohort:
        """Gather records as they are, without cleaning."""
        return cls(records, catalogue, name=name, simulated=simulated)

    @property
    def fingerprint(self) -> str:
        """A hash of the fingerprints of exactly these stays."""
        return hashlib.sha256("".join(r.fingerprint for r in self.values()).encode()).hexdigest()

    def __getitem__(self, patient_id: str) -> Record:
        try:
            return self._records[str(patient_id)]
        except KeyError:
            raise UnknownPatientError(
                f"unknown patient {patient_id!r}: not among the {len(self):,} stays read; "
                "`medgp convert` lists them"
            ) from None

    def __iter__(self) -> Iterator[str]:
        return iter(self._records)

    def __len__(self) -> int:
        return len(self._records)

    def __repr__(self) -> str:
        return f"<Cohort of {len(self)} stays from {self.name}>"

    def table(self, *, details: bool = False) -> pd.DataFrame:
        """The canonical table: `patient_id, time, covariate, value`, sorted by the first three.

        With `details`, also `censored, reference_low, reference_high, person_id, diagnoses,
        simulated`, so that reading the table back restores everything in the records.
        """
        records = list(self.values())
        stay = np.repeat(np.arange(len(records)), [len(record) for record in records])

        def joined(name: str) -> np.ndarray:
            empty = np.empty((0, 2) if name == "reference" else 0, np.int8)
            return np.concatenate([empty, *(getattr(record, name) for record in records)])

        def texts(values: Iterable[str], index: np.ndarray) -> pd.Index:
            return pd.Index(list(values), dtype="str").take(index)

        alphabetical = np.argsort(np.argsort(self.catalogue.names))
        order = np.lexsort((alphabetical[joined("covariate")], joined("time"), stay))
        table = pd.DataFrame(
            {
                "patient_id": texts(self, stay),
                "time": joined("time")[order].astype(float),
                "covariate": texts(self.catalogue.names, joined("covariate")[order]),
                "value": joined("value")[order].astype(float),
            }
        )
        if details:
            table["censored"] = texts(("<", "", ">"), joined("censored")[order] + 1)
            table[["reference_low", "reference_high"]] = joined("reference")[order]
            table["person_id"] = texts((record.person_id for record in records), stay)
            # Once for each stay: the list can be longer than the rest of the row.
            first = np.diff(stay, prepend=-1) > 0
            codes = ["", *(" ".join(record.diagnoses) for record in records)]
            table["diagnoses"] = texts(codes, np.where(first, stay + 1, 0))
            table["simulated"] = self.simulated
        return table

    def subset(self, ids: Iterable[str]) -> Cohort:
        """Only the stays with these ids."""
        return self._with((self[i] for i in sorted(set(map(str, ids)))), self.catalogue)

    def select(
        self,
        *,
        group: str | None = None,
        icd: str | Iterable[str] | None = None,
        min_count: int | None = None,
        covariates: Iterable[str] | None = None,
    ) -> Cohort:
        """Choose stays as the paper does.

        Args:
            group: keep stays diagnosed with "sepsis", "heart-failure" or "neoplasms".
            icd: keep stays with a diagnosis that starts with any of these prefixes.
            min_count: keep stays with at least this many values of every covariate.
            covariates: keep only these covariates; `min_count` then applies to them alone.
        """
        catalogue = self.catalogue.subset(covariates) if covariates else self.catalogue
        records = [record.reindexed(catalogue.names) for record in self.values()]
        for prefixes in (group_prefixes(group) if group else (), icd_codes(icd or ())):
            if not prefixes:
                continue
            if not any(record.diagnoses for record in self.values()):
                raise MedGPError(f"cannot select by diagnosis: this source ({self.name}) has none")
            records = [r for r in records if any(c.startswith(prefixes) for c in r.diagnoses)]
        counts = (np.bincount(r.covariate, minlength=len(catalogue)) for r in records)
        enough = [count.any() and count.min() >= (min_count or 0) for count in counts]
        return self._with((r for r, kept in zip(records, enough, strict=True) if kept), catalogue)

    def _with(self, records: Iterable[Record], catalogue: Catalogue) -> Cohort:
        selection = copy.copy(self)
        selection._records = {record.patient_id: record for record in records}
        selection.catalogue = catalogue
        return selection


def canonical_order(table: pd.DataFrame) -> pd.DataFrame:
    """Sort any table that has the canonical columns as the canonical table is sorted."""
    return table.sort_values(CANONICAL_KEYS, kind="stable", ignore_index=True)
