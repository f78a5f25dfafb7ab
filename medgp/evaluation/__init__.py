"""How good the predictions are: baselines, cross-validation by person, and the results table."""

from medgp.evaluation.methods import Method
from medgp.evaluation.results import parse_results, read_results
from medgp.evaluation.sparsity import bic_table
from medgp.evaluation.study import Study, evaluate
from medgp.evaluation.table import CALIBRATED, FAMILY_ERROR_RATE, calibration, summarise

__all__ = [
    "CALIBRATED",
    "FAMILY_ERROR_RATE",
    "Method",
    "Study",
    "bic_table",
    "calibration",
    "evaluate",
    "parse_results",
    "read_results",
    "summarise",
]
