import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

import medgp
from medgp.evaluation.ward import evaluate_ward, same_hour_auroc
from medgp.records import Admission, Cohort, Record, default_catalogue


def test_stays_are_compared_only_at_the_same_hour():
    early = pd.DataFrame({"hour": 6, "score": [1, 2, 2, 3, 0], "event": [0, 1, 0, 1, 0]})
    late = pd.DataFrame({"hour": 48, "score": [10, 11, 12], "event": [1, 0, 0]})
    first, second = (roc_auc_score(each["event"], each["score"]) for each in (early, late))
    found = same_hour_auroc(pd.concat([early, late]), "score", "event")
    assert found == pytest.approx((2 * first + second) / 3)


def test_each_verdict_is_set_beside_what_followed_within_the_horizon():
    def potassium(patient, values, **admission):
        times, index = [6 * i for i in range(len(values))], [0] * len(values)
        return Record(
            patient, ("Potassium",), times, index, values, admission=Admission(**admission)
        )

    rising = [5.0, 5.3, 5.6, 5.6, 6.0]
    records = [
        potassium("crosses", [*rising, 6.0, 6.4], ended=40, died=True, sepsis=36),
        potassium("crosses later", [*rising, 5.9, 5.9, 6.4], ended=50),
        potassium("quiet", [4.0] * 6),
        potassium("short", [4.0] * 3),
        potassium("septic already", [4.0] * 6, sepsis=24),
    ]
    cohort = Cohort(records, default_catalogue())
    results = evaluate_ward(medgp.load_prior("default"), cohort)
    outcomes = results.stays[["patient_id", "level", "own_event", "death", "sepsis"]]
    assert outcomes.fillna(-1).to_numpy().tolist() == [
        ["crosses", "watch", 1, 1, 1],
        ["crosses later", "watch", 0, 0, 0],
        ["quiet", "quiet", -1, -1, 0],
    ]
    assert results.levels().loc["watch", ["share", "own_event"]].tolist() == [2 / 3, 0.5]
    assert results.ranking().loc["Sepsis within the horizon"].tolist() == [1, 0.75, 0.5, 0.5]
