"""Time and memory of pooled training at 1,200 and 12,000 stays, and what 260,000 would need.

    python benchmarks/scale.py [--steps N]

Each size trains with the default settings on simulated stays, in a process of its own. Reading a
source is not included; benchmarks/mimic_loading.py measures that.
"""

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import NamedTuple

import medgp
from medgp.records.simulated.ward import simulate_cohort

SIZES = (1_200, 12_000)
HOSPITAL = 260_000
# The paper's three groups from that hospital: over four million values from 7,040 patients.
HOSPITAL_VALUES_PER_STAY = 4e6 / 7_040


class Run(NamedTuple):
    """The three phases are in seconds. `descent_bytes` is the peak before the last."""

    stays: int
    values: float
    batch: float
    preparing: float
    descending: float
    calibrating: float
    core_seconds: float
    descent_bytes: float
    peak_bytes: float

    @property
    def seconds(self) -> float:
        return self.preparing + self.descending + self.calibrating

    def row(self) -> str:
        return (
            f"{self.stays:>8,}{self.values / 1e6:>9.1f}{self.batch:>7,.0f}{self.preparing:>11.1f}"
            f"{self.descending:>11.1f}{self.calibrating:>13.1f}{self.seconds:>9.0f}"
            f"{self.core_seconds:>8.0f}{self.peak_bytes / 1e9:>9.2f}"
        )


def peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def measure(stays: int, steps: int | None) -> Run:
    cohort = simulate_cohort(stays, seed=1)
    train, marks, peaks = medgp.train, [], []

    def mark(*_: int) -> None:
        marks.append(time.perf_counter())
        peaks.append(peak_bytes())

    start, cpu = time.perf_counter(), time.process_time()
    prior = train(cohort, steps=steps, cache=False, progress=mark)
    end = time.perf_counter()
    return Run(
        stays,
        sum(map(len, cohort.values())),
        prior.provenance.settings["batch"],
        marks[0] - start,
        marks[-1] - marks[0],
        end - marks[-1],
        time.process_time() - cpu,
        peaks[-1],
        peak_bytes(),
    )


def extrapolate(small: Run, large: Run, values_per_stay: float) -> Run:
    """Preparing, the batch and memory grow with the cohort. Calibration reads a fixed sample."""
    values = HOSPITAL * values_per_stay
    more_values, longer = values / large.values, values_per_stay / (large.values / large.stays)
    phases = (
        large.preparing * more_values,
        large.descending * more_values,
        large.calibrating * longer,
    )
    bytes_per_value = (large.descent_bytes - small.descent_bytes) / (large.values - small.values)
    return Run(
        HOSPITAL,
        values,
        large.batch * HOSPITAL / large.stays,
        *phases,
        large.core_seconds * sum(phases) / large.seconds,
        large.descent_bytes + bytes_per_value * (values - large.values),
        large.peak_bytes + bytes_per_value * (values - large.values),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, help="instead of the default, for a quick look")
    steps = parser.parse_args().steps
    print("   stays M values  batch  prepare s  descend s  calibrate s  total s  core s  peak GB")
    runs = []
    for stays in SIZES:
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            runs.append(process.submit(measure, stays, steps).result())
        print(runs[-1].row(), flush=True)
    small, large = runs
    print(
        extrapolate(small, large, large.values / large.stays).row(), " estimate, stays like these"
    )
    print(extrapolate(small, large, HOSPITAL_VALUES_PER_STAY).row(), " estimate, like the paper's")
    print(
        f"{large.stays // small.stays}x the stays: {large.seconds / small.seconds:.1f}x the time, "
        f"{large.peak_bytes / small.peak_bytes:.1f}x the memory"
    )


if __name__ == "__main__":
    main()
