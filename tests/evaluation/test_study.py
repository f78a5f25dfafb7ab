from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from medgp.cache import cache_dir
from medgp.errors import MedGPError
from medgp.evaluation import evaluate
from medgp.evaluation.methods import Method
from medgp.evaluation.replay import predict_with_prior
from medgp.evaluation.risk import reliability_table, threshold_cases
from medgp.evaluation.sparsity import free_parameters
from medgp.evaluation.study import Study
from medgp.gp.kernel import Kernel
from medgp.monitor import Monitor, replay
from medgp.records import Admission, Cohort, Record
from medgp.training import train
from medgp.training.workers.local import LocalWorkers


def study(cohort, progress=lambda done, total: None, **options):
    return Study([cohort], LocalWorkers(1), lambda label: nullcontext(progress), **options)


def test_a_stage_is_scored_alone_while_training_sees_whole_stays(draw):
    whole, septic = draw(6), Admission(sepsis=10.0, recovery=30.0)
    first, *others = whole.values()
    staged = whole.with_records([replace(first, admission=septic), *others])
    found = study(staged, folds=3, score_stage="recovery", cache=False)
    (fold,) = found.runner.folds
    assert sum(map(len, fold.training[0].values())) == 4 * len(first)
    table = found.table([Method.parse("medgp:steps=1"), Method.parse("naive")])
    assert set(table["values"]) == {np.count_nonzero(first.time >= 30) / 2 - 1}
    assert "Scored on the recovery stage of 1 stay only." in found.notes


def test_the_table_agrees_with_a_plain_computation_from_the_replay(draw, true_prior):
    cohort = Cohort.from_records(
        (record.until(15 + 2 * i) for i, record in enumerate(draw(20).values())),
        true_prior.catalogue,
    )
    table = evaluate(cohort, prior=true_prior).set_index(["method", "task", "covariate"])
    rows = replay(true_prior, cohort).dropna(subset="previous").query("covariate == 'b'")

    def mean_over_stays(values):
        return pytest.approx(values.groupby(rows["patient_id"]).mean().mean())

    for task in ("forecast", "imputed"):
        own, naive = table.loc["medgp", task, "b"], table.loc["naive", task, "b"]
        inside = rows["value"].between(rows[f"{task}_low"], rows[f"{task}_high"])
        assert own["mae"] == mean_over_stays((rows[task] - rows["value"]).abs())
        assert own["coverage"] == mean_over_stays(inside)
        assert naive["mae"] == mean_over_stays((rows["previous"] - rows["value"]).abs())


def test_a_forecast_ahead_uses_only_what_was_known_then(draw, true_prior):
    record = draw(1)["p000"]
    table = predict_with_prior(true_prior, [record], True, [12]).query("task == 'forecast+12h'")
    expected = [
        Monitor(true_prior, record.until(time - 12)).predict([time], ["ab"[index]])["high"].iloc[0]
        for time, index in zip(record.time, record.covariate, strict=True)
        if time - 12 >= record.time[0]
    ]
    assert list(table["high"]) == pytest.approx(expected)


def test_a_folds_prior_owes_nothing_to_its_test_stays(draw):
    cohort, method = draw(8), Method.parse("medgp:steps=3")
    first = study(cohort, folds=2)
    tested = {record.patient_id for record in first.runner.folds[0].test}
    shifted = (replace(r, value=r.value + 9 * (i in tested)) for i, r in cohort.items())
    second = study(Cohort.from_records(shifted, cohort.catalogue), folds=2, cache="other")
    same = [
        np.array_equal(a.transform.centre, b.transform.centre)
        and np.array_equal(a.kernel.B, b.kernel.B)
        for a, b in zip(first.priors(method), second.priors(method), strict=True)
    ]
    assert same == [True, False]


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_an_interrupted_run_resumes_and_a_damaged_cache_is_mended(draw, tmp_path):
    cohort, methods = draw(12), [Method.parse("gp-se"), Method.parse("medgp:steps=3")]

    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        study(cohort, interrupt, folds=3, cache="cache").table(methods)
    resumed = study(cohort, folds=3, cache="cache")
    table = resumed.table(methods)
    assert len(resumed.cache.reused) == 2
    pd.testing.assert_frame_equal(table, study(cohort, folds=3).table(methods))

    for pattern in ("prior-*", "scores-*"):
        damaged = next((tmp_path / "cache").glob(pattern))
        damaged.write_bytes(damaged.read_bytes()[:100])
    mended = study(cohort, folds=3, cache="cache")
    pd.testing.assert_frame_equal(mended.table(methods), table)
    assert len(mended.cache.reused) == 4

    other_folds = study(cohort, folds=3, cache="cache", seed=1)
    other_folds.table(methods[1:])
    assert not other_folds.cache.reused


