"""The figures of docs/accuracy.md: the pooled model on people and hospitals that it has not seen.

Run: python benchmarks/accuracy.py DATA PART...
DATA holds the open data sets under the names in SOURCES. Nothing is cached. The parts, with their
time on one core:
  folds      ten folds of MIMIC, by person (10 minutes)
  trees      the boosted trees' forecasts on the same folds (15 minutes)
  hospitals  each hospital group left out of training in turn (4 minutes)
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from accuracy_measures import bad_samples, by_covariate, chances, hard_cases, replayed, summary

import medgp
from medgp.evaluation.baselines.naive import predict_naive
from medgp.evaluation.baselines.trees import predict_trees
from medgp.evaluation.folds import Fold, all_records, people, split, without_test_people
from medgp.evaluation.scores import score_stays
from medgp.records import ADDED_COVARIATES, PAPER_COVARIATES

# In the order in which the default prior is trained on them, each with its hospital group.
SOURCES = {
    "mimic-iv-demo": "MIMIC",
    "mimic-iii-demo": "MIMIC",
    "eicu-demo": "eICU",
    "eicu-demo/hourly-wide.parquet": "eICU",
    "challenge-2012": "MIMIC",
    "challenge-2019": "MIMIC",
    "challenge-2019-b": "Emory",
}
MIMIC = list(SOURCES)[:2]
MODELLED = [*PAPER_COVARIATES, *ADDED_COVARIATES]
MOST_TEST_STAYS, MOST_CHANCE_STAYS = 2400, 150
THINNED_HOURS = 72
Cohorts = dict[str, medgp.Cohort]


def show(title: str, table: pd.DataFrame | pd.Series) -> None:
    print(f"\n{title}\n{table.to_string(float_format='{:.3f}'.format)}", flush=True)


def train(cohorts: list[medgp.Cohort]) -> medgp.Prior:
    return medgp.train(cohorts, cache=False, jobs=1)


def mimic_folds(cohorts: Cohorts) -> list[Fold]:
    tested = [cohorts[name] for name in MIMIC]
    extras = [without_test_people(c, tested) for name, c in cohorts.items() if name not in MIMIC]
    return split(tested, people(tested), 10, extras, seed=0)


def folds(cohorts: Cohorts) -> None:
    trials = [(train(fold.training), fold.test) for fold in mimic_folds(cohorts)]
    table, untreated = replayed(trials), replayed(trials, treatments=False)
    each = by_covariate(table).assign(without_treatments=by_covariate(untreated)["forecast"])
    show("Ten folds of MIMIC", each)
    both = {"with treatments": table, "without": untreated}
    show("Summary", pd.DataFrame({k: summary(t) | hard_cases(t) for k, t in both.items()}))
    show("Band after a bad sample and a redraw, over a clean stay's", bad_samples(trials))
    show("Chances above 5%", chances(trials))


def trees(cohorts: Cohorts) -> None:
    scores = []
    for fold in mimic_folds(cohorts):
        both = {"trees": predict_trees(fold, ["forecast"]), "last": predict_naive(fold.test)}
        scores += [score_stays(table).assign(method=name) for name, table in both.items()]
    forecasts = pd.concat(scores).query("task == 'forecast'")
    error = forecasts.pivot_table("mae", "covariate", "method")
    ratio = (error["trees"] / error["last"])[MODELLED]
    show("The trees' forecast error over the last value's", ratio)
    print(f"Paper's 24: {ratio[:24].mean():.3f}; added: {ratio[24:].mean():.3f}", flush=True)


def thinned(record: medgp.Record, labs: list[str]) -> medgp.Record:
    """Labs alone, each drawn no sooner than three days after its last."""
    record, due, kept = record.reindexed(labs), np.full(len(labs), -np.inf), []
    for row, (time, d) in enumerate(zip(record.time, record.covariate, strict=True)):
        if time >= due[d]:
            due[d] = time + THINNED_HOURS
            kept.append(row)
    arrays = (record.time[kept], record.covariate[kept], record.value[kept])
    return medgp.Record(record.patient_id, record.covariates, *arrays)


def spread_over(records: list[medgp.Record], most: int) -> list[medgp.Record]:
    return records[:: -(-len(records) // most)]


def hospitals(cohorts: Cohorts) -> None:
    tests = {name: [name] for name in SOURCES if name not in MIMIC} | {"MIMIC": MIMIC}
    rows = {}
    for group in dict.fromkeys(SOURCES.values()):
        prior = train([cohort for name, cohort in cohorts.items() if SOURCES[name] != group])
        stays = {
            label: spread_over(all_records([cohorts[name] for name in names]), MOST_TEST_STAYS)
            for label, names in tests.items()
            if SOURCES[names[0]] == group
        }
        asked = [stay for each in stays.values() for stay in spread_over(each, MOST_CHANCE_STAYS)]
        show(f"Chances above 5%, without {group}", chances([(prior, asked)]))
        if group == "MIMIC":
            labs = [entry.name for entry in prior.catalogue if entry.group != "Vitals"]
            stays["MIMIC, thinned labs"] = [thinned(stay, labs) for stay in stays["MIMIC"]]
        for label, records in stays.items():
            table = replayed([(prior, records)])
            rows[label] = summary(table) | hard_cases(table)
            show(f"{label}, with {group} left out of training", by_covariate(table))
    show("Summary", pd.DataFrame(rows))


if __name__ == "__main__":
    data, *parts = sys.argv[1:]
    read = {name: medgp.read(Path(data, name)) for name in SOURCES}
    for part in parts:
        {"folds": folds, "trees": trees, "hospitals": hospitals}[part](read)
