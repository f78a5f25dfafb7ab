"""An independent GP for each covariate, with the paper's two kernels.

One kernel a covariate is fitted to the training stays together. A prediction uses the whole of
the stay's earlier values of that covariate.
"""

import numpy as np
import pandas as pd

from medgp.evaluation.baselines.univariate import (
    Predictor,
    Series,
    fit_kernel,
    predict_each_covariate,
    single_output_kernel,
)
from medgp.evaluation.folds import Fold
from medgp.gp import Floats, Kernel, dense
from medgp.records import Covariate

START_SCALES_HOURS = (6, 24, 72, 300)
# The paper starts between 24 and 72 hours; the longest period lets the kernel come close to SE.
START_PERIODS_HOURS = (24, 72, 2000)


def predict_squared_exponential(fold: Fold) -> pd.DataFrame:
    """The SE kernel."""
    return _predict(fold, [single_output_kernel("gaussian", [s]) for s in START_SCALES_HOURS])


def predict_spectral_mixture(fold: Fold) -> pd.DataFrame:
    """The SM kernel with one component, as in the paper."""
    starts = [
        single_output_kernel("gaussian", [scale], period)
        for scale in START_SCALES_HOURS
        for period in START_PERIODS_HOURS
    ]
    return _predict(fold, starts)


def _predict(fold: Fold, starts: list[Kernel]) -> pd.DataFrame:
    def train(training: list[Series], _: Covariate) -> Predictor:
        kernel = fit_kernel(training, starts)

        def predict(series: Series) -> tuple[Floats, Floats]:
            covariate = np.zeros(len(series.time), np.intp)
            steps = dense.one_step(kernel, series.time, covariate, series.value)
            return steps.forecast, steps.forecast_variance

        return predict

    return predict_each_covariate(fold, train)