def test_a_given_prior_beside_a_trained_baseline_leaves_nothing_on_disk(draw, true_prior):
    cohort = draw(8)
    table = evaluate(cohort, prior=true_prior, folds=2, methods=["medgp", "gp-se"], cache=False)
    assert list(table["mae"][:4]) == pytest.approx(evaluate(cohort, prior=true_prior)["mae"][:4])
    assert table["method"].iloc[-1] == "gp-se"
    assert not any(cache_dir().iterdir())


def test_stays_with_nothing_to_score(true_prior):
    lone = Record("lone", ("a", "b"), [0, 1], [0, 1], [100, 100])
    with pytest.raises(MedGPError, match="no stay has two values"):
        evaluate(Cohort.from_records([lone], true_prior.catalogue), prior=true_prior)
    twice = Record("twice", ("a", "b"), [0, 1], [0, 0], [100, 100])
    table = evaluate(
        Cohort.from_records([lone, twice], true_prior.catalogue), prior=true_prior, ahead=[6]
    )
    assert set(zip(table["covariate"], table["patients"], strict=True)) == {("a", 1)}
    assert table[["ratio", "mae_se", "p_value"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("forest", "Unknown method"),
        ("psm:eta=1", "takes none"),
        ("paper:q=3", "settings are update, sparse"),
        ("paper:eta=nan", "a number above 0"),
        ("paper:bases=2.5", "a whole number"),
        ("paper:sparse", "yes or no"),
        ("trees", "needs stays to train on"),
        ("medgp:steps=5", "needs --folds"),
    ],
)
def test_methods_that_cannot_run_are_refused(draw, true_prior, text, cause):
    with pytest.raises(MedGPError, match=cause):
        evaluate(draw(2), prior=true_prior, methods=[text])


def test_threshold_cases_follow_the_record(true_prior):
    time, value = [3, 12, 13, 20, 50, 70], [100, 104, 106, 101, 107, 105]
    record = Record("x", ("a", "b"), time, [0] * 6, value)
    cases = threshold_cases(true_prior, [record], True)
    assert list(cases["already"]) == [False, False, True]
    assert list(cases["crossed"]) == [True, True, False]
    known = Monitor(true_prior, record.until(12))
    assert cases["chance"][0] == pytest.approx(known.risk("a", above=105, horizon=12))


def test_brier_scores_and_a_rate_from_other_people_only():
    cases = pd.DataFrame(
        {
            "limit": "a above",
            "person": [0, 0, 1, 2],
            "chance": [0.5, 0.5, 0.0, 1.0],
            "already": [False, False, False, True],
            "crossed": [True, False, False, True],
        }
    )
    table = reliability_table(cases).set_index("cases")
    assert list(table["count"]) == [1, 2, 1, 3, 4]
    assert list(table.loc["chance 40 to 60%", ["predicted", "observed"]]) == [0.5, 0.5]
    scores = table.loc["all", ["brier", "brier_last_value", "brier_last_value_rate"]]
    assert list(scores) == [0.5 / 4, 1 / 4, 1.25 / 4]


def test_a_basis_with_no_weight_costs_no_parameters():
    A = [[[1, 0], [0.5, 0]], [[0, 0], [1e-5, 0]]]
    kernel = Kernel.spectral([0.1, 0.1], [1, 1], A, [[0.1, 0], [0, 0]], [1, 1])
    assert free_parameters(kernel) == 3 + 2 + 2


def test_evaluate_warns_when_the_prior_was_trained_on_the_stays(draw):
    cohort = draw(4)
    prior = train(cohort, steps=1, jobs=1)
    with pytest.warns(UserWarning, match="trained on this data"):
        table = evaluate(cohort, prior=prior)
    assert any("flatter" in note for note in table.attrs["notes"])
