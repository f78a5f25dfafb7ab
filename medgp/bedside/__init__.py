"""What a clinician is told about a stay: flags, scores, concerns and their wording."""

from medgp.bedside import readings, wording
from medgp.bedside.explanations import causes
from medgp.bedside.readings import Limits, Reading, Result, with_limits
from medgp.bedside.review import SURPRISE_LEVEL, Curve, Review, Risk, by_covariate, curves, risks
from medgp.bedside.triage import WATCH_CHANCE, Assessment, Level, assess
from medgp.bedside.triage_board import TriageBoard
from medgp.bedside.what_if import checked_trial, responses, with_trials

__all__ = [
    "SURPRISE_LEVEL",
    "WATCH_CHANCE",
    "Assessment",
    "Curve",
    "Level",
    "Limits",
    "Reading",
    "Result",
    "Review",
    "Risk",
    "TriageBoard",
    "assess",
    "by_covariate",
    "causes",
    "checked_trial",
    "curves",
    "readings",
    "responses",
    "risks",
    "with_limits",
    "with_trials",
    "wording",
]
