"""What a clinician is told about a stay: flags, scores, concerns and their wording.

A `Flowsheet` holds what was measured. A `Review` puts one stay's beside its monitor, and a
`TriageBoard` orders many stays. Both answer in the units and times that a `Display` chooses.
"""

from medgp.bedside import readings, wording
from medgp.bedside.concerns import WATCH_CHANCE, Concern, Level, borne_out
from medgp.bedside.crossings import Risk
from medgp.bedside.display import Display, clock_time
from medgp.bedside.explanations import causes
from medgp.bedside.flowsheet import OTHER_TESTS, Flowsheet
from medgp.bedside.outcomes import Outcome
from medgp.bedside.readings import Limits, Reading, Result, with_limits
from medgp.bedside.review import SURPRISE_LEVEL, Curve, Review
from medgp.bedside.revisions import catch_up
from medgp.bedside.triage import LEVELS_LEGEND, Assessment
from medgp.bedside.triage_board import TriageBoard
from medgp.bedside.ward_table import ward_table
from medgp.bedside.what_if import checked_trial, responses

__all__ = [
    "LEVELS_LEGEND",
    "OTHER_TESTS",
    "SURPRISE_LEVEL",
    "WATCH_CHANCE",
    "Assessment",
    "Concern",
    "Curve",
    "Display",
    "Flowsheet",
    "Level",
    "Limits",
    "Outcome",
    "Reading",
    "Result",
    "Review",
    "Risk",
    "TriageBoard",
    "borne_out",
    "catch_up",
    "causes",
    "checked_trial",
    "clock_time",
    "readings",
    "responses",
    "ward_table",
    "with_limits",
    "wording",
]
