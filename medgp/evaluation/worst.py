"""The stays that a figure of a results table owes most to."""

import numpy as np
import pandas as pd

from medgp.evaluation.scores import MISS_RATE


def worst_stays(stays: pd.DataFrame, measure: str) -> pd.DataFrame:
    """`patient_id, covariate, values, figure`: each stay's worst covariate, the worst stay first.

    Args:
        stays: the rows of `Results.stays` for one method and task, and any of the covariates.
        measure: for "mae" and "width", `figure` is a multiple of the covariate's mean over stays.
            For "coverage" it is the share inside the band, and stays are ranked by how far their
            misses exceed chance, since one miss in one value says little.
    """
    if measure == "coverage":
        figure = stays["coverage"]
        badness = (1 - MISS_RATE - figure) * np.sqrt(stays["values"])
    else:
        figure = badness = stays[measure] / stays.groupby("covariate")[measure].transform("mean")
    rows = stays[["patient_id", "covariate", "values"]].assign(figure=figure)
    order = badness.dropna().sort_values(ascending=False, kind="stable").index
    return rows.loc[order].drop_duplicates("patient_id", ignore_index=True)
