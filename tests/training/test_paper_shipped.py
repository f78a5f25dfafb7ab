"""The shipped paper-method prior, on real stays that it was not trained on."""

import numpy as np

from medgp.gp.online import impute_online
from medgp.model.prior_file import load_prior
from medgp.records import PAPER_COVARIATES, read


def test_it_has_the_papers_size():
    prior = load_prior("paper")
    settings = prior.provenance.settings
    assert [settings[name] for name in ("bases", "rank", "starts", "sparse")] == [5, 8, 1000, True]
    assert prior.catalogue.names == PAPER_COVARIATES
    assert len(prior.clusters) == prior.kernel.n_bases <= 5
    assert prior.kernel.period_hours.min() > 12


def test_it_imputes_correlated_labs_better_than_the_last_value(shared):
    prior = load_prior("paper")
    errors = {name: [] for name in ("Hct", "Hgb", "RBC", "PT")}
    for record in (
        read(shared / "data" / "mimic-iii-demo").select(covariates=PAPER_COVARIATES).values()
    ):
        t, c = record.time[:1000], record.covariate[:1000]
        y = prior.transform.standardise(t, c, record.value[:1000])
        imputed = impute_online(prior.kernel, t, c, y, update=False).imputed
        for name, found in errors.items():
            at = c == prior.catalogue.index(name)
            if at.sum() > 1:
                found.append([np.abs(y - imputed)[at][1:].mean(), np.abs(np.diff(y[at])).mean()])
    for name, found in errors.items():
        ours, last_value = np.mean(found, axis=0)
        assert ours < 0.9 * last_value, name
