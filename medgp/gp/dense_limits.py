"""How much memory the dense solver may take."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

from medgp.errors import MedGPError

# One gradient at this length takes 7 GB and many minutes, and T² still fits LAPACK's integers.
MAX_OBSERVATIONS = 30_000
# Up to here the matrix takes 8 MB, which is not worth a question to the operating system.
_ALWAYS_FITS = 1_000
_USABLE_SHARE = 0.8
# A container's limit, under cgroups version 2 and version 1.
_CONTAINER_LIMITS = (
    Path("/sys/fs/cgroup/memory.max"),
    Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"),
)


class TooLongError(MedGPError):
    """More observations than the dense solver can hold."""

    def __init__(self, observations: int, reason: str) -> None:
        super().__init__(observations, reason)

    def __str__(self) -> str:
        observations, reason = self.args
        return (
            f"{observations:,} observations are too many for the dense solver ({reason}); use a "
            "pooled prior or --method pooled, which take any length, or train with "
            "--max-observations"
        )


def check_length(observations: int, at_once: int = 1) -> None:
    """Refuse a stay unless `at_once` matrices of its size fit in memory."""
    if observations <= _ALWAYS_FITS:
        return
    if observations > MAX_OBSERVATIONS:
        raise TooLongError(observations, f"its limit is {MAX_OBSERVATIONS:,}")
    needed, usable = 8 * observations**2 * at_once, _USABLE_SHARE * available_bytes()
    if needed > usable:
        reason = f"it needs {needed / 1e9:.2g} GB of memory and can have {usable / 1e9:.2g} GB"
        raise TooLongError(observations, reason)


def available_bytes() -> int:
    """Free memory, or what is left to this process under its container's limit."""
    import psutil  # Few commands need it.

    available = psutil.virtual_memory().available
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            available = min(available, int(path.read_text()) - psutil.Process().memory_info().rss)
    return max(available, 0)
