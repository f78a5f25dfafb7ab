"""Keeps each fold's prior and slow scores, so that a run resumes and later tables reuse them.

A file is named by a hash of all that it depends on, the code included. Scores number the
stays by position, so the cache holds no ids and no measured values.
"""

import io
from pathlib import Path

import pandas as pd

from medgp.atomic import atomic_write
from medgp.cache import cache_key, private_folder
from medgp.errors import MedGPError
from medgp.model import Prior, load_prior, prior_text


def training_key(*parts: object) -> str:
    """The key of a fold's prior."""
    return cache_key(("gp", "model", "training"), *parts)


def scoring_key(*parts: object) -> str:
    """The key of a fold's scores."""
    return cache_key(("gp", "model", "monitor", "evaluation"), *parts)


class FoldCache:
    """A folder of priors and scores; with no folder, nothing is kept.

    A damaged file counts as absent, and is computed again.
    """

    def __init__(self, folder: Path | None) -> None:
        self.folder = None if folder is None else private_folder(folder)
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
            atomic_write(self.folder / f"prior-{key}.json", prior_text(prior), private=True)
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
            atomic_write(self.folder / f"scores-{key}.parquet", content.getvalue(), private=True)
            self._written.add(key)
