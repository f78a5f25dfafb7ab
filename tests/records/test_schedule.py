import numpy as np

from medgp.records import Cohort, Record, default_catalogue
from medgp.records.schedule import measured_share


def cohort_of(*stays):
    catalogue = default_catalogue().subset(["HR", "Sodium"])
    records = [
        Record(str(i), catalogue.names, np.array(time), np.array(covariate), np.ones(len(time)))
        for i, (time, covariate) in enumerate(stays)
    ]
    return Cohort.from_records(records, catalogue)


def test_shares_count_each_stay_once_and_only_while_it_is_under_way():
    share = measured_share(cohort_of(([0.1, 0.5, 2.0], [0, 0, 1]), ([0.2, 1.5], [1, 0])))
    assert share.index.left.tolist() == [0, 1, 2]
    assert share.to_dict("list") == {"HR": [0.5, 0.5, 0], "Sodium": [0.5, 0, 1]}


def test_a_single_value_before_admission_has_its_period():
    share = measured_share(cohort_of(([-3.5], [0])))
    assert share.loc[-3.5].tolist() == [1, 0]


def test_stays_with_no_modelled_value_have_one_empty_period():
    assert measured_share(cohort_of(([], []))).to_numpy().tolist() == [[0, 0]]
