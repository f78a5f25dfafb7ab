"""Where work is kept for reuse, and the keys that it is kept under."""

import hashlib
import os
import re
from functools import cache
from pathlib import Path
from typing import Literal

from platformdirs import user_cache_path

from medgp.errors import MedGPError

CACHE_VARIABLE = "MEDGP_CACHE"

# Where to keep work for reuse: a folder, None for the user's cache, or False for nowhere.
CacheFolder = str | os.PathLike[str] | Literal[False] | None

_OURS = re.compile(r"(\w+-)?[0-9a-f]{24,}\.\w+|\.medgp-\w+\.tmp|fits|folds|data|benchmarks")


def cache_dir(name: str = "") -> Path:
    """The user's cache folder, or the folder `name` inside it. `MEDGP_CACHE` moves it."""
    root = Path(os.environ.get(CACHE_VARIABLE) or user_cache_path("medgp", appauthor=False))
    advice = f"Set {CACHE_VARIABLE} to another folder."
    return private_folder(private_folder(root, advice) / name, advice)


def private_folder(path: str | os.PathLike[str], advice: str = "Choose another folder.") -> Path:
    """Make a folder that only its owner can read, since what it holds derives from patient data.

    An existing folder is closed too, unless it has other uses. The files are private either way.
    """
    folder = Path(path).expanduser()
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        found = folder.stat()
        mine = os.name != "nt" and found.st_uid == os.geteuid()
        names = (entry.name for entry in folder.iterdir())
        if mine and found.st_mode & 0o077 and all(map(_OURS.fullmatch, names)):
            folder.chmod(0o700)
    except OSError as error:
        raise MedGPError(
            f"{path}: cannot hold the cached fits and scores: {error.strerror}. {advice}"
        ) from error
    return folder


def cache_key(packages: tuple[str, ...], *parts: object) -> str:
    """A name for what these packages compute from `parts`, whose `repr` must say all about them.

    The packages' own code is part of the key, so a result never outlives the algorithm.
    """
    return hashlib.sha256(repr(([*map(revision, packages)], parts)).encode()).hexdigest()[:32]


@cache
def revision(package: str) -> str:
    """A hash of the code of one of MedGP's packages, compiled modules included."""
    digest = hashlib.sha256()
    for path in sorted((Path(__file__).parent / package).rglob("*")):
        if path.suffix in {".py", ".so", ".pyd"}:
            digest.update(path.read_bytes())
    return digest.hexdigest()
