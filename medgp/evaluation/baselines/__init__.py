"""The methods that MedGP is compared with. Each turns a fold into a predictions table."""

from medgp.evaluation.baselines.naive import last_known, predict_naive

__all__ = ["last_known", "predict_naive"]
