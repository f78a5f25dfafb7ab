"""The open samples load, and their editions agree."""

from functools import cache

import pandas as pd
import pytest

from medgp.records import PAPER_COVARIATES, read


@pytest.fixture(scope="module")
def sample(shared):
    return cache(lambda name: read(shared / "data" / name))


@pytest.mark.parametrize(
    ("path", "name", "stays", "people", "covariates", "added"),
    [
        ("mimic-iv-demo", "MIMIC-IV demo", 269, 100, 24, 16),
        ("mimic-iii-demo", "MIMIC-III demo", 29, 25, 24, 16),
        ("eicu-demo", "eICU demo", 2335, 1770, 21, 14),
        ("eicu-demo/hourly-wide.parquet", "eICU demo export", 1111, 993, 20, 15),
        ("challenge-2012/set-c.tar.gz", "PhysioNet Challenge 2012", 3996, 3996, 13, 14),
        ("challenge-2019", "PhysioNet Challenge 2019", 5000, 5000, 16, 12),
        ("meds", "MEDS", 36, 20, 24, 16),
        ("fhir", "FHIR", 211, 57, 4, 2),
        ("omop", "OMOP", 4, 4, 2, 0),
    ],
)
def test_every_sample_loads(sample, path, name, stays, people, covariates, added):
    cohort = sample(path)
    table = cohort.table()
    papers = table[table["covariate"].isin(PAPER_COVARIATES)]
    found = papers["patient_id"].unique()
    assert (cohort.name, len(found), papers["covariate"].nunique()) == (name, stays, covariates)
    assert table["covariate"].nunique() == covariates + added
    assert len({cohort[stay].person_id for stay in found}) == people
    assert cohort.account.read - cohort.account.dropped == cohort.account.kept == len(table)


def test_the_meds_and_mimic_iv_editions_agree(sample):
    meds = sample("meds")
    people = {record.person_id for record in meds.values()}
    mimic = sample("mimic-iv-demo")
    mimic = mimic.subset(name for name in mimic if mimic[name].person_id in people)
    table = mimic.table(details=True)
    # MEDS lacks the column of comments, which alone holds one bilirubin below its limit.
    only_comment = (table["covariate"] == "Bilirubin") & (table["censored"] == "<")
    expected = table.loc[~only_comment, list(meds.table())].reset_index(drop=True)
    pd.testing.assert_frame_equal(meds.table(), expected, check_exact=True)
    assert all(meds[name].admission.died == mimic[name].admission.died for name in meds)
    assert all(set(meds[name].diagnoses) == set(mimic[name].diagnoses) for name in meds)


def test_mimic_iv_agrees_with_a_plain_pandas_reading(sample, shared):
    folder = shared / "data/mimic-iv-demo/hosp"
    labs = pd.read_csv(folder / "labevents.csv.gz", parse_dates=["charttime"])
    labs = labs[labs["itemid"] == 50912].dropna(subset=["hadm_id", "valuenum"])
    labs = labs.merge(pd.read_csv(folder / "admissions.csv.gz", parse_dates=["admittime"]))
    labs["patient_id"] = labs["hadm_id"].astype(int).astype(str)
    labs["time"] = (labs["charttime"] - labs["admittime"]).dt.total_seconds() / 3600
    expected = labs.groupby(["patient_id", "time"])["valuenum"].mean()
    table = sample("mimic-iv-demo").select(covariates=["Creatinine"]).table()
    found = table.set_index(["patient_id", "time"])["value"]
    assert len(expected) > 2000
    assert found[expected.index].tolist() == pytest.approx(expected.tolist())


def test_the_papers_groups_in_mimic_iv(sample):
    groups = ("sepsis", "heart-failure", "neoplasms")
    assert [len(sample("mimic-iv-demo").select(group=group)) for group in groups] == [24, 61, 72]
