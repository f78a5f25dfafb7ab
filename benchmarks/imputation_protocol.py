"""The PhysioNet Challenge 2012 imputation task, as SAITS's authors set it.

Du, Côté and Liu (Expert Systems with Applications, 2023), github.com/WenjieDu/SAITS. Nothing is
cleaned, so -1 and a pH of 735 are values. Figures are comparable only on the same values, so this
module does not use MedGP's reader. It imports nothing of MedGP, and so runs beside PyPOTS too.
"""

import tarfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from sklearn.model_selection import train_test_split

VARIABLES = (
    *("ALP", "ALT", "AST", "Albumin", "BUN", "Bilirubin", "Cholesterol", "Creatinine", "DiasABP"),
    *("FiO2", "GCS", "Glucose", "HCO3", "HCT", "HR", "K", "Lactate", "MAP", "MechVent", "Mg"),
    *("NIDiasABP", "NIMAP", "NISysABP", "Na", "PaCO2", "PaO2", "Platelets", "RespRate", "SaO2"),
    *("SysABP", "Temp", "TroponinI", "TroponinT", "Urine", "WBC", "Weight", "pH"),
)
HOURS = 48
HIDDEN_SHARE = 0.1


class Part(NamedTuple):
    """Z-scores, (stays, hours, variables): every value, and what an imputer is shown of them."""

    whole: np.ndarray
    shown: np.ndarray

    def errors(self, filled):
        """One for each hidden value."""
        hidden = np.isnan(self.shown) & ~np.isnan(self.whole)
        return filled[hidden] - self.whole[hidden]


def hourly_means(folder: Path, most: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    """The ids of the records that go beyond their first hour, and their means in each hour."""
    column = {name: d for d, name in enumerate(VARIABLES)}
    stays = {}
    for text, record in _files(folder):
        rows = [line.split(",") for line in text.splitlines()[1:]]
        cells = [(int(t[:2]), column[name], float(x)) for t, name, x in rows if name in column]
        hour, variable, value = np.array(cells).reshape(-1, 3).T
        if hour.any():
            cell = (hour * len(column) + variable).astype(int)
            size = HOURS * len(column)
            total, count = (np.bincount(cell, weight, size)[:size] for weight in (value, None))
            stays[record] = (total / np.where(count, count, np.nan)).reshape(HOURS, -1)
        if len(stays) == most:
            break
    ids = sorted(stays)
    return np.array(ids), np.array([stays[record] for record in ids])


def _files(folder):
    for letter in "abc":
        with tarfile.open(folder / f"set-{letter}.tar.gz") as members:
            for member in members:
                if file := members.extractfile(member):
                    yield file.read().decode(), int(Path(member.name).stem)


def split(stays: np.ndarray, seed: int) -> tuple[np.ndarray, Part, Part]:
    """64% of the stays for training, 16% for validation and 20% for the test."""
    rest, test = train_test_split(stays, test_size=0.2, random_state=seed)
    training, validation = train_test_split(rest, test_size=0.2, random_state=seed)
    mean, sd = np.nanmean(training, axis=(0, 1)), np.nanstd(training, axis=(0, 1))
    training, *held_out = ((x - mean) / np.where(sd, sd, 1) for x in (training, validation, test))
    rng = np.random.default_rng(seed)
    return training, *(
        Part(x, np.where(rng.random(x.shape) < HIDDEN_SHARE, np.nan, x)) for x in held_out
    )
