"""Saving a pooled run part-way, so that an interrupted one resumes. It holds parameters only."""

from __future__ import annotations

import hashlib
import io
import time
import zipfile
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

import numpy as np

from medgp.atomic import atomic_write
from medgp.errors import MedGPError
from medgp.training.pooled.data import Stay
from medgp.training.pooled.descent import Descent
from medgp.training.pooled.recipe import Recipe
from medgp.training.sparse_prior import SparsePrior

_EVERY_SECONDS = 2.0
_GROUPS = ("parameters", "mean", "square")
_LAYERS = ("psi", "delta", "phi", "tau")


class Checkpoint:
    """One file for one run, named by a hash of the release, data, settings and start."""

    def __init__(self, folder: Path, stays: Sequence[Stay], recipe: Recipe, start: Descent) -> None:
        digest = hashlib.sha256(repr((version("medgp"), recipe)).encode())
        for array in (*start.parameters.values(), *(part for stay in stays for part in stay)):
            digest.update(np.asarray(array).tobytes())
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise MedGPError(f"{folder}: cannot make the cache folder: {error.strerror}") from error
        self._path = folder / f"pooled-{digest.hexdigest()[:32]}.npz"
        self._start, self._steps, self._saved_at = start, recipe.steps, time.monotonic()

    def load(self) -> Descent:
        """Where the run stopped, or its start if nothing whole was saved."""
        start = self._start
        try:
            with np.load(io.BytesIO(self._path.read_bytes())) as saved:
                parameters, mean, square = (
                    {name: saved[f"{group}.{name}"] for name in start.parameters}
                    for group in _GROUPS
                )
                psi, delta, phi, tau = (saved[name] for name in _LAYERS)
                sparsity = SparsePrior(psi, delta, phi, tau, start.sparsity.eta)
                return Descent(int(saved["step"]), parameters, mean, square, sparsity)
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return start

    def save_if_due(self, state: Descent) -> None:
        """The last step is always due, so that a failure to write the prior loses nothing."""
        if state.step < self._steps and time.monotonic() - self._saved_at < _EVERY_SECONDS:
            return
        arrays = {f"{g}.{name}": x for g in _GROUPS for name, x in getattr(state, g).items()}
        arrays |= {name: getattr(state.sparsity, name) for name in _LAYERS}
        content = io.BytesIO()
        np.savez(content, step=state.step, **arrays)
        atomic_write(self._path, content.getvalue())
        self._saved_at = time.monotonic()
