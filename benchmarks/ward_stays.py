"""The stays on which the Ward's weights are fitted, and those on which it is scored.

A hash of the person's id puts a third of eICU and half of Emory among the training stays.
"""

import hashlib
import shutil
import tempfile
from pathlib import Path

import medgp

EICU = "eicu-demo/hourly-wide.parquet"


def _part(cohort: medgp.Cohort, share: float, training: bool) -> medgp.Cohort:
    def trains(record: medgp.Record) -> bool:
        return hashlib.sha256(record.person_id.encode()).digest()[0] < 256 * share

    return cohort.subset([stay for stay, record in cohort.items() if trains(record) == training])


def eicu(data: Path, training: bool) -> medgp.Cohort:
    return _part(medgp.read(data / EICU), 1 / 3, training)


def emory(data: Path, training: bool) -> medgp.Cohort:
    return _part(medgp.read(data / "challenge-2019-b"), 1 / 2, training)


def challenge_2019_a(data: Path) -> medgp.Cohort:
    return medgp.read(data / "challenge-2019")


def challenge_2012_a(data: Path) -> medgp.Cohort:
    with tempfile.TemporaryDirectory() as folder:  # The deaths are read from beside the stays.
        for file in ("challenge-2012/set-a.tar.gz", "challenge-2012-outcomes/Outcomes-a.txt"):
            shutil.copy(data / file, folder)
        return medgp.read(folder)
