"""The paper's comparison of per-stay kernels by the Bayesian information criterion."""

from collections.abc import Sequence
from dataclasses import fields

import numpy as np
import pandas as pd

from medgp.evaluation.methods import Method
from medgp.evaluation.study import Study
from medgp.gp import Kernel
from medgp.training.paper import FitSettings, fit_stays

# The paper's threshold for an entry that is as good as zero.
NEARLY_ZERO = 1e-3


def free_parameters(kernel: Kernel) -> int:
    """The weights that are not zero, μ and v of each basis that has any, and the noise."""
    weights = np.count_nonzero(np.abs(kernel.A) > NEARLY_ZERO, axis=(1, 2))
    weights += np.count_nonzero(kernel.lam > NEARLY_ZERO, axis=1)
    return int(weights.sum() + 2 * np.count_nonzero(weights) + kernel.n_covariates)


def bic_table(study: Study, methods: Sequence[Method]) -> pd.DataFrame:
    """For each variant of the paper's method: medians over the stays' own fits.

    `lowest_bic` counts the stays for which the variant has the lowest BIC of those given.
    """
    runner = study.runner
    records = [r for r, kept in zip(study.records, study.scored, strict=True) if kept and len(r)]
    # Online updating comes after the fit, so variants that differ only in that are one.
    distinct = {tuple(sorted(m.training.items())): m for m in reversed(methods)}.values()
    rows = []
    for method in (m for m in methods if m in distinct):
        given = {f.name: method.training.get(f.name, f.default) for f in fields(FitSettings)}
        given |= {"rank": min(given["rank"], len(study.catalogue)), "seed": runner.seed}
        with runner.progress_bar(f"Fitting each stay, {method.label}") as progress:
            fits = fit_stays(
                records,
                study.catalogue,
                FitSettings(**given),
                max_observations=method.training.get("max_observations"),
                cache=runner.training_cache,
                workers=runner.workers,
                progress=progress,
            )
        for stay, fitted in enumerate(fits):
            likelihood, count = fitted.fit.log_likelihood, free_parameters(fitted.fit.kernel)
            bic = count * np.log(len(fitted.inputs.time)) - 2 * likelihood
            rows.append((method.label, stay, likelihood, count, bic))
    stays = pd.DataFrame(rows, columns=["method", "stay", "log_likelihood", "parameters", "bic"])
    stays["lowest"] = stays["bic"] == stays.groupby("stay")["bic"].transform("min")
    table = stays.groupby("method", sort=False).agg(
        patients=("stay", "size"),
        log_likelihood=("log_likelihood", "median"),
        parameters=("parameters", "median"),
        bic=("bic", "median"),
        lowest_bic=("lowest", "sum"),
    )
    return table.reset_index()
