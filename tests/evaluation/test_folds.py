from dataclasses import replace

import numpy as np
import pytest

from medgp.errors import MedGPError
from medgp.evaluation.folds import all_records, people, split, without_test_people
from medgp.evaluation.repeats import repeated_stays
from medgp.records import Cohort
from medgp.records.simulated.ward import simulate_cohort


def disguised(record, new_id):
    """Two days of a stay, as another data set might hold them: a new id, another clock, hourly."""
    part = record.until(60)
    time = np.floor(part.time - 7.3)
    _, kept = np.unique([time, part.covariate], axis=1, return_index=True)
    arrays = {"time": time[kept], "covariate": part.covariate[kept], "value": part.value[kept]}
    return replace(part, patient_id=new_id, person_id=new_id, censored=(), reference=(), **arrays)


@pytest.fixture(scope="module")
def two_sources():
    ward = simulate_cohort(12, seed=1)
    others = all_records([simulate_cohort(24, seed=2)])
    records = [disguised(record, f"other-{i:02}") for i, record in enumerate(others)]
    records.append(disguised(all_records([ward])[4], "repeat"))
    return ward, Cohort.from_records(records, ward.catalogue)


def test_every_stay_is_tested_once_and_no_person_is_on_both_sides(draw):
    cohorts = [draw(14), draw(6, seed=1), draw(6, seed=2, prefix="q")]
    folds = split(cohorts, people(cohorts), 5, [], seed=0)
    assert sorted(np.concatenate([fold.stays for fold in folds])) == list(range(26))
    for fold in folds:
        training = all_records(fold.training)
        assert len(training) + len(fold.test) == 26
        tested = {record.person_id for record in fold.test}
        assert len(tested) == 2
        assert not tested & {record.person_id for record in training}


@pytest.mark.parametrize("count", [1, 4])
def test_impossible_folds_are_refused(draw, count):
    cohorts = [draw(6)]
    with pytest.raises(MedGPError, match="belong to 3 people"):
        split(cohorts, people(cohorts), count, [], seed=0)


def test_only_the_repeated_stay_is_found(two_sources):
    ward, other = two_sources
    assert repeated_stays(all_records([ward]), all_records([other]), ward.catalogue) == [(4, 24)]


def test_a_repeated_stay_is_left_out_of_a_training_source(two_sources):
    ward, other = two_sources
    assert set(other) - set(without_test_people(other, [ward])) == {"repeat"}


def test_a_repeated_stay_in_an_evaluated_source_is_the_same_person(two_sources):
    person = people(two_sources)
    assert person[4] == person[-1]
    assert len(set(person)) == len(person) - 1
