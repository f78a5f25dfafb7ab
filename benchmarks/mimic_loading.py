"""Loading a large MIMIC-IV folder, against a bare pyarrow scan of the same files.

    python benchmarks/mimic_loading.py [--rows 20000000] [--plain]

The chart rows are simulated. One in ten is a vital sign that MedGP keeps, and the rest are other
items. Each side runs in a process of its own, and its imports are not timed.
"""

import argparse
import gzip
import io
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from medgp.records import read

TIME_TARGET = 2.0
MEMORY_TARGET_MB = 1000
STAY_ROWS = 5000
KEPT_ROWS = STAY_ROWS // 10
ADMITTED = np.datetime64("2150-01-01T00:00:00")
# Item, unit, mean, spread.
VITALS = [
    (220045, "bpm", 85, 12),
    (220210, "insp/min", 19, 3),
    (220179, "mmHg", 120, 15),
    (223761, "°F", 98.6, 0.8),
]


def chart_rows(stay: int, kept: bool, rng: np.random.Generator) -> bytes:
    """One stay's vital signs, or its other rows, as CSV with chartevents' columns."""
    size = KEPT_ROWS if kept else STAY_ROWS - KEPT_ROWS
    item, unit, mean, spread = (np.resize(column, size) for column in zip(*VITALS, strict=True))
    value = np.round(rng.normal(mean, spread), 1)
    minutes = np.arange(size) // (len(VITALS) if kept else 36) * 60 + rng.integers(60)
    charted = ADMITTED + minutes.astype("timedelta64[m]")
    columns = {
        "subject_id": np.full(size, 10_000_000 + stay),
        "hadm_id": np.full(size, 20_000_000 + stay),
        "stay_id": np.full(size, 30_000_000 + stay),
        "caregiver_id": rng.integers(1000, 1010, size),
        "charttime": charted,
        "storetime": charted + rng.integers(1, 30, size).astype("timedelta64[m]"),
        "itemid": item if kept else rng.integers(228_000, 230_000, size),
        "value": value,
        "valuenum": value,
        "valueuom": unit,
        "warning": np.zeros(size, int),
    }
    text = io.BytesIO()
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    pyarrow.csv.write_csv(pa.table(columns), text, options)
    return text.getvalue()


def write_folder(folder: Path, stays: int, plain: bool) -> None:
    def packed(content: bytes) -> bytes:
        return content if plain else gzip.compress(content, 1)

    suffix = ".csv" if plain else ".csv.gz"
    lines = [
        f"{10_000_000 + stay},{20_000_000 + stay},2150-01-01 00:00:00,2150-01-09 00:00:00\n"
        for stay in range(stays)
    ]
    admissions = "subject_id,hadm_id,admittime,dischtime\n" + "".join(lines)
    (folder / f"admissions{suffix}").write_bytes(packed(admissions.encode()))

    # Gzip members can follow one another, so the rows that nobody keeps are packed only once.
    rng = np.random.default_rng(0)
    others = [packed(chart_rows(stay, False, rng)) for stay in range(min(stays, 40))]
    header = "subject_id,hadm_id,stay_id,caregiver_id,charttime,storetime,itemid,value,valuenum,"
    with (folder / f"chartevents{suffix}").open("wb") as file:
        file.write(packed(f"{header}valueuom,warning\n".encode()))
        for stay in range(stays):
            file.write(packed(chart_rows(stay, True, rng)) + others[stay % len(others)])


def scan(folder: Path) -> int:
    return sum(len(batch) for path in folder.iterdir() for batch in pyarrow.csv.open_csv(path))


def load(folder: Path) -> int:
    return read(folder).account.kept


def measured(job: Callable[[Path], int], folder: Path) -> tuple[int, float, float, float]:
    """The job's count of rows, seconds, CPU seconds, and the peak memory of its process in MB."""
    start, cpu_start = time.perf_counter(), time.process_time()
    rows = job(folder)
    seconds, cpu = time.perf_counter() - start, time.process_time() - cpu_start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return rows, seconds, cpu, peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def main() -> None:
    parser = argparse.ArgumentParser(description="Time the loading of a large MIMIC-IV folder.")
    parser.add_argument("--rows", type=int, default=20_000_000)
    parser.add_argument("--plain", action="store_true", help="do not gzip, as MIMIC does")
    arguments = parser.parse_args()
    stays = arguments.rows // STAY_ROWS

    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_folder(folder, stays, arguments.plain)
        with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
            scanned, bare, bare_cpu, _ = pool.apply(measured, (scan, folder))
            kept, seconds, cpu, peak = pool.apply(measured, (load, folder))
    if (scanned, kept) != (stays * (STAY_ROWS + 1), stays * KEPT_ROWS):
        raise SystemExit(f"Wrong counts: scanned {scanned:,} rows and kept {kept:,}.")

    print(f"{stays * STAY_ROWS:,} chart rows, {kept:,} kept")
    print(f"bare pyarrow scan  {bare:6.1f} s")
    print(f"medgp read         {seconds:6.1f} s")
    print(f"ratio              {seconds / bare:6.2f}     (target: at most {TIME_TARGET:g})")
    print(f"ratio of CPU time  {cpu / bare_cpu:6.2f}")
    print(f"peak memory        {peak:6.0f} MB  (target: under {MEMORY_TARGET_MB})")


if __name__ == "__main__":
    main()
