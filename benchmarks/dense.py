"""The dense solver against the two LAPACK calls that any exact gradient needs.

Run: python benchmarks/dense.py        (about a minute)
It exits with 1 if a target is missed.
"""

import argparse
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from dense_workload import Stay, paper_parameters, peak_extra_bytes, seconds, simulated_stay
from scipy.linalg import lapack

from medgp.gp import dense
from medgp.gp.kernel import Kernel
from medgp.gp.online import FIRST_UPDATED_TIMESTAMP, WINDOW_HOURS, OnlineState, impute_online
from medgp.gp.threads import thread_count

KERNEL = Kernel.spectral(**paper_parameters())
GRADIENT_TARGET, MEMORY_TARGET, ONLINE_TARGET = 1.5, 1.5, 3.0
# 72 hours of labs alone, with four-hourly vitals, with hourly ones, and with closer monitoring.
WINDOWS = (60, 120, 250, 500, 1000)
REPLAYED = 1000


def race(work: Callable[[], object], T: int, repeats: int) -> tuple[float, float]:
    """The best seconds of `work` and of dpotrf + dpotri, taken in turn.

    The bare calls work in place on a matrix that is already in memory and has no subnormals.
    """
    matrix = np.empty((T, T), order="F")

    def bare() -> None:
        lapack.dpotrf(matrix, lower=True, clean=False, overwrite_a=True)
        lapack.dpotri(matrix, lower=True, overwrite_c=True)

    times = []
    for _ in range(repeats):
        matrix.fill(0.5)
        np.fill_diagonal(matrix, 1)
        times.append((seconds(bare), seconds(work)))
    floor, ours = np.min(times, axis=0)
    return ours, floor


def gradient(stay: Stay) -> Callable[[], object]:
    return lambda: dense.log_likelihood_gradient(KERNEL, *stay)


def online_update(T: int) -> Callable[[], object]:
    """One momentum step and the predictions after it, with T observations in the window."""
    time, covariate, value = simulated_stay(T)
    time *= (WINDOW_HOURS - 1) / time[-1]
    stay, now = (time, covariate, value), time[-1]
    state = OnlineState(KERNEL, KERNEL, timestamps=FIRST_UPDATED_TIMESTAMP)
    assert state.advance(now, *stay).kernel is not KERNEL
    return lambda: state.advance(now, *stay).predict(now, *stay)


def replay_race(T: int) -> tuple[float, float]:
    """Seconds for a whole online replay, and for the bare calls on the window of each update."""
    stay = simulated_stay(T)
    updates = np.unique(stay[0])[FIRST_UPDATED_TIMESTAMP - 1 :]
    windows = stay[0].searchsorted(updates) - stay[0].searchsorted(updates - WINDOW_HOURS)
    ours = min(seconds(lambda: impute_online(KERNEL, *stay)) for _ in range(3))
    floor = min(sum(race(lambda: None, window, 1)[1] for window in windows) for _ in range(3))
    return ours, floor


def gradient_memory(T: int) -> int:
    return peak_extra_bytes(gradient(simulated_stay(T)))


def report(label: str, detail: str, ratio: float, target: float) -> bool:
    verdict = "met" if ratio <= target else "MISSED"
    print(f"{label:<34}{detail:<34}{ratio:5.2f}  (at most {target}: {verdict})", flush=True)
    return ratio <= target


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="*", default=[2000, 6679], metavar="T")
    print(f"Q=5, D=24, R=8; threads: {thread_count()}; times against bare dpotrf + dpotri")
    met = []
    for T in parser.parse_args().sizes:
        ours, floor = race(gradient(simulated_stay(T)), T, repeats=15 if T <= 3000 else 2)
        detail = f"{ours:.3f} s against {floor:.3f} s"
        met.append(
            report(f"objective and gradient, T={T:,}", detail, ours / floor, GRADIENT_TARGET)
        )
        with ProcessPoolExecutor(1, get_context("spawn")) as fresh:
            peak = fresh.submit(gradient_memory, T).result()
        detail = f"{peak / 1e6:.0f} MB; in T² doubles:"
        met.append(report(f"peak extra memory, T={T:,}", detail, peak / (8 * T**2), MEMORY_TARGET))
    ours, floor = replay_race(REPLAYED)
    detail = f"{ours:.3f} s against {floor:.3f} s"
    met.append(
        report(f"every update of a stay, T={REPLAYED:,}", detail, ours / floor, ONLINE_TARGET)
    )
    for T in WINDOWS:
        ours, floor = race(online_update(T), T, repeats=20_000 // T)
        detail = f"{ours * 1e3:.2f} ms against {floor * 1e3:.2f} ms"
        met.append(report(f"online update, window of {T:,}", detail, ours / floor, ONLINE_TARGET))
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
