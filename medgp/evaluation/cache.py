"""Keeps each fold's prior and slow scores, so that a run resumes and later tables reuse them.

A file is named by a hash of all that it depends on, the release of MedGP included. Scores number
the stays by position, so the cache holds no ids and no measured values.
"""

import hashlib
import io
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd

from medgp.atomic import atomic_write
from medgp.errors import MedGPError
from medgp.model import Prior, load_prior, save_prior
from medgp.records import Record


def fingerprint(*parts: object) -> str:
    """A hash of values whose `repr` says everything about them."""
    return hashlib.sha256(repr((version("medgp"), parts)).encode()).hexdigest()[:24]


def content_of(records: Iterable[Record]) -> str:
    """A hash of what these stays hold, and of which of them share a person."""
    digest = hashlib.sha256()
    for record in records:
        digest.update(repr((record.person_id, record.covariates, len(record))).encode())
        for array in (record.time, record.covariate.astype(np.int64), record.value):
            digest.update(array.tobytes())
    return digest.hexdigest()


class FoldCache:
    """A folder of priors and scores; with no folder, nothing is kept.

    A damaged file counts as absent, and is computed again.
    """

    def __init__(self, folder: Path | None) -> None:
        if folder is not None:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        self.folder = folder
        self.reused: set[str] = set()
        self._written: set[str] = set()

    def prior(self, key: str) -> Prior | None:
        if self.folder is None:
            return None
        try:
            prior = load_prior(self.folder / f"prior-{key}.json")
        except MedGPError:
            return None
        self.reused |= {key} - self._written
        return prior

    def keep_prior(self, key: str, prior: Prior) -> None:
        if self.folder is not None:
            save_prior(prior, self.folder / f"prior-{key}.json")
            self._written.add(key)

    def scores(self, key: str) -> pd.DataFrame | None:
        if self.folder is None:
            return None
        try:
            scores = pd.read_parquet(self.folder / f"scores-{key}.parquet")
        except (OSError, ValueError):
            return None
        self.reused |= {key} - self._written
        return scores

    def keep_scores(self, key: str, scores: pd.DataFrame) -> None:
        if self.folder is not None:
            content = io.BytesIO()
            scores.to_parquet(content)
            atomic_write(self.folder / f"scores-{key}.parquet", content.getvalue())
            self._written.add(key)
