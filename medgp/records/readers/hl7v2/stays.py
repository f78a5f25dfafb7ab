"""The stays that admissions, transfers, discharges and merges amount to, in any order."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from medgp.records.ingest import scoped
from medgp.records.readers.hl7v2.entries import Merge, Notice
from medgp.records.readers.hl7v2.interpret import ARRIVALS

EMERGENCY_SECONDS = 24 * 3600  # A result this long before an admission belongs to it.
# Events of one moment happened in this order. Any other comes between admission and discharge.
_ORDER = {**dict.fromkeys(ARRIVALS, -1), "A03": 1, "A11": 1, "A13": 2}


@dataclass
class Stay:
    """What is known of a stay after its notices so far. `key` and `person` are scoped ids."""

    key: str
    person: str
    admitted: float | None = None
    ended: float | None = None
    died: bool = False
    inpatient: bool = False
    age: int | None = None
    sex: str = ""
    diagnosis: str = ""
    bed: str = ""
    icd: list[str] = field(default_factory=list)

    def apply(self, notice: Notice) -> None:
        if notice.event in (*ARRIVALS, "A13"):
            self.ended, self.died = None, False
        self.inpatient |= notice.event in ("A01", "A06")
        if notice.ended is not None:
            self.ended, self.died = notice.ended, notice.died
        # Only an admission or an update may move hour 0; a transfer's own time must not.
        if self.admitted is None or notice.event in ("A01", "A08"):
            self.admitted = notice.admitted or self.admitted
            self.age = self.age if notice.age is None else notice.age
        self.sex, self.bed = notice.sex or self.sex, notice.bed or self.bed
        self.diagnosis = notice.diagnosis or self.diagnosis
        self.icd.append(notice.icd)


class Stays:
    """Every person's stays. A visit number counts only within its person."""

    def __init__(self, notices: Iterable[Notice], merges: Iterable[Merge]) -> None:
        self._survivors: dict[str, str] = {}
        self._moves: dict[tuple[str, str], tuple[str, str]] = {}
        self._stays: dict[str, dict[str, Stay]] = defaultdict(dict)
        ordered = sorted(set(merges), key=lambda merge: (merge.sent, merge))
        for merge in ordered:
            if not merge.prior_visit and merge.prior != merge.person:
                if merge.prior in self._chain(merge.person):  # It reverses an earlier merge.
                    del self._survivors[merge.person]
                self._survivors[merge.prior] = merge.person
        for merge in ordered:
            if merge.prior_visit:
                old = self._chain(merge.prior)[-1], merge.prior_visit
                new = self._chain(merge.person)[-1], merge.visit
                self._moves = {k: new if to == old else to for k, to in self._moves.items()}
                self._moves |= {old: new, new: new}

        unnumbered: dict[str, list[Notice]] = defaultdict(list)
        for notice in sorted(set(notices), key=_in_order):
            person, visit = self.resolved(notice.person, notice.visit)
            if visit:
                self._stay(person, visit).apply(notice)
            else:
                unnumbered[person].append(notice)
        for person, own in unnumbered.items():
            self._apply_unnumbered(person, own)

    def all(self) -> list[Stay]:
        return [stay for stays in self._stays.values() for stay in stays.values()]

    def resolved(self, person: str, visit: str) -> tuple[str, str]:
        """A person and a visit as they are called after every merge."""
        person = self._chain(person)[-1]
        return self._moves.get((person, visit), (person, visit))

    def of(self, person: str, visit: str, drawn: float | None) -> Stay:
        """The stay of a result, by its visit number or else its time, or else the person's own."""
        if visit or drawn is None:
            return self._stay(person, visit)
        stays = [stay for stay in self._stays[person].values() if drawn <= (stay.ended or math.inf)]
        starts = {stay.admitted: stay for stay in stays if stay.admitted is not None}
        if begun := [start for start in starts if start <= drawn]:
            return starts[max(begun)]
        if starts and min(starts) - drawn <= EMERGENCY_SECONDS:
            return starts[min(starts)]
        undated = [stay for stay in stays if stay.admitted is None and stay.key != stay.person]
        return undated[0] if len(undated) == 1 else self._stay(person, "")

    def _apply_unnumbered(self, person: str, notices: list[Notice]) -> None:
        """With no visit numbers, a stay has the person's id, and a readmission counts on."""
        stay, count = self._stay(person, ""), 1
        for notice in notices:
            if notice.event in ARRIVALS and (notice.admitted or 0) > (stay.ended or math.inf):
                count += 1
                stay = self._stay(person, person.partition("\t")[2] + f" ({count})")
            stay.apply(notice)

    def _stay(self, person: str, visit: str) -> Stay:
        stays = self._stays[person]
        if visit not in stays:
            owner = scoped(*person.split("\t"))
            stays[visit] = Stay(scoped(owner, visit) or owner, owner)
        return stays[visit]

    def _chain(self, person: str) -> list[str]:
        chain = [person]
        while chain[-1] in self._survivors:
            chain.append(self._survivors[chain[-1]])
        return chain


def _in_order(notice: Notice) -> tuple[float, int, float, str]:
    return notice.sent, _ORDER.get(notice.event, 0), notice.admitted or math.inf, repr(notice)
