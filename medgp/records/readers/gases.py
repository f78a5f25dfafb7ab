"""MIMIC's blood gases. A row of its own says whether a sample was arterial."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from medgp.records.ingest import Intake
from medgp.records.readers.cells import texts
from medgp.records.tables import Rows, mapped

SAMPLE_TYPE = re.compile(r"(?:^|/)(?:52033|50800)(?:$|//|\.0)")
_GASES = {("PaCO2", "50818"), ("pH", "50820"), ("PaO2", "50821")}


class Gases:
    """Holds pH, pCO2 and pO2 back until every sample's type has been read."""

    def __init__(self, intake: Intake) -> None:
        self._intake = intake
        self._arterial: dict[tuple[str, ...], bool] = {}
        self._held: list[Rows] = []

    def note_types(self, rows: Rows) -> None:
        """From rows as they are read. Two samples that cannot be told apart must both be so."""
        types = rows.where(mapped(rows["item"], SAMPLE_TYPE.search, bool))
        for sample, kind in zip(_samples(types), texts(types, "text"), strict=True):
            if kind:
                arterial = kind.upper().startswith("ART")
                self._arterial[sample] = arterial and self._arterial.get(sample, True)

    def hold(self, rows: Rows) -> None:
        """Take the gases out of rows that are otherwise ready to add."""
        names, labels = self._intake.catalogue.names, self._intake.labels.found
        held = [n.covariate >= 0 and (names[n.covariate], n.key) in _GASES for n in labels]
        gas = np.array(held, bool)[rows["label"]]
        if gas.any():
            self._held.append(rows.where(gas))
            rows.keep(np.flatnonzero(~gas))

    def release(self) -> None:
        """Add the arterial ones."""
        while self._held:
            rows = self._held.pop(0)
            if self._arterial:
                arterial = np.array([self._arterial.get(s, False) for s in _samples(rows)], bool)
                rows.drop(~arterial, "a blood gas that is venous, or not known to be arterial")
            else:
                rows.account.note("No blood gas has a specimen type, so all count as arterial.")
            self._intake.add(rows)


def name_venous_samples(rows: Rows, key: str) -> None:
    """For `labevents` read as a plain table, with its items in the column `key`: set "fluid"."""
    typed = mapped(rows[key], SAMPLE_TYPE.search, bool)
    if typed.any() and "fluid" not in rows:
        arterial = mapped(rows["value"], lambda text: text.upper().startswith("ART"), bool)
        samples = pd.Series(typed & ~arterial).groupby(
            [texts(rows, k) for k in ("stay_id", "time")]
        )
        rows["fluid"] = pa.array(np.where(samples.transform("any"), "venous blood", ""))


def _samples(rows: Rows) -> Iterator[tuple[str, ...]]:
    keys = ("specimen_id",) if "specimen_id" in rows else ("person", "time")
    return zip(*(texts(rows, key) for key in keys), strict=True)
