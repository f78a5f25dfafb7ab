"""Finds the stay of an observation in databases, where a person has several."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from medgp.records.ingest.intake import Intake, ids
from medgp.records.tables import Mark, Rows


class Visits:
    """The stays of a source. Instants are in seconds, and NaN where unknown.

    Args:
        arrived: when the emergency visit that led to the stay began.
        strict: an observation outside any stay is dropped even if its person has none at all.
            Otherwise such a person becomes one record.
    """

    def __init__(
        self,
        intake: Intake,
        stay: ArrayLike,
        person: ArrayLike,
        admitted: ArrayLike,
        discharged: ArrayLike,
        arrived: ArrayLike = np.nan,
        strict: bool = False,
    ) -> None:
        self._intake, self._strict = intake, strict
        self._by_person = intake.options.by_person
        table = pd.DataFrame({"stay": pd.Series(np.asarray(stay, object), dtype=object)})
        table["person"] = pd.Series(np.asarray(person, object), dtype=object)
        table["admitted"] = np.asarray(admitted, float)
        table["opens"] = np.fmin(table["admitted"], np.asarray(arrived, float))
        table["closes"] = np.nan_to_num(np.asarray(discharged, float), nan=np.inf)
        table = table[table["stay"] != ""]
        if self._by_person:
            table = table[:0]
        intake.persons.update(zip(table["stay"], table["person"], strict=True))
        table = table.dropna(subset="admitted").sort_values("opens", ignore_index=True)
        intake.admitted.update(zip(table["stay"], table["admitted"], strict=True))

        codes, self._people = pd.factorize(table["person"])
        self._table = table.assign(person=codes, stay=intake.stays.numbers(table["stay"]))
        # A visit can lie inside a longer one, so each also carries the longest that began before.
        people = self._table.groupby("person")
        self._table["outer_closes"] = people["closes"].cummax()
        longest = self._table["stay"].where(self._table["closes"] == self._table["outer_closes"])
        self._table["outer"] = longest.groupby(codes).ffill()

    def assign(self, rows: Rows) -> None:
        """Set "stay" from the column "stay_id", or failing that from "person" and "instant"."""
        intake = self._intake
        intake.set_stays(rows)
        if self._by_person:
            rows["stay"] = np.zeros(len(rows), np.int32)
        people, person = ids(rows, "person")
        named, first = np.unique(rows["stay"], return_index=True)
        stays = intake.stays.texts()
        for number, row in zip(named.tolist(), first.tolist(), strict=True):
            intake.persons.setdefault(stays[number], people[person[row]])

        loose = (rows["stay"] == 0) & ~np.isnan(rows["instant"])
        if not loose.any():
            return
        known = self._people.get_indexer(pd.Index(people, dtype=object))[person]
        rows["stay"][loose] = self._enclosing(known[loose], rows["instant"][loose])
        rows.mark(loose & (rows["stay"] > 0), Mark.MATCHED_BY_TIME)
        if self._by_person or not self._strict:
            alone = loose & (known < 0)
            rows["stay"][alone] = intake.stays.numbers(people)[person[alone]]
        outside = loose & (rows["stay"] == 0) & np.array([bool(p) for p in people])[person]
        rows.drop(outside, "outside any stay (an outpatient test, or a visit without admission)")

    def _enclosing(
        self, person: NDArray[np.intp], instant: NDArray[np.float64]
    ) -> NDArray[np.int32]:
        asked = pd.DataFrame({"person": person, "at": instant}).sort_values("at")
        found = pd.merge_asof(asked, self._table, left_on="at", right_on="opens", by="person")
        within = [found["at"] <= found["closes"], found["at"] <= found["outer_closes"]]
        stay = np.zeros(len(asked), np.int32)
        stay[asked.index] = np.select(within, [found["stay"], found["outer"]], 0)
        return stay
