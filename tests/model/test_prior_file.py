import json
from pathlib import Path

import pandas as pd
import pytest

import medgp
from medgp.model.prior_file import prior_text, shipped_priors

FIXTURES = Path(__file__).parent / "fixtures"


@pytest.mark.parametrize("method", ["pooled", "paper"])
def test_a_version_1_prior_opens_whole_and_predicts_as_it_did(method):
    path = FIXTURES / f"prior-v1-{method}.json"
    prior = medgp.load_prior(path)
    assert json.loads(prior_text(prior)) == json.loads(path.read_text())
    expected = pd.read_csv(FIXTURES / f"prior-v1-{method}-simulated-replay.csv")
    cohort = medgp.Cohort.from_table(expected.iloc[:, :4], prior.catalogue)
    replayed = medgp.replay(prior, cohort)[expected.columns]
    pd.testing.assert_frame_equal(replayed, expected, rtol=1e-6, check_dtype=False)


def test_the_shipped_priors_have_every_covariate_and_credit_their_data():
    assert shipped_priors() == ["default", "heart-failure", "neoplasms", "paper", "sepsis"]
    for name in shipped_priors():
        prior = medgp.load_prior(name)
        assert len(prior.catalogue) == (24 if name == "paper" else 38)
        assert prior.provenance.name == name
        assert all(source.credit for source in prior.provenance.sources)


@pytest.mark.parametrize(
    ("path", "value", "cause"),
    [
        (["version"], 3, "newer than this release"),
        (["format"], "other", "not a MedGP prior"),
        (["kernel", "mu", 0], float("nan"), "non-finite"),
        (["kernel", "lam"], [[1.0]], "lam has shape"),
        (["kernel", "noise_variance", 0], -1, "must not be negative"),
        (["kernel"], {}, "'envelope' is missing"),
        (["covariates"], [{"name": "x"}], "but 1 are listed"),
        (["transform", "scale", 0], 0, "positive scale"),
        (["bands", "freedom"], [1], "freedom has shape"),
        (["noise"], "text", "wrong type"),
        (["provenance", "name"], 3, "wrong type"),
    ],
)
def test_a_damaged_prior_is_refused_with_the_cause(tmp_path, path, value, cause):
    part = document = json.loads((FIXTURES / "prior-v1-pooled.json").read_text())
    for key in path[:-1]:
        part = part[key]
    part[path[-1]] = value
    (tmp_path / "bad.json").write_text(json.dumps(document))
    with pytest.raises(medgp.MedGPError, match=f"bad.json.*{cause}"):
        medgp.load_prior(tmp_path / "bad.json")
