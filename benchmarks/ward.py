"""The Ward on held-out eICU and Emory stays, and the cost of `medgp ward` against `medgp replay`.

    python benchmarks/ward.py DATA      # DATA is $MEDGP_SHARED/data; about five minutes

The prior is trained here, without eICU or Emory, and the stays are those on which no weight was
fitted. Choose settings with --training, which scores the other stays.
"""

import argparse
import os
import resource
import subprocess
import sys
from pathlib import Path

import ward_stays

import medgp
from medgp.evaluation.ward import evaluate_ward

PRIOR_SOURCES = ("mimic-iv-demo", "mimic-iii-demo", "challenge-2019")
# Few stays become septic in any 12 hours, so Emory's are compared at each of several hours.
EICU_HOURS, EMORY_HOURS = (24,), (12, 24, 36, 48)


def score(cohort: medgp.Cohort, prior: medgp.Prior, hours: tuple[int, ...]) -> None:
    results = evaluate_ward(prior, cohort, hours)
    for table in (results.levels(), results.ranking(), results.calibration()):
        print(table.dropna(axis="columns", how="all").round(3).to_string(), end="\n\n", flush=True)


def cpu_seconds(*arguments: object) -> float:
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    with Path(os.devnull).open("w") as nowhere:
        command = [sys.executable, "-m", "medgp", *map(str, arguments)]
        subprocess.run(command, check=True, stdout=nowhere, stderr=nowhere)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--training", action="store_true")
    options = parser.parse_args()

    prior = medgp.train([medgp.read(options.data / name) for name in PRIOR_SOURCES], jobs=1)
    print(f"eICU, at hour {EICU_HOURS[0]}")
    score(ward_stays.eicu(options.data, options.training), prior, EICU_HOURS)
    print(f"Emory, at hours {EMORY_HOURS}")
    score(ward_stays.emory(options.data, options.training), prior, EMORY_HOURS)
    source = options.data / ward_stays.EICU
    ward, replay = (cpu_seconds(command, source) for command in ("ward", "replay"))
    print(f"CPU time on eICU: ward {ward:.1f} s, replay {replay:.1f} s, ratio {ward / replay:.2f}")


if __name__ == "__main__":
    main()
